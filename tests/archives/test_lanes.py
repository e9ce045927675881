"""A cell that lists a port's lanes gives a line for each."""

import json
import math

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from npfocus_worker.archives.files import text
from tests.archives.reading import MINUTE, T0, read

LANES = {"a/lane1": [(T0, 1.25)], "a/lane2": [(T0, -0.5)], "a/lane3": [(T0, None)], "b": [(T0, 7)]}


@pytest.mark.parametrize(
    "cell",
    [
        "-1.25,0.50,N/A",
        "-1.25, 0.5, --",
        "-1,25;0,5;N/A;",
        "-1.25|0.5|null",
        "-1.25 / 0.5 / N/A",
        "-1.25 0.50 2147483647",
        "[-1.25, 0.5, nan]",
        "{-1.25,0.5,NULL}",
        "(-1.25, 0.5, None)",
        "-1.25 dBm, 0.5 dBm, N/A",
    ],
)
def test_a_list_may_have_any_usual_separator(saved, cell):
    assert read(saved(f'time,port,rx_dbm\n{T0},a,"{cell}"\n{T0},b,-7\n')) == LANES


def test_json_and_parquet_have_lists_of_their_own(saved, tmp_path):
    rows = [{"time": T0, "port": port, "rx_dbm": v} for port, v in (("a", [-1.25, 0.5, None]), ("b", [-7.0]))]
    assert read(saved("\n".join(map(json.dumps, rows)))) == LANES
    pq.write_table(pa.Table.from_pylist(rows), tmp_path / "a.parquet")
    assert read(tmp_path / "a.parquet") == LANES


def test_a_wide_table_may_have_lanes_in_some_columns(saved):
    assert read(saved(f'time,a,b\n{T0},"-1.25,0.5,N/A",-7\n'), rx_power=True) == LANES


@pytest.mark.parametrize("block_bytes", [60, 2**20])
def test_one_word_for_no_light_is_every_lanes(saved, monkeypatch, block_bytes):
    monkeypatch.setattr(text, "BLOCK_BYTES", block_bytes)
    cells = ["-1.5;-2.5"] * 5 + ["LOS", "-40", "N/A"]
    lines = read(
        saved("time,port,rx_dbm\n" + "".join(f"{T0 + i * MINUTE},a,{c}\n" for i, c in enumerate(cells)))
    )
    assert {line_id: [value for _, value in readings[4:]] for line_id, readings in lines.items()} == {
        "a/lane1": [1.5, math.inf, 40, None],
        "a/lane2": [2.5, math.inf, 40, None],
    }


@pytest.mark.parametrize("cell", ["-1,25,-1,50", "1/0/3", "1 234", "-1.25,low"])
def test_what_may_be_something_else_is_not_split(saved, cell):
    lines = read(saved(f'time,port,rx_dbm\n{T0},a,-7.5\n{T0 + 1},a,-7.5\n{T0 + 2},a,"{cell}"\n'))
    assert list(lines) == ["a"]
    assert "are not numbers: 1" in lines.notes
