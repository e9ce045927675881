"""A silence that has ended, while it is not yet known whether other lines carried on through it."""

from typing import NamedTuple

from npfocus_worker.lines.silence import Gap, Silence


class WaitingGap(NamedTuple):
    silence: Silence
    until: int
    incident: bytes
    """As JSON, which takes less memory."""
    heard_until: int = 0

    @classmethod
    def of(cls, gap: Gap) -> "WaitingGap":
        return cls(gap.silence, gap.until, gap.incident.to_json(), gap.heard_until)
