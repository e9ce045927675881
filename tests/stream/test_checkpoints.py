import asyncio
from types import SimpleNamespace

import pytest

from npfocus_worker.stream.checkpoints import checkpointer as checkpoints
from npfocus_worker.stream.checkpoints.checkpointer import Checkpointer
from npfocus_worker.stream.partitions import partition
from tests.stream.test_partition import MINUTE, START, Owner

LINES = 50


def run(monkeypatch, polls, seconds_a_poll, line_bytes):
    """The bytes of lines that each poll's checkpoint writes, and the polls that a takeover would replay."""
    owner, now, written, behind = Owner(), [0], [], []
    monkeypatch.setattr(checkpoints, "time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(partition, "encode_line", lambda _: bytes(line_bytes))
    monkeypatch.setattr(Checkpointer, "_write", lambda _, c: written.append(line_bytes * len(c.lines)))
    checkpointer = Checkpointer(owner.partition, None, None, None, "")

    async def poll_and_checkpoint():
        for poll in range(polls):
            for line in range(LINES):
                owner.publish(f"line-{line}", START + poll * MINUTE)
            owner.read()
            now[0] += seconds_a_poll
            await checkpointer.checkpoint("ids", checkpointer.lines_due())
            behind.append((owner.partition.saved.position - owner.partition.saved.replay_from) / LINES)

    asyncio.run(poll_and_checkpoint())
    return written, behind


@pytest.mark.parametrize(("line_bytes", "turn"), [(500, 16), (4400, 40)])
def test_lines_take_turns_evenly_within_the_budget(monkeypatch, line_bytes, turn):
    written, behind = run(monkeypatch, 100, 10, line_bytes)
    assert sum(written[20:]) / (80 * LINES) == pytest.approx(line_bytes / turn, rel=0.02)
    assert max(written[1:]) <= line_bytes * (LINES / turn + 1)
    assert turn - 2 <= max(behind) <= turn + 1


def test_a_line_that_is_polled_rarely_is_stored_within_an_hour(monkeypatch):
    assert max(run(monkeypatch, 30, 900, 500)[1]) <= 4
