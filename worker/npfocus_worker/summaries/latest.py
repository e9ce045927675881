"""Every line's latest summary, and every partition's latest heartbeat. There is no I/O here."""

from typing import TypeVar

import msgspec

from npfocus_worker.records.summary import (
    FORMAT_VERSION,
    HEARTBEAT_PREFIX,
    Heartbeat,
    LineSummary,
    decode_heartbeat,
    decode_summary,
    is_newer,
)

_Record = TypeVar("_Record", Heartbeat, LineSummary)


class Summaries:
    """One thread gives it the topic's records, and any other may look at it meanwhile."""

    def __init__(self, with_lines: bool = True) -> None:
        self.heartbeats: dict[int, Heartbeat] = {}
        self.has_newer_records = False
        self._with_lines = with_lines
        self._lines: dict[str, LineSummary] = {}

    def take(self, key: bytes, value: bytes | None, heard_at: int | None = None) -> None:
        """`heard_at` is given for a record that has just come, since a worker's clock may be wrong."""
        try:
            if key.startswith(HEARTBEAT_PREFIX):
                self._take_heartbeat(_readable(decode_heartbeat(value or b"")), heard_at)
            elif value is None:
                self._lines.pop(key.decode(), None)
            elif self._with_lines:
                self._lines[key.decode()] = _readable(decode_summary(value))
        except (ValueError, msgspec.DecodeError):
            self.has_newer_records |= is_newer(value or b"")

    def line(self, line_id: str) -> LineSummary | None:
        summary = self._lines.get(line_id)
        return summary if summary and summary.written_at >= self._since().get(summary.partition, 0) else None

    def lines(self) -> dict[str, LineSummary]:
        """A worker that crashed may have left the summary of a line that has gone."""
        since = self._since().get
        return {
            key: each
            for key, each in self._lines.copy().items()
            if each.written_at >= since(each.partition, 0)
        }

    def state_of(self, summary: LineSummary) -> str:
        beat = self.heartbeats.get(summary.partition)
        return "silent" if beat and beat.elapsed > summary.silent_at else summary.state

    def _since(self) -> dict[int, int]:
        return {number: beat.complete_since for number, beat in self.heartbeats.items()}

    def _take_heartbeat(self, beat: Heartbeat, heard_at: int | None) -> None:
        if heard_at is not None:
            applied_at = beat.applied_at and beat.applied_at + heard_at - beat.written_at
            beat = msgspec.structs.replace(beat, written_at=heard_at, applied_at=applied_at)
        if not beat.complete_since and (earlier := self.heartbeats.get(beat.partition)):
            beat = msgspec.structs.replace(beat, complete_since=earlier.complete_since)
        # The readings topic may have been made again with fewer partitions.
        kept = {number: each for number, each in self.heartbeats.items() if number < beat.partitions}
        self.heartbeats = kept | {beat.partition: beat}


def _readable(record: _Record) -> _Record:
    if record.version > FORMAT_VERSION:
        raise ValueError("a later release wrote the record")
    return record
