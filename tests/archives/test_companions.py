"""The status, the limit and the transmitted power, which mean the same in a file and on the bridge."""

import json
import math

import pytest

from npfocus_worker.archives.files.folders import find_files
from npfocus_worker.archives.order.interleave import interleaved
from npfocus_worker.archives.recording import FileRecording
from npfocus_worker.bridge.companions import CompanionFields, Companions
from npfocus_worker.bridge.converter import Converter
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.source import FileOptions, Journal, Source
from npfocus_worker.records.reading import MAX_TS, MIN_TS
from npfocus_worker.values.rules import ValueRules
from tests.archives.reading import MINUTE, T0, read
from tests.bridge.collectors import converted

INF = math.inf
# For each set of flags: the members of each poll, and its reading's attenuation and limit, or "off".
CASES = {
    "status": [
        ({"rx_dbm": -20, "status": "up"}, (20, None)),
        ({"rx_dbm": -40, "status": "dying-gasp"}, "off"),
        ({"status": "Power Off"}, "off"),
        ({"rx_dbm": "not powered", "status": "parked"}, "off"),
        ({"rx_dbm": -20}, (20, None)),
        ({"rx_dbm": None, "status": "LOS"}, (INF, None)),
        ({"rx_dbm": -21, "status": "LOS"}, (21, None)),
    ],
    "limit": [
        ({"rx_dbm": -20, "limit": -27.5}, (20, 27.5)),
        ({"rx_dbm": -20, "limit": "0.001 mW"}, (20, 30)),
        ({"rx_dbm": -20, "limit": 0}, (20, None)),
        ({"rx_dbm": -20, "limit": -1}, (20, None)),
        ({"rx_dbm": -20, "limit": -40}, (20, None)),
        ({"rx_dbm": -20, "limit": "N/A"}, (20, None)),
    ],
    "tx limit": [
        ({"rx_dbm": -20.1, "tx": 2.2, "limit": -27}, (22.3, 29.2)),
        ({"rx_dbm": -24, "tx": -4, "limit": -27}, (20, 23)),
        ({"rx_dbm": -16, "tx": -15, "limit": -14}, (1, 0.01)),
        ({"rx_dbm": -40, "tx": -4, "limit": 0}, (INF, None)),
        ({"rx_dbm": -40, "tx": None, "limit": -27}, (INF, None)),
        ({"rx_dbm": -20, "tx": None, "limit": -27}, (None, None)),
        ({"rx_dbm": -20, "tx": -40, "limit": -27}, (None, None)),
    ],
}


def shown(reading):
    value = None if math.isnan(reading.attenuation_db) else reading.attenuation_db
    return "off" if reading.off else (value, reading.max_db)


def polls(members):
    return [{"time": T0 + MINUTE * number, "port": "a"} | each for number, each in enumerate(members)]


def from_file(path, **options):
    journal = Journal()
    recording = FileRecording(
        find_files([path], journal), FileOptions(**options), range(MIN_TS, MAX_TS), journal
    )
    return list(map(shown, interleaved(Source("", [recording], journal, FileOptions(), []))))


def bridged(records, **fields):
    rules = ValueRules(rx_power=True)
    companions = Companions(CompanionFields(**fields), frozenset(["parked"]), rules)
    converter = Converter(("port",), "rx_dbm", rules, time_field="time", companions=companions)
    return [each for record in records for each in converted(converter, json.dumps(record).encode()).readings]


def from_bridge(records, **fields):
    return list(map(shown, bridged(records, **fields)))


@pytest.mark.parametrize("form", ["csv", "csv, newest first", "jsonl", "bridge"])
@pytest.mark.parametrize("flags", CASES)
def test_files_and_the_bridge_agree(saved, flags, form):
    members, expected = zip(*CASES[flags], strict=True)
    records, fields = polls(members), {name: name for name in flags.split()}
    if form == "bridge":
        assert from_bridge(records, **fields) == list(expected)
        return
    names = list(records[0])
    rows = [",".join("" if each.get(name) is None else str(each[name]) for name in names) for each in records]
    rows = [",".join(names), *(rows[::-1] if "newest" in form else rows)]
    path = saved("\n".join(map(json.dumps, records) if form == "jsonl" else rows))
    assert from_file(path, **fields, off_values=frozenset(["parked"])) == list(expected)


def test_the_bridge_joins_fields_that_come_in_metrics_of_their_own():
    members = [{"limit": -27}, {"tx": 1}, {"rx_dbm": -20}, {"status": "admin-down"}, {"rx_dbm": -40}]
    members += [{"status": "up"}, {"rx_dbm": -40}]
    found = from_bridge(polls(members), status="status", limit="limit", tx="tx")
    assert found == [(21, 28), "off", "off", (INF, 28)]


def test_light_ends_a_status_that_is_sent_only_while_a_port_is_down():
    members = [{"status": "dying-gasp"}, {"rx_dbm": -20}, {"rx_dbm": -20}, {"rx_dbm": -40}]
    assert from_bridge(polls(members), status="status")[2:] == [(20, None), (40, None)]


def test_an_impossible_limit_is_noted_once(saved, caplog):
    records = polls([{"rx_dbm": -20, "limit": 0}] * 3)
    from_bridge(records, limit="limit")
    notes = read(saved("\n".join(map(json.dumps, records))), limit="limit").notes
    assert caplog.text.count("Such limits are ignored") == notes.count("Such limits are ignored") == 1


@pytest.mark.parametrize(
    ("header", "cells", "options"),
    [
        ("Rx power (0.1 dBm),far,low", "-200,10,-270", {}),
        ("rx,far,low", "-2000,100,-2700", {"scale": 0.01}),
        ("level,far,low", "-20,1,-27", {}),
        ("rx_uw,far,low_dbm", f"10,{1000 * 10**0.1},-27", {}),
    ],
)
def test_a_column_is_in_the_values_unit_unless_it_states_its_own(saved, header, cells, options):
    path = saved(f"time,port,{header}\n{T0},a,{cells}\n")
    assert from_file(path, tx="far", limit=header.split(",")[-1], **options) == [(21, 28)]


def test_a_rows_status_covers_all_its_lanes(saved):
    path = saved(f"time,port,rx_dbm,state\n{T0},a,-1;-2,up\n{T0 + MINUTE},a,,shutdown\n")
    assert from_file(path, status="state") == [(1, None), (2, None), "off", "off"]


def test_values_without_their_transmit_power_are_not_dropped_in_silence(saved):
    records = polls([{"rx_dbm": -20, "tx": 1}] + [{"rx_dbm": -20}] * 3)
    assert (
        "3 readings have light but no" in read(saved("\n".join(map(json.dumps, records))), tx="tx").warnings
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"status": "state"}, "Check --status"), ({"tx": "tx"}, "--tx needs received power")],
)
def test_a_column_that_cannot_serve_is_refused(saved, options, cause):
    with pytest.raises(NpfocusError, match=cause):
        read(saved(f"time,port,loss_db,tx\n{T0},a,20,1\n"), **options)
