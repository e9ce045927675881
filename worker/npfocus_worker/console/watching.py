"""What a person is told of whether anything is being watched."""

import time

from npfocus_worker.kafka.tail import Follower
from npfocus_worker.paging.watching import Heartbeats, Watching, judge, unknown


def watching(heartbeats: Heartbeats, follower: Follower | None = None, usual_pause_ms: int = 0) -> Watching:
    """`follower` is what keeps the heartbeats up to date, if anything does."""
    if follower and follower.problem:
        return unknown(follower.problem)
    return judge(heartbeats.by_partition.values(), int(1000 * time.time()), usual_pause_ms)
