"""A silence that has ended, while it is not yet known whether other lines carried on through it."""

from typing import NamedTuple

from npfocus_worker.lines.silence import Gap, Silence


class WaitingGap(NamedTuple):
    silence: Silence
    until: int
    incident: bytes
    """As JSON, which takes less memory."""


def waiting_gap(gap: Gap, published_before: int, published_at: int) -> WaitingGap | None:
    """The times are those of the Kafka records on each side of the gap.

    None if the line kept reporting, and its clock, which had stood still, has only caught up.
    """
    time_allowed = gap.silence.due - gap.silence.since
    if published_at - min(published_before, gap.until) < time_allowed:
        return None
    return WaitingGap(gap.silence, min(gap.until, published_at), gap.incident.to_json())
