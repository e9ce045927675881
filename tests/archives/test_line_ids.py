"""Rows of different lines are never merged, and one line is never split, on a guess."""

import random

import pytest

from npfocus_worker.archives.files import text
from npfocus_worker.errors import NpfocusError
from tests.archives.reading import MINUTE, T0, read

POLL = 5 * MINUTE


def table(header, rows):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def noise(level, count, seed=0):
    draw = random.Random(seed)
    return [round(draw.gauss(level, 0.05), 2) for _ in range(count)]


def sizes(lines):
    return {line_id: len(readings) for line_id, readings in lines.items()}


@pytest.mark.parametrize("offset", [0, 1000, POLL // 2])
def test_a_column_named_for_equipment_joins_the_id(saved, offset):
    rows = [(T0 + i * POLL + pon * offset, "o", pon, 5, 12) for i in range(40) for pon in (0, 1)]
    assert sizes(read(saved(table("time,olt,pon,onu,loss", rows)))) == {"o/0/5": 40, "o/1/5": 40}


def test_a_second_series_is_found_far_down_a_file(saved, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 5000)
    rows = [(T0 + i * POLL, f"r{host}", "a", 4) for host in range(30) for i in range(100)]
    rows += [(T0 + i * POLL, "r29", "b", 9) for i in range(20)]
    lines = sizes(read(saved(table("time,host,ifDescr,loss", rows))))
    assert (len(lines), lines["r29/a"], lines["r29/b"]) == (31, 100, 20)


def test_an_id_is_not_taken_for_a_row_number_in_a_large_fleet(saved):
    rows = [(line, T0 + i * POLL, 4) for i in range(3) for line in range(2100)]
    assert len(read(saved(table("id,time,loss", rows)))) == 2100


def test_lines_that_report_irregularly_are_told_apart_by_their_levels(saved):
    draw, values = random.Random(0), {7: noise(5, 60), 9: noise(8, 60)}
    rows = [(T0 + draw.randrange(10**8), "a", k, value) for k in values for value in values[k]]
    path = saved(table("time,host,kanal,loss", rows))
    with pytest.raises(NpfocusError, match=r"use --line 'host,kanal'\. If not, use --line 'host'"):
        read(path)
    assert sizes(read(path, line="host,kanal")) == {"a/7": 60, "a/9": 60}


def test_a_device_that_follows_another_is_a_question(saved):
    rows = [(T0 + i * POLL, "r1" if i < 20 else "r2", "et0", 5) for i in range(40)]
    with pytest.raises(NpfocusError, match="--line 'source,port'"):
        read(saved(table("time,source,port,loss", rows)))


def test_even_line_id_is_questioned(saved):
    rows = [("a", lane, T0 + i * POLL, 5 + lane) for i in range(20) for lane in range(4)]
    with pytest.raises(NpfocusError, match="--line 'line_id,lane'"):
        read(saved(table("line_id,lane,ts,attenuation_db", rows)))


INNOCENT = {
    "id": lambda i, value, draw: i,
    "poll_id": lambda i, value, draw: i // 10,
    "retries": lambda i, value, draw: draw.randrange(3),
    "minute": lambda i, value, draw: i * 5 % 60,
    "rounded": lambda i, value, draw: round(value),
    "nightly": lambda i, value, draw: int(i % 48 == 0),
    "zustand": lambda i, value, draw: "gestört" if value > 7 else "gut",
    "serial": lambda i, value, draw: "x1" if i < 500 else "x2",
    "oper_status": lambda i, value, draw: draw.choice(["lit", "testing"]),
}


@pytest.mark.parametrize("rows_per_time", [1, 7])
@pytest.mark.parametrize("column", INNOCENT)
def test_a_column_that_only_describes_a_line_does_not_split_it(saved, column, rows_per_time):
    draw, values = random.Random(0), noise(5.5, 1000) + noise(8.5, 1000)
    rows = [
        (T0 + i // rows_per_time * POLL, "a", INNOCENT[column](i, v, draw), v) for i, v in enumerate(values)
    ]
    assert sizes(read(saved(table(f"time,port,{column},loss", rows)))) == {"a": 2000}


def log(first, count, level):
    values = noise(level, first + count)[first:]
    return table("time,port,loss", [(T0 + i * POLL, "et0", v) for i, v in enumerate(values, first)])


@pytest.mark.parametrize(
    "name", ["{device}_2025-01-1{part}.csv", "2025011{part}/{device}.csv", "{device}/part{part}.csv"]
)
def test_files_of_different_devices_are_different_lines(saved, tmp_path, name):
    for device, level in ("r1", 5), ("r2", 9):
        for part in 0, 1:
            saved(log(30 * part, 30, level), name.format(device=device, part=part))
    assert sizes(read(tmp_path)) == {"r1/et0": 60, "r2/et0": 60}
    assert "use --line '@f" in read(tmp_path, line="port").notes


def test_exports_that_overlap_are_one_line(saved, tmp_path):
    saved(log(0, 40, 5), "monday.csv")
    saved(log(20, 40, 5), "tuesday.csv")
    assert list(read(tmp_path)) == ["et0"]


def test_files_with_one_column_of_the_same_name_are_different_lines(saved, tmp_path):
    for name, level in ("a", 5), ("b", 9):
        saved(table("time,Dämpfung", [(T0 + i * POLL, level) for i in range(20)]), f"{name}.csv")
    assert list(read(tmp_path)) == ["a/Dämpfung", "b/Dämpfung"]


def test_a_row_for_each_port_may_have_a_column_for_each_lane(saved):
    rows = [(T0 + i * POLL, port, -5, -6) for i in range(20) for port in (1, 2)]
    lines = read(saved(table("time,port,rx1,rx2", rows)), wide=True)
    assert sizes(lines) == {"1/rx1": 20, "1/rx2": 20, "2/rx1": 20, "2/rx2": 20}


def test_joined_exports_with_different_columns_are_refused(saved):
    first = table("time,a,b", [(T0 + i, 1, 2) for i in range(5)])
    assert sizes(read(saved(first + first))) == {"a": 10, "b": 10}
    with pytest.raises(NpfocusError, match="second header"):
        read(saved(first + first.replace("a,b", "c,d")))
