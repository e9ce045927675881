"""Light outranks words, in a file and through the bridge alike. The line receives -20 dBm."""

import json

import numpy as np
import pytest

from npfocus_worker.lines import Line
from npfocus_worker.records.extras import extras_of
from npfocus_worker.records.incident import Incident
from tests.archives.test_companions import bridged
from tests.backtest.recordings import incidents_of
from tests.lines.feeds import MINUTE, RULES, START, raised


@pytest.fixture(params=["file", "bridge"])
def incidents(request, tmp_path):
    """Given stretches of (polls, dBm, another field), it gives each incident's kind, severity and end."""

    def found(*stretches, field="status", noise=0.04):
        rng = np.random.default_rng(0)
        cells = [(dbm, other) for polls, dbm, other in stretches for _ in range(polls)]
        records = [
            {"time": START + poll * 15 * MINUTE, "port": "a", field: other}
            | {"rx_dbm": round(dbm + rng.normal(0, noise), 2) if dbm and -30 < dbm < -1 else dbm}
            for poll, (dbm, other) in enumerate(cells)
        ]
        if request.param == "file":
            (path := tmp_path / "a.json").write_text("\n".join(map(json.dumps, records)))
            listed = incidents_of(path, f"--{field}", field, "--value", "rx_dbm")
            return [(each["kind"], each["severity"], each["resolution"]) for each in listed]
        readings = [(r.ts, r.attenuation_db, *extras_of(r)) for r in bridged(records, **{field: field})]
        last = {each.id: each for each in raised(readings, Incident, Line("a", RULES))}
        return [(each.kind, each.severity, each.resolution) for each in last.values()]

    return found


LOSS, CUT = ("degraded", "critical", None), ("dark", "critical", None)


@pytest.mark.parametrize("word", ["dying-gasp", "admin-down"])
def test_a_status_is_stale_once_light_has_returned_under_it(incidents, word):
    assert incidents((150, -20, "-"), (9, None, word), (30, -20, word), (9, -26, word)) == [LOSS]


def test_a_loss_of_power_that_is_older_than_the_recording_is_stale(incidents):
    assert incidents((150, -20, "dying-gasp"), (9, -26, "dying-gasp")) == [LOSS]


def test_a_lost_poll_under_a_stale_loss_of_signal_is_no_outage_and_measured_darkness_is(incidents):
    assert incidents((150, -20, "LOS"), (2, None, "LOS"), (30, -20, "LOS"), (3, -40, "LOS")) == [CUT]


@pytest.mark.parametrize("shown", [[(1, -20), (30, -40)], [(30, -35), (9, -36), (9, -35)], [(30, -20)]])
def test_a_last_reading_a_floor_or_a_held_value_is_no_light_that_has_returned(incidents, shown):
    off = [(polls, dbm, "dying-gasp") for polls, dbm in shown]
    assert incidents((150, -20, "up"), *off, (9, None, "dying-gasp"), noise=0) == []


def test_a_port_that_is_shut_down_may_keep_its_light_and_then_lose_it(incidents):
    assert incidents((150, -20, "up"), (50, -20, "shutdown"), (50, -40, "shutdown")) == []


@pytest.mark.parametrize("word", ["up", "LOS"])
@pytest.mark.parametrize("code", [0, -0.01, -0.1])
def test_a_code_for_no_light_is_darkness_and_is_never_learnt(incidents, code, word):
    found = incidents((150, -20, "up"), (600, code, word), (200, -20, "up"))
    assert found == [("dark", "critical", "recovered")]


def test_a_line_that_lives_near_0_dbm_may_read_it(incidents):
    assert incidents(*[(5, 0.05, "up"), (5, 0, "up")] * 30) == []


@pytest.mark.parametrize("transmitted", [None, -35, -9])
def test_a_collapse_of_the_received_power_is_a_fault_whatever_was_transmitted(incidents, transmitted):
    [(_, severity, resolution)] = incidents((150, -5, 15), (20, -29, transmitted), (20, -5, 15), field="tx")
    assert (severity, resolution) == ("critical", "recovered")


def test_a_transmitter_that_is_turned_down_is_no_loss(incidents):
    assert incidents((150, -5, 15), (50, -11, 9), field="tx") == []


@pytest.mark.parametrize(("received", "polls"), [(-5, 1), (-11, 2)])
def test_a_modules_greatest_value_in_both_powers_is_no_level_to_collapse_from(incidents, received, polls):
    found = incidents((150, received, -2), (polls, 8.16, 8.16), (50, received, -2), field="tx")
    assert [each for each in found if each[1] == "critical"] == []


def test_a_collapse_is_found_after_a_transmitter_has_been_turned_up(incidents):
    assert incidents((150, -25, -5), (20, -5, 15), (5, -20, 0), field="tx") == [LOSS]


def test_a_span_that_is_first_seen_with_its_laser_off_has_no_loss_when_that_starts(incidents):
    assert incidents((150, -35, -35), (150, -5, 15), field="tx") == []


def test_a_steady_dim_line_is_watched_from_its_first_readings(incidents):
    assert incidents((6, -35.1, "up"), (6, -35.3, "up"), (5, -40, "up")) == [CUT]
