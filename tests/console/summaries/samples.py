"""Summaries as a worker would write them, and the sources of a page that need no Kafka."""

import time

from npfocus_worker.console.summaries.latest import Summaries
from npfocus_worker.lines.recent import RecentLevels, Turns
from npfocus_worker.records.summary import FORMAT_VERSION, HEARTBEAT_PREFIX, Heartbeat, LineSummary, encode
from tests.grouping.samples import POLL_MS, START_MS


def recent(values, step_ms=POLL_MS):
    """The last of the readings is at START_MS."""
    levels = Turns().follow(b"", RecentLevels())
    for ago, value in zip(range(len(values) - 1, -1, -1), values, strict=True):
        levels.take(START_MS - ago * step_ms, value)
    return levels


def summary(**fields):
    defaults = dict.fromkeys(LineSummary.__struct_fields__) | {
        "version": FORMAT_VERSION,
        "partition": 0,
        "written_at": START_MS,
        "state": "watching",
        "silent_at": 1,
        "last_ts": START_MS,
        "latest_db": 20.0,
        "level_db": 20.0,
        "loss_db": 0.0,
        "low_db": 19.7,
        "high_db": 20.3,
        "reference_db": 19.6,
        "total_loss_db": 0.4,
        "recent": recent([20.0] * 3).to_bytes(),
    }
    return LineSummary(**defaults | fields)


def heartbeat(**fields):
    now = int(1000 * time.time())
    return Heartbeat(
        **{"partition": 0, "partitions": 1, "written_at": now, "lines": 64, "applied_at": now} | fields
    )


def take_heartbeat(summaries, beat, heard_at=None):
    summaries.take(HEARTBEAT_PREFIX + b"%d" % beat.partition, encode(beat), heard_at)


def summaries_of(lines):
    summaries = Summaries()
    for line_id, each in lines.items():
        summaries.take(line_id.encode(), encode(each))
    return summaries
