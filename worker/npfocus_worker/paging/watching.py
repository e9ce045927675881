"""Whether anything is being watched. Without this, a stopped worker looks like a fleet with no faults."""

import time
from collections.abc import Collection, Iterable
from contextlib import suppress
from statistics import median_high
from typing import NamedTuple

import msgspec
from confluent_kafka import Message

from npfocus_worker.durations import duration
from npfocus_worker.records.alert import rfc3339
from npfocus_worker.records.incident import Cause
from npfocus_worker.records.summary import HEARTBEAT_PREFIX, Heartbeat, decode_heartbeat

# This is long enough for a takeover after a crash.
WORKER_STOPPED_MS = 60_000
BEHIND_MS = 90_000
# Readings have stopped when none has come for this many polls, or for this long if that is longer.
STOPPED_POLLS, READINGS_STOPPED_MS = 2.5, 75_000


class Heartbeats:
    """Every partition's latest. One thread gives it the summaries topic, and any other may look at it."""

    def __init__(self) -> None:
        self.by_partition: dict[int, Heartbeat] = {}

    def start(self, messages: Iterable[Message]) -> None:
        for message in messages:
            self.take(message.key(), message.value())

    def follow(self, messages: Iterable[Message]) -> None:
        for message in messages:
            self.take(message.key(), message.value(), int(1000 * time.time()))

    def take(self, key: bytes | None, value: bytes | None, heard_at: int | None = None) -> None:
        """`heard_at` is given for a record that has just come, since a worker's clock may be wrong."""
        if key and value and key.startswith(HEARTBEAT_PREFIX):
            with suppress(msgspec.DecodeError):
                beat = decode_heartbeat(value)
                # The readings topic may have been made again with fewer partitions.
                kept = {n: each for n, each in self.by_partition.items() if n < beat.partitions}
                self.by_partition = kept | {beat.partition: _as_heard(beat, heard_at) if heard_at else beat}


class Watching(NamedTuple):
    lines: int | None
    """How many a running worker holds. It is None if no worker has reported."""
    applied_at: str | None
    """When the newest reading was applied."""
    warnings: list[str]
    blind_since: dict[Cause, int]
    """For each reason why faults would be missed, since when, in Unix milliseconds."""

    def __str__(self) -> str:
        if self.lines is None:
            return "It is not known how many lines are watched."
        lines = f"{self.lines:,} line{' is' if self.lines == 1 else 's are'} watched"
        if self.applied_at is None:
            return f"{lines}."
        return f"{lines}, and the newest reading was applied at {self.applied_at[:19].replace('T', ' ')} UTC."


def unknown(reason: str) -> Watching:
    return Watching(None, None, [f"Faults may be missing here: {reason}"], {})


def judge(heartbeats: Collection[Heartbeat], now: int, usual_pause_ms: int = 0) -> Watching:
    """`now` is in Unix milliseconds. A collector that sends several polls at once has a `usual_pause_ms`."""
    if not heartbeats:
        return unknown("no worker has reported. Start one.")
    running = [beat for beat in heartbeats if now - beat.written_at <= WORKER_STOPPED_MS]
    applied_at = max(beat.applied_at or 0 for beat in heartbeats)
    pause = max(median_high([beat.poll_ms for beat in heartbeats if beat.poll_ms] or [0]), usual_pause_ms)
    patience = max(STOPPED_POLLS * pause, READINGS_STOPPED_MS)
    turned_away_at = max((beat.turned_away_at or 0 for beat in running), default=0)

    problems: dict[Cause, tuple[int, str]] = {}
    if workers := _stopped_workers(heartbeats, running, now) or _slow_workers(running, now):
        problems["workers"] = workers
    elif applied_at and now - applied_at > patience:
        text = f"No reading has been applied for {_long(now - applied_at)}, so new faults will not show."
        problems["readings"] = applied_at, f"{text} Check the collector and the bridge."
    if now - turned_away_at < patience:
        text = (
            "A worker has as many lines as it may, and turns new ones away. Raise MAX_LINES or add workers."
        )
        problems["max_lines"] = turned_away_at, text

    warnings = [text for _, text in problems.values()]
    if running and not applied_at:
        warnings.append("No reading has been applied yet. Check the collector and the bridge.")
    blind_since = {cause: since for cause, (since, _) in problems.items()}
    lines = sum(beat.lines for beat in running)
    return Watching(lines, rfc3339(applied_at) if applied_at else None, warnings, blind_since)


def _stopped_workers(
    heartbeats: Collection[Heartbeat], running: list[Heartbeat], now: int
) -> tuple[int, str] | None:
    stopped = [beat for beat in heartbeats if beat not in running]
    since = max((beat.written_at for beat in stopped), default=now)
    if not running:
        quiet = f"No worker has reported for {_long(now - since)}"
        return since, f"{quiet}, so no line is watched and new faults will not show."
    partitions = max(beat.partitions for beat in running)
    if len(running) >= partitions:
        return None
    lines = sum(beat.lines for beat in stopped)
    return since, (
        f"No worker is reading {partitions - len(running):,} of the {partitions:,} partitions, so "
        f"{f'their {lines:,} lines' if lines > 1 else 'their lines'} are not watched."
    )


def _slow_workers(running: list[Heartbeat], now: int) -> tuple[int, str] | None:
    if not all(beat.writes_incidents for beat in running):
        return (
            now - WORKER_STOPPED_MS,
            "A worker waits for Kafka to take its output, so new faults will not show. Its log says more.",
        )
    if (behind := max(beat.behind_ms for beat in running)) > BEHIND_MS:
        return (
            now - behind,
            f"A worker is at least {_long(behind)} behind its readings, so faults will show late.",
        )
    return None


def _as_heard(beat: Heartbeat, heard_at: int) -> Heartbeat:
    lag = heard_at - beat.written_at
    return msgspec.structs.replace(
        beat,
        written_at=heard_at,
        applied_at=beat.applied_at and beat.applied_at + lag,
        turned_away_at=beat.turned_away_at and beat.turned_away_at + lag,
    )


def _long(milliseconds: int) -> str:
    return duration(round(milliseconds / 1000))
