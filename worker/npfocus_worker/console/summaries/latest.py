"""Every line's latest summary, and every partition's latest heartbeat. There is no I/O here."""

import threading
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
        self._complete_since: dict[int, int] = {}
        self._may_have_stale_lines = False
        self._lock = threading.Lock()

    def take(self, key: bytes, value: bytes | None, heard_at: int | None = None) -> None:
        """`heard_at` is given for a record that has just come, since a worker's clock may be wrong."""
        try:
            with self._lock:
                if key.startswith(HEARTBEAT_PREFIX):
                    self._take_heartbeat(_readable(decode_heartbeat(value or b"")), heard_at)
                elif value is None:
                    self._lines.pop(key.decode(), None)
                elif self._with_lines:
                    self._lines[key.decode()] = _readable(decode_summary(value))
        except (ValueError, msgspec.DecodeError):
            self.has_newer_records |= is_newer(value or b"")

    def line(self, line_id: str) -> LineSummary | None:
        with self._lock:
            return self._present().get(line_id)

    def lines(self) -> dict[str, LineSummary]:
        with self._lock:
            return self._present().copy()

    def state_of(self, summary: LineSummary) -> str:
        beat = self.heartbeats.get(summary.partition)
        return "silent" if beat and beat.elapsed > summary.silent_at else summary.state

    def _present(self) -> dict[str, LineSummary]:
        """A worker that crashed may have left the summary of a line that has gone."""
        if self._may_have_stale_lines:
            since, self._may_have_stale_lines = self._complete_since.get, False
            for key in [
                key for key, each in self._lines.items() if each.written_at < since(each.partition, 0)
            ]:
                del self._lines[key]
        return self._lines

    def _take_heartbeat(self, beat: Heartbeat, heard_at: int | None) -> None:
        if heard_at is not None:
            applied_at = beat.applied_at and beat.applied_at + heard_at - beat.written_at
            beat = msgspec.structs.replace(beat, written_at=heard_at, applied_at=applied_at)
        if beat.complete_since not in (0, self._complete_since.get(beat.partition)):
            self._complete_since[beat.partition], self._may_have_stale_lines = beat.complete_since, True
        # The readings topic may have been made again with fewer partitions.
        kept = {number: each for number, each in self.heartbeats.items() if number < beat.partitions}
        self.heartbeats = kept | {beat.partition: beat}


def _readable(record: _Record) -> _Record:
    if record.version > FORMAT_VERSION:
        raise ValueError("a later release wrote the record")
    return record
