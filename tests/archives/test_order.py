import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from npfocus_worker.archives.files import text
from npfocus_worker.archives.order import spool
from npfocus_worker.archives.order.interleave import interleaved
from npfocus_worker.inputs.source import FileOptions, Journal, Source
from tests.archives.reading import MINUTE, T0, read


@given(st.lists(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 6)), max_size=12)), st.integers(1, 20))
def test_the_spool_is_a_stable_sort_in_bounded_pieces(batches, run_readings):
    serial = iter(range(10**6))
    batches = [[(group, ts, next(serial)) for group, ts in batch] for batch in batches]
    tables = [np.array(batch, np.int64).reshape(-1, 3).T for batch in batches]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(spool, "RUN_READINGS", run_readings)
        pieces = list(spool.Spool((t[0].astype(np.int32), [t[1], t[2]]) for t in tables).groups())
    found = [(group, *row) for group, table in pieces for row in table.T.tolist()]
    assert found == sorted(row for batch in batches for row in batch)
    assert all(0 < table.shape[1] <= max(run_readings, len(batches)) for _, table in pieces)


def test_a_newest_first_log_keeps_its_equal_times_in_order(saved, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 500)
    readings = [(T0 + i // 7 * MINUTE, i) for i in range(700)]
    rows = "".join(f"{ts},{value}\n" for ts, value in reversed(readings))
    assert read(saved(f"time,value\n{rows}"), dark_level=np.inf) == {"data": readings}


def test_files_are_merged_by_time_and_then_by_their_numbers(saved, tmp_path):
    saved(f"line,time,value\na,{T0},3\na,{T0 - 1},1\na,{T0},4\n", "part-10.csv")
    saved(f"line,time,value\na,{T0},2\n", "part-9.csv")
    assert [value for _, value in read(tmp_path)["a"]] == [1, 2, 3, 4]


def test_interleaving_never_reorders_a_line():
    class Topic:
        def pieces(self):
            for line, ts in ("a", [10, 30]), ("b", [20, 40]), ("a", [5, 50]):
                yield line, np.array(ts), np.array(ts, float), np.empty((0, 2))

    order = [(r.line_id, r.ts) for r in interleaved(Source("", [Topic()], Journal(), FileOptions(), []))]
    assert order == [("a", 10), ("b", 20), ("a", 30), ("a", 5), ("b", 40), ("a", 50)]
