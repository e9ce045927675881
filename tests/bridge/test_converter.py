import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from npfocus_worker.bridge import last_metrics, metrics
from npfocus_worker.bridge.converter import Converter, first_time
from npfocus_worker.records.decoding import decode_reading
from npfocus_worker.records.reading import SECONDS_FROM, SECONDS_UNTIL, Reading, encode_reading
from npfocus_worker.values.rules import ValueRules
from tests.bridge.collectors import POWER, converted, event, metric, record

READING = Reading("olt-1/et-0/0/1", 1_740_000_000_000, 12.5)


def telegraf(measurement=None, **rules):
    return Converter(("source", "ifName"), "rx_dbm", ValueRules(**{"rx_power": True} | rules), measurement)


def gnmic(*more_tags):
    return Converter(("source", "component_name", *more_tags), POWER, ValueRules(rx_power=True))


def readings(document, converter=None):
    found = converted((converter or telegraf()), record(document))
    assert found.problem is None
    return found.readings


def missing(document, converter=None):
    """The line and the time in seconds of each missing reading."""
    return [(r.line_id, r.ts // 1000) for r in readings(document, converter) if math.isnan(r.attenuation_db)]


def test_telegraf_is_read_single_or_batched():
    assert readings(metric()) == [READING]
    assert readings({"metrics": [metric(), metric(fields={"load": 1}), metric()]}) == [READING] * 2


def test_a_byte_order_mark_and_a_null_name_do_no_harm():
    assert converted(telegraf(), b"\xef\xbb\xbf" + record(metric(name=None))).readings == [READING]


def test_the_true_that_gnmic_writes_for_a_null_is_a_missing_reading():
    assert missing(event() | {"values": {POWER: True}}, gnmic()) == [
        ("leaf-1:57400/Ethernet1", 1_740_000_000)
    ]


def test_gnmic_is_read_as_an_array_or_split():
    expected = [Reading("leaf-1:57400/Ethernet1", 1_740_000_000_123, 12.5)]
    assert readings([event(), event(path="/temperature")], gnmic()) == expected
    assert readings(event(), gnmic()) == expected


def test_a_measurement_tells_apart_metrics_with_the_same_field():
    assert readings({"metrics": [metric(-3, name="supervisory"), metric()]}, telegraf("optics")) == [READING]


def test_attenuation_is_taken_as_it_is_without_rx_power():
    assert readings(metric(12.5), telegraf(rx_power=False)) == [READING]


@pytest.mark.parametrize(
    "timestamp",
    [1.74e9, 174 * 10**10, 174 * 10**13, 174 * 10**16, "2025-02-19T21:20:00Z", "2025-02-19T22:20:00+01:00"],
)
def test_every_unit_of_time_gives_the_same_reading(timestamp):
    one = metric(timestamp=timestamp)
    assert readings(one) == [READING]
    assert [first_time(telegraf().parse(record(form))) for form in (one, [one], {"metrics": [one]})] == [
        READING.ts
    ] * 3


@pytest.mark.parametrize(
    ("value", "attenuation"),
    [
        (0, 0),
        (-40, 40),
        ("-Inf", math.inf),
        ("LOS", math.inf),
        *((none, math.nan) for none in (None, "", "N/A", 2147483647)),
    ],
)
def test_no_light_and_no_value_keep_their_meanings(value, attenuation):
    assert readings(metric(value))[0].attenuation_db == pytest.approx(attenuation, nan_ok=True)


def test_raw_values_are_scaled_after_dark_values_are_recognised():
    converter = telegraf(scale=0.01, dark_values=frozenset([0.0]))
    assert [r.attenuation_db for r in readings([metric(-1250), metric(0)], converter)] == [12.5, math.inf]


def test_a_value_that_no_receiver_reports_is_missing_and_explained_unless_the_data_is_not_in_db(caplog):
    assert missing(metric(-1250, 5)) == [(READING.line_id, 5)]
    assert "-1250" in caplog.text
    assert "--scale" in caplog.text
    assert readings(metric(-1250), telegraf(dark_level=math.inf))[0].attenuation_db == 1250


def test_repeated_and_late_samples_are_passed_on_as_they_came():
    samples = [(-7, 3), (-7, 3), (-8, 3), (-9, 2), (-7, 1)]
    found = readings([metric(*sample) for sample in samples])
    assert [(-r.attenuation_db, r.ts // 1000) for r in found] == samples


@pytest.mark.parametrize(
    ("with_value", "without"), [({"rx_dbm": -7, "tx": -2}, {"tx": -2}), ({"rx_dbm": -7}, {})]
)
def test_a_known_line_whose_metric_lacks_the_field_gives_a_missing_reading(with_value, without):
    fields = [without, with_value, without, without, with_value]
    polls = [metric(timestamp=second, fields=each) for second, each in enumerate(fields)]
    assert missing(polls) == [(READING.line_id, 2), (READING.line_id, 3)]


@pytest.mark.parametrize(
    "other",
    [
        metric(timestamp=2, fields={"in_octets": 5}),
        metric(timestamp=2, fields={"temperature": 41}, name="chassis"),
        metric(timestamp=2, fields={"temperature": 41}, port="copper"),
        metric(timestamp=2, fields={"temperature": 41}, tags={"cpu": "0"}),
        metric(timestamp=1, fields={"temperature": 41}),
    ],
)
def test_a_metric_that_never_carried_the_value_gives_no_reading(other):
    assert len(readings([metric(timestamp=1), other])) == 1


def test_a_lines_other_gnmi_leaves_give_no_reading():
    assert len(readings([event(), event(path="/temperature") | {"timestamp": 2}], gnmic())) == 1


def leaf(second, **tags):
    return {"name": "optics", "timestamp": second, "tags": {"source": "r1"} | tags}


@pytest.mark.parametrize(
    ("path", "tags", "lines"),
    [
        (POWER, {"component_name": "A", "lane": "1"}, ["r1/A/1"]),
        (POWER, {"component_name": "new", "lane": "1"}, ["r1/new/1"]),
        (POWER.removesuffix("/instant"), {"component_name": "A", "lane": "1"}, ["r1/A/1"]),
        (POWER.removesuffix("/instant"), {"component_name": "new", "lane": "1"}, []),
        ("/components/component/transceiver", {"component_name": "A"}, ["r1/A/0", "r1/A/1"]),
        ("openconfig:/openconfig-platform:components/component", {"component_name": "A/1"}, ["r1/A/1/0"]),
        ("/components", {}, ["r1/A/0", "r1/A/1", "r1/A/1/0"]),
        ("/components", {"source": "r2"}, []),
        ("/components/comp", {"component_name": "A"}, []),
        ("/components/component/fan", {"component_name": "A"}, []),
    ],
)
def test_a_gnmic_delete_gives_a_missing_reading_for_each_line_below_its_path(path, tags, lines):
    known = [("A", "0"), ("A", "1"), ("A/1", "0")]
    events = [leaf(1, component_name=name, lane=lane) | {"values": {POWER: -7}} for name, lane in known]
    events.append(leaf(2, **tags) | {"deletes": [path]})
    assert missing(events, gnmic("lane")) == [(line, 2) for line in lines]


def test_a_delete_beside_an_update_is_a_replacement():
    same = leaf(1, component_name="A")
    assert missing([same | {"values": {POWER: -7}}, same | {"deletes": ["/components"]}], gnmic()) == []


def tagged(second, **tags):
    return metric(timestamp=second, tags=metric()["tags"] | tags)


def mixed_readings(document, converter=None):
    before = metrics.MIXED_READINGS._value.get()
    assert len(readings(document, converter)) == len(document)
    return metrics.MIXED_READINGS._value.get() - before


def test_lanes_under_one_id_draw_one_warning_that_names_the_tag_and_the_advice_works(caplog):
    lanes = [tagged(second, lane=str(lane)) for second in range(3) for lane in range(4)]
    assert mixed_readings(lanes) == 10
    [warning] = caplog.records
    assert "add lane to --line-tags" in warning.message
    assert warning.line_id == READING.line_id

    caplog.clear()
    assert mixed_readings(lanes, Converter(("source", "ifName", "lane"), "rx_dbm", ValueRules())) == 0
    assert caplog.text == ""


def test_a_tag_that_changes_once_is_not_counted_as_mixing():
    assert mixed_readings([tagged(second, alias="old" if second < 3 else "new") for second in range(6)]) == 0


def test_two_measurements_under_one_id_draw_a_warning_that_names_the_flag(caplog):
    assert mixed_readings([metric(name=name) for name in ("client", "line", "client")]) == 1
    assert "'client' and 'line'. Choose one with --measurement" in caplog.text


def test_lines_past_the_memory_limit_are_still_passed_on(monkeypatch, caplog):
    monkeypatch.setattr(last_metrics, "MAX_LINES", 2)
    assert len(readings([metric(port=str(port)) for port in range(5)])) == 5
    assert caplog.text.count("only the first 2 lines") == 1


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (metric(tags={"source": "olt-1"}), "no tag 'ifName' (--line-tags) among ['source']"),
        (metric(port=""), "no tag 'ifName'"),
        (metric(port="x" * 2000), "longer than 1024 bytes"),
        (metric("low"), "'low' (--value-field) is not a number"),
        (metric(True), "not a number"),
        (metric("inf"), "check --rx-power"),
        (metric(timestamp=None), "timestamp None"),
        (metric(timestamp="2025-02-19 21:20"), "with a zone"),
        (metric(timestamp=10**30), "timestamp"),
        ({"source": "leaf-1", "updates": []}, "not a Telegraf metric or a gnmic event"),
        (7, "not a Telegraf metric or a gnmic event"),
    ],
)
def test_a_bad_metric_is_explained_and_spares_its_batch(bad, reason):
    found = converted(telegraf(), record({"metrics": [metric(), bad, metric()]}))
    assert found.readings == [READING] * 2
    assert reason in found.problem


@pytest.mark.parametrize(
    "value", [None, b"optics,source=a rx_dbm=1 1", b'"\xff"', b"[" * 100_000], ids=range(4)
)
def test_what_is_not_json_names_the_collectors_setting(value):
    assert "data_format" in converted(telegraf(), value).problem
    assert first_time(telegraf().parse(value)) == 0


scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8)
anything = scalars | st.lists(scalars, max_size=2)


@given(anything, anything | st.integers(0, 10**21) | st.datetimes().map(lambda t: f"{t}+14:00"), anything)
def test_a_metric_gives_a_reason_or_a_reading_that_the_worker_takes(value, timestamp, port):
    found = converted(telegraf(), record(metric(value, timestamp, port)))
    assert bool(found.readings) == (found.problem is None)
    # A device whose clock is in early 1970 gets the worker's reason, and its line says so.
    for r in (each for each in found.readings if not SECONDS_FROM <= each.ts < SECONDS_UNTIL):
        assert (
            decode_reading(r.line_id.encode(), encode_reading(r.line_id, r.ts, r.attenuation_db)).ts == r.ts
        )
