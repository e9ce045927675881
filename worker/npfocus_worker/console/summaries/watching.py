"""Whether anything is being watched. Without this, a stopped worker looks like a fleet with no faults."""

from collections.abc import Collection
from typing import NamedTuple

from npfocus_worker.durations import duration
from npfocus_worker.records.alert import rfc3339
from npfocus_worker.records.summary import Heartbeat

# These are long enough for a takeover after a crash, and for a collector that sends once a minute.
WORKER_STOPPED_MS = 60_000
READINGS_STOPPED_MS = 90_000


class Watching(NamedTuple):
    lines: int | None
    """How many a running worker holds. It is None if no worker has reported."""
    applied_at: str | None
    """When the newest reading was applied."""
    warnings: list[str]

    def __str__(self) -> str:
        if self.lines is None:
            return "It is not known how many lines are watched."
        lines = f"{self.lines:,} line{' is' if self.lines == 1 else 's are'} watched"
        if self.applied_at is None:
            return f"{lines}."
        return f"{lines}, and the newest reading was applied at {self.applied_at[:19].replace('T', ' ')} UTC."


def unknown(reason: str) -> Watching:
    return Watching(None, None, [f"Faults may be missing here: {reason}"])


def judge(heartbeats: Collection[Heartbeat], now: int) -> Watching:
    """`now` is in Unix milliseconds."""
    if not heartbeats:
        return unknown("no worker has reported. Start one, or upgrade those that are running.")
    running = [beat for beat in heartbeats if now - beat.written_at <= WORKER_STOPPED_MS]
    applied_at = max((beat.applied_at or 0 for beat in heartbeats), default=0)
    warnings = [_stopped_workers(heartbeats, running, now)]
    if running:
        behind = max(beat.behind_ms for beat in running)
        quiet = now - applied_at - max(beat.usual_pause_ms for beat in running)
        if behind > READINGS_STOPPED_MS:
            warnings.append(
                f"A worker is at least {_long(behind)} behind its readings, so faults will show late."
            )
        elif not applied_at:
            warnings.append("No reading has been applied yet. Check the collector and the bridge.")
        elif quiet > READINGS_STOPPED_MS:
            warnings.append(
                f"No reading has been applied for {_long(now - applied_at)}, so new faults will not show. "
                "Check the collector and the bridge."
            )
        if not all(beat.writes_incidents for beat in running):
            warnings.append("A worker cannot write incidents, so new faults will not show. Its log says why.")
    lines = sum(beat.lines for beat in running)
    return Watching(lines, rfc3339(applied_at) if applied_at else None, list(filter(None, warnings)))


def _stopped_workers(heartbeats: Collection[Heartbeat], running: list[Heartbeat], now: int) -> str:
    if not running:
        quiet = _long(now - max(beat.written_at for beat in heartbeats))
        return f"No worker has reported for {quiet}, so no line is watched and new faults will not show."
    partitions = max(beat.partitions for beat in running)
    if len(running) >= partitions:
        return ""
    lines = sum(beat.lines for beat in heartbeats) - sum(beat.lines for beat in running)
    return (
        f"No worker is reading {partitions - len(running):,} of the {partitions:,} partitions, so "
        f"{f'their {lines:,} lines' if lines > 1 else 'their lines'} are not watched."
    )


def _long(milliseconds: int) -> str:
    return duration(round(milliseconds / 1000))
