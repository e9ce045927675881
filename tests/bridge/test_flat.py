"""Records of any shape, whose members the settings name."""

import math

import pytest

from npfocus_worker.bridge.converter import Converter, first_time
from npfocus_worker.values.rules import ValueRules
from tests.bridge.collectors import converted, record

T0 = 1_740_000_000_000


def converter(tags=("device.name", "port"), measurement=None):
    return Converter(tags, "optics.rx", ValueRules(rx_power=True), measurement, "at")


def poll(rx=-12.5, at=T0, **members):
    return {"device": {"name": "r1"}, "port": 7, "at": at, "optics": {"rx": rx, "tx": 1}} | members


def readings(document, reader=None):
    found = converted((reader or converter()), record(document))
    assert found.problem is None
    return [
        (r.line_id, r.ts - T0, None if math.isnan(r.attenuation_db) else r.attenuation_db)
        for r in found.readings
    ]


@pytest.mark.parametrize("at", [T0, T0 / 1000, str(T0 * 10**6), "1740000000.000", "2025-02-19 21:20:00Z"])
def test_dots_name_nested_members_and_a_time_may_have_any_unit(at):
    assert readings(poll(at=at)) == [("r1/7", 0, 12.5)]
    assert first_time(converter().parse(record([poll(at=at)]))) == T0


def test_a_name_may_itself_have_dots():
    assert readings({"device.name": "r1", "port": "7", "at": T0, "optics.rx": "-12.5"}) == [("r1/7", 0, 12.5)]


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (poll(port=None), "no tag 'port'"),
        (
            {"device": {"name": "r1"}, "port": 7, "time": T0, "optics": {"rx": 1}},
            "no member 'at' (--time-field)",
        ),
        (poll(at="2025-02-19 21:20:00"), "with a zone"),
        (poll(rx="low"), "is not a number"),
        ("text", "not an object"),
    ],
)
def test_an_unusable_record_says_why(document, cause):
    assert cause in converted(converter(), record(document)).problem


def test_a_known_lines_record_without_the_value_is_a_missing_reading_and_others_are_ignored():
    reader = converter()
    documents = [poll(), poll(at=T0 + 1, optics={"tx": 1}), poll(at=T0 + 2, optics={"fan": 1}), {"load": 1}]
    assert readings(documents, reader) == [("r1/7", 0, 12.5), ("r1/7", 1, None)]


@pytest.mark.parametrize(("measurement", "member"), [("kind=rx", "kind"), ("rx", "name")])
def test_a_member_may_choose_the_records(measurement, member):
    documents = [poll(2, **{member: "tx"}), poll(**{member: "rx"})]
    assert readings(documents, converter(measurement=measurement)) == [("r1/7", 0, 12.5)]


def test_a_lane_that_is_not_in_the_id_is_pointed_out_and_a_changing_remark_is_not(caplog):
    readings([poll(remark="a"), poll(remark="b")])
    assert caplog.text == ""
    readings([poll(lane=1), poll(lane=2)])
    assert "add lane to --line-tags" in caplog.text
    assert readings(poll(lane=2), converter(("port", "lane"))) == [("7/2", 0, 12.5)]


@pytest.mark.parametrize("lanes", [[-1.5, None], "-1.5, N/A"])
def test_lanes_are_lines_as_they_are_in_a_file(lanes):
    assert readings([poll(lanes), poll("LOS", T0 + 1)]) == [
        ("r1/7/lane1", 0, 1.5),
        ("r1/7/lane2", 0, None),
        ("r1/7/lane1", 1, math.inf),
        ("r1/7/lane2", 1, math.inf),
    ]


def test_without_the_settings_a_record_is_told_which_it_needs():
    telegraf = Converter(("port",), "rx", ValueRules())
    assert "give --time-field" in converted(telegraf, record(poll())).problem
    assert "try --schema-registry-url" in converted(telegraf, b"\0\0\0\0\1\2").problem
