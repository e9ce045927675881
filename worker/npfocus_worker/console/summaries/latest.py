"""Every line's latest summary, and every partition's latest heartbeat. There is no I/O here."""

import threading
from contextlib import suppress

import msgspec

from npfocus_worker.paging.watching import Heartbeats
from npfocus_worker.records.summary import HEARTBEAT_PREFIX, LineSummary, decode_summary
from npfocus_worker.survey.history import LineHistory


class Summaries(Heartbeats):
    """One thread gives it the topic's records, and any other may look at it meanwhile."""

    def __init__(self) -> None:
        super().__init__()
        self._lines: dict[str, LineSummary] = {}
        self._complete_since: dict[int, int] = {}
        self._lock = threading.Lock()

    def take(self, key: bytes | None, value: bytes | None, heard_at: int | None = None) -> None:
        if not key or key.startswith(HEARTBEAT_PREFIX):
            return super().take(key, value, heard_at)
        with self._lock, suppress(ValueError, msgspec.DecodeError):
            if value is None:
                self._lines.pop(key.decode(), None)
            else:
                self._lines[key.decode()] = decode_summary(value)
        return None

    def line(self, line_id: str) -> LineSummary | None:
        with self._lock:
            return self._present().get(line_id)

    def lines(self) -> dict[str, LineSummary]:
        with self._lock:
            return self._present().copy()

    def histories(self) -> list[LineHistory]:
        """What the survey takes."""
        return [
            LineHistory(line_id, each.recent, each.reference_db, each.min_db, each.max_db)
            for line_id, each in self.lines().items()
        ]

    def state_of(self, summary: LineSummary) -> str:
        beat = self.by_partition.get(summary.partition)
        is_silent = beat and beat.elapsed > summary.silent_at and summary.state != "off"
        return "silent" if is_silent else summary.state

    def _present(self) -> dict[str, LineSummary]:
        """A worker that crashed may have left the summary of a line that has gone."""
        since = {
            number: beat.complete_since for number, beat in self.by_partition.items() if beat.complete_since
        }
        if not since.items() <= self._complete_since.items():
            self._complete_since |= since
            self._lines = {
                key: each
                for key, each in self._lines.items()
                if each.written_at >= since.get(each.partition, 0)
            }
        return self._lines
