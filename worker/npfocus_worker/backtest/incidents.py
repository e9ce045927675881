"""The lines' own incidents in a backtest.

Whether a line's silence is an incident, and whether it expires the line, depends on what all the other lines
did meanwhile. So silences are only noted during the replay, and are judged once the source has been read.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from npfocus_worker.backtest.coverage import Coverage
from npfocus_worker.backtest.evidence import Evidence
from npfocus_worker.backtest.times import Span, milliseconds
from npfocus_worker.inputs.source import Source
from npfocus_worker.lines import Line, Rules
from npfocus_worker.lines.silence import Gap, Silence
from npfocus_worker.records.alert import Alert
from npfocus_worker.records.extras import PUBLISHED_AT, Extras
from npfocus_worker.records.incident import Incident, decode_incident, episode_of
from npfocus_worker.records.reading import MAX_TS


class _Absence(NamedTuple):
    """The times of two readings of a line, with or without values, that are over the expiry time apart."""

    since: int
    until: int


class LineIncidents:
    def __init__(self, rules: Rules) -> None:
        self.by_line: defaultdict[str, dict[str, Incident]] = defaultdict(dict)
        """The last record of each incident, by line and then by id. It is complete after `judge_silences`."""
        self._spans: defaultdict[str, dict[str, list[Span]]] = defaultdict(dict)
        self._records: defaultdict[str, list[tuple[int, bytes]]] = defaultdict(list)
        """Every record of each line with its time, as JSON, which takes far less memory."""
        self._rules = rules
        # An outage gives every line a gap, and few become incidents.
        self._gaps: defaultdict[str, list[tuple[Silence, int, int, bytes]]] = defaultdict(list)
        self._absences: defaultdict[str, list[_Absence]] = defaultdict(list)
        self._silent_at_the_end: dict[str, Line] = {}

    def take(self, name: str, raised: Iterable[Alert | Incident | Gap]) -> None:
        for record in raised:
            if isinstance(record, Incident):
                self._note_record(name, record)
                self.by_line[name][record.id] = record
                _extend(self._spans[name].setdefault(record.id, []), record)
            elif isinstance(record, Gap):
                silence, until, incident, heard_until = record
                self._gaps[name].append((silence, until, heard_until, incident.to_json()))

    def spans(self) -> dict[str, list[Span]]:
        """The times for which each line's incidents were open. One that opened again has several."""
        return {name: list(chain.from_iterable(own.values())) for name, own in self._spans.items()}

    def history(self) -> Iterator[tuple[int, Incident]]:
        """Every record, with the reading time at which a worker would have written it, in that order."""
        timed = [record for name in sorted(self._records) for record in self._records[name]]
        return ((ts, decode_incident(json)) for ts, json in sorted(timed, key=itemgetter(0)))

    def note_absences(self, name: str, line: Line, ts: NDArray[np.int64], extras: Extras) -> None:
        """Call this before the line takes the readings."""
        has_begun = line.readings or line.missing
        times = np.concatenate([[line.last_ts], ts]) if has_begun else ts
        if len(extras) > PUBLISHED_AT:
            # Neither a late reading nor one that is stamped ahead shows that the line was away.
            published = extras[PUBLISHED_AT].astype(np.int64)
            published = np.concatenate([[line.heard_at or MAX_TS], published]) if has_begun else published
            times = np.maximum.accumulate(np.minimum(times, published))
        if times[-1] - times[0] > self._rules.expire_ms:
            for i in np.flatnonzero(np.diff(times) > self._rules.expire_ms).tolist():
                self._absences[name].append(_Absence(int(times[i]), int(ts[i + len(ts) + 1 - len(times)])))

    def note_end(self, name: str, line: Line, source_end: int) -> None:
        """Keep the line if the source may go on for long enough after its last reading to call it silent."""
        silence = line.silence
        may_be_silent = silence and (silence.heard_at or silence.due <= source_end)
        if may_be_silent or line.last_ts + self._rules.expire_ms <= source_end:
            self._silent_at_the_end[name] = line

    def merge(self, other: "LineIncidents") -> None:
        """Take in the results for other lines."""
        self.by_line |= other.by_line
        self._spans |= other._spans
        self._records |= other._records
        self._gaps |= other._gaps
        self._absences |= other._absences
        self._silent_at_the_end |= other._silent_at_the_end

    def judge_silences(self, source: Source, evidence: Evidence, coverage: Mapping[str, Coverage]) -> None:
        def expires(name: str, since: int, until: int, heard_at: int = 0) -> bool:
            silence = Silence(since, since + self._rules.expire_ms, coverage[name].interval_ms, heard_at)
            return evidence.carried_on(silence, until)

        returns = {
            name: times
            for name, absences in self._absences.items()
            if (times := [until for since, until in absences if expires(name, since, until)])
        }
        if returns:
            self._replay_with_expiry(source, returns, evidence)
        for name, gaps in self._gaps.items():
            self.take(name, [decode_incident(gap[-1]) for gap in gaps if evidence.carried_on(*gap[:-1])])
        for name, line in self._silent_at_the_end.items():
            self._open_no_data(name, line, evidence, MAX_TS)
            if not line.has_clock_stopped and expires(name, line.last_ts, MAX_TS, line.heard_at):
                self.take(name, line.expire())
        self._gaps.clear()
        self._silent_at_the_end.clear()

    def _note_record(self, name: str, record: Incident) -> None:
        records, earlier = self._records[name], self.by_line[name].get(record.id)
        ts = milliseconds(record.updated_at)
        if earlier is None and record.status == "resolved":
            # A worker would have noticed this silence while it lasted.
            opened_at = milliseconds(record.opened_at)
            trace = tuple(point for point in record.trace if point[0] <= opened_at)
            opening = replace(
                record,
                status="open",
                updated_at=record.opened_at,
                resolved_at=None,
                resolution=None,
                trace=trace,
                episode=replace(episode_of(record), ended_at=None, resolution=None),
            )
            records.append((opened_at, opening.to_json()))
        elif earlier and _own_facts(earlier) == _own_facts(record):
            return
        elif earlier and ts < milliseconds(earlier.updated_at):
            # A device's clock was ahead, or has been set back. The records keep their order.
            records[:] = [(min(time, ts), json) for time, json in records]
        records.append((ts, record.to_json()))

    def _open_no_data(self, name: str, line: Line, evidence: Evidence, until: int) -> None:
        if (silence := line.silence) and evidence.carried_on(silence, until):
            self.take(name, line.open_no_data())

    def _replay_with_expiry(self, source: Source, returns: dict[str, list[int]], evidence: Evidence) -> None:
        """Replay these lines, expiring each before the times at which it returned, as a worker would have."""
        lines = {name: Line(source.line_id(name), self._rules) for name in returns}
        for name, line in lines.items():
            self.by_line.pop(name, None)
            self._spans.pop(name, None)
            self._records.pop(name, None)
            self._gaps.pop(name, None)
            self._silent_at_the_end[name] = line
        handovers = source.journal.handovers
        for name, ts, values, extras in source.pieces():
            if name not in lines:
                continue
            line, times = lines[name], returns[name]
            while times and len(found := np.flatnonzero(ts == times[0])):
                self.take(
                    name, line.scan(ts[: found[0]], values[: found[0]], extras[:, : found[0]], handovers)
                )
                self._open_no_data(name, line, evidence, times.pop(0))
                self.take(name, () if line.has_clock_stopped else line.expire())
                ts, values, extras = ts[found[0] :], values[found[0] :], extras[:, found[0] :]
            self.take(name, line.scan(ts, values, extras, handovers))


def _own_facts(record: Incident) -> Incident:
    return replace(record, trace=(), other_episodes=())


def _extend(spans: list[Span], record: Incident) -> None:
    """Bring an incident's spans up to date with its next record."""
    if not spans or spans[-1][1] < MAX_TS:
        spans.append((milliseconds(record.updated_at if spans else record.opened_at), MAX_TS))
    if record.status == "resolved":
        spans[-1] = spans[-1][0], milliseconds(record.updated_at)
