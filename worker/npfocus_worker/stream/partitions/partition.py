"""One partition's lines in memory, and what each checkpoint must store of them.

A line is stored when it is new, when it has output, and otherwise only now and then. The readings that its
stored state lacks are still on the readings topic, and the next owner replays them. Since a line is stored
together with its output, those readings raised nothing, so a replay has nothing to repeat. If the rules have
changed and a replayed reading now raises an alert, that alert is new, and it is sent like any other.
"""

import logging
import math
from collections.abc import Iterable, Sequence
from itertools import chain, islice

import msgspec

from npfocus_worker.kafka.names import Topics
from npfocus_worker.lines import Line, Rules, Status
from npfocus_worker.lines.recent import RecentLevels, Turns
from npfocus_worker.lines.silence import Gap
from npfocus_worker.records.alert import Alert
from npfocus_worker.records.extras import extras_of
from npfocus_worker.records.incident import Incident
from npfocus_worker.records.reading import Reading, UnusableRecord
from npfocus_worker.stream import metrics
from npfocus_worker.stream.checkpoints.formats import (
    Bookmark,
    Checkpoint,
    StoredLine,
    encode_line,
)
from npfocus_worker.stream.partitions.clock import MAX_STEP_MS
from npfocus_worker.stream.partitions.expired_lines import ExpiredLine, interval_of
from npfocus_worker.stream.partitions.held_lines import HeldLine, HeldLines
from npfocus_worker.stream.partitions.incident_records import IncidentRecords
from npfocus_worker.stream.partitions.outbox import KafkaRecord, Outbox
from npfocus_worker.stream.partitions.placement import Placement
from npfocus_worker.stream.silence.waiting_gap import WaitingGap
from npfocus_worker.values.rules import (
    IMPOSSIBLE_LIMIT,
    could_be_a_long_span,
    is_possible_limit,
    long_span_advice,
)

log = logging.getLogger(__name__)

IDLE_MS = 600_000


class Partition(HeldLines):
    """Its output is a function of its records in offset order, however they are fetched and checkpointed."""

    def __init__(self, topics: Topics, number: int, rules: Rules, bookmark: Bookmark) -> None:
        self.number = number
        self.lines: dict[bytes, HeldLine] = {}
        self.expired: dict[bytes, ExpiredLine] = {}
        self.gaps: dict[bytes, list[WaitingGap]] = {}
        """Gaps are stored with their line. A gap alone does not get it stored, since a replay finds it."""
        self.outbox = Outbox(topics, number)
        self.incidents = IncidentRecords(self.outbox, bookmark)
        self.placement = Placement(number, bookmark.topic.partitions)
        self.turns = Turns()
        self.saved: Bookmark | None = None
        """The latest bookmark in the changelog."""
        self.records_taken = 0
        """A running count, which leaves out replayed records."""
        self.turned_away = 0
        """A running count of the readings of new lines that there was no room for."""
        self._rules = rules
        self._unstored: dict[bytes, HeldLine] = {}  # In the order of their first unstored readings.
        self._must_store: set[bytes] = set()  # New, deleted, or with output in the outbox.
        self._warned_of_dark_level = self._warned_of_limit = False
        self._start_at(bookmark)

    def _start_at(self, bookmark: Bookmark) -> None:
        self.topic, self.clock = bookmark.topic, bookmark.clock
        self.next_offset = bookmark.replay_from
        """The offset to read next. It is behind `position` during a replay."""
        self.position = bookmark.position
        """The offset of the first record that no owner has taken yet."""
        self._last_record = bookmark.last_record
        self._epoch, self._overlap_end = bookmark.epoch, bookmark.overlap_end

    @property
    def replaying(self) -> bool:
        return self.next_offset < self.position

    @property
    def unstored_lines(self) -> int:
        return len(self._unstored)

    @property
    def stored_lines(self) -> int:
        """How many lines the changelog has after the next checkpoint."""
        return len(self.lines) + len(self.expired)

    def restore(self, key: bytes, stored: StoredLine) -> None:
        self.incidents.count(key, stored.line)
        if stored.expired:
            self.expired[key] = ExpiredLine(stored.heard_at, stored.line.to_bytes())
            return
        stored_to = stored.position if stored.epoch == self._epoch else 0
        line = stored.line
        line.recent = self.turns.follow(key, stored.recent or RecentLevels())
        self.lines[key] = HeldLine(key, line, stored.heard_at, stored_to, self.clock, line.had_light)
        self.placement.add(key)
        if stored.gaps:
            self.gaps[key] = list(stored.gaps)

    def discard_unreadable(self, key: bytes) -> None:
        self.outbox.incident(key, None)
        self.outbox.known_line(key, False)
        self._must_store.add(key)

    def resume(self, bookmark: Bookmark) -> None:
        """Go on from where `resume.resume_from` has decided."""
        self.topic = bookmark.topic
        if bookmark.epoch != self._epoch:
            self._must_store.update(self._unstored)
            self._unstored.clear()
            for entry in self.lines.values():
                entry.stored_to = 0
            self._start_at(bookmark)

    def follow(self, rules: Rules) -> None:
        if rules is not self._rules:
            self._rules = rules
            for entry in self.lines.values():
                entry.line.follow(rules)

    def send(self, key: bytes, outputs: Iterable[Alert | Incident]) -> None:
        """All of a line's output goes through here, so that the line is stored in the same transaction."""
        for output in outputs:
            self._must_store.add(key)
            if isinstance(output, Alert):
                self.outbox.alert(output)
            else:
                self.incidents.write(key, output)

    def advance_idle_clock(self, now: int) -> None:
        """Follow other partitions' time, so that lines expire even if the partition gets no more readings."""
        # A replay could not repeat this step, so it is taken only when there is nothing to replay.
        if self.stored_lines and not self._unstored and now > self.clock.time + IDLE_MS:
            self._advance_clock(now, now, replayed=False)

    def checkpoint(self, oldest: int, incident_topics: str) -> Checkpoint | None:
        """Take the output, the lines that must be stored, and `oldest` more. None if nothing has changed.

        `incident_topics` is `OutputTopics.incidents_id`.
        """
        for key in self.incidents.to_write_again(incident_topics, chain(self.lines, self.expired)):
            self.incidents.write_again(key, entry.line if (entry := self.lines.get(key)) else None)
        outputs = self.outbox.take()
        keys, self._must_store = self._must_store, set()
        self.turns.urgent.update(dict.fromkeys(keys))
        keys.update(islice(self._unstored, oldest))
        records = [(key, self._store(key)) for key in keys]
        first = next(iter(self._unstored.values()), None)
        bookmark = Bookmark(
            topic=self.topic,
            position=self.position,
            last_record=self._last_record,
            replay_from=self.next_offset if first is None else first.stored_to,
            clock=self.clock if first is None else first.clock,
            lines=self.stored_lines,
            epoch=self._epoch,
            overlap_end=self._overlap_end,
            incident_topics=self.incidents.complete_on,
            wrote_incidents=self.incidents.wrote_any,
        )
        if not (records or outputs) and bookmark == self.saved:
            return None
        return Checkpoint(outputs, records, bookmark)

    def status(self, key: bytes) -> Status:
        entry = self.lines[key]
        return msgspec.structs.replace(entry.line.status(), state=entry.state(self.clock.elapsed))

    def _first_unstored(self, key: bytes, offset: int, max_lines: int) -> HeldLine | None:
        """The line that a reading is for, or None if the reading is replayed and no line needs it."""
        entry = self.lines.get(key)
        if offset < self.position and (entry is None or offset < entry.stored_to):
            return None
        if entry is None:
            self._require_room(max_lines)
            entry = self._hold(key, self._new_line(key))
        entry.stored_to, entry.clock = offset, self.clock
        self._unstored[entry.key] = entry
        return entry

    def _require_room(self, max_lines: int) -> None:
        if len(self.lines) >= max_lines:
            metrics.OVER_CAP.inc()
            self.turned_away += 1
            raise UnusableRecord("the worker is at its cap of lines; raise --max-lines or add workers")

    def _new_line(self, key: bytes) -> Line:
        expired = self.expired.get(key)
        line = expired.line(key, self._rules) if expired else Line(key.decode(), self._rules)
        line.recent = self.turns.follow(key, RecentLevels())
        return line

    def _hold(self, key: bytes, line: Line) -> HeldLine:
        self.expired.pop(key, None)
        entry = self.lines[key] = HeldLine(key, line, self.clock.elapsed, 0, self.clock)
        self.placement.add(key)
        self._must_store.add(key)
        return entry

    def _take_outputs(self, key: bytes, outputs: Iterable[Alert | Incident | Gap]) -> list[bytes]:
        """Returns the key once for each new gap."""
        with_gaps = []
        for output in outputs:
            if isinstance(output, Gap):
                self.gaps.setdefault(key, []).append(WaitingGap.of(output))
                with_gaps.append(key)
            else:
                self.send(key, [output])
        return with_gaps

    def _obey(self, key: bytes, command: Reading, record: KafkaRecord, max_lines: int) -> list[bytes]:
        """The line is stored in the same transaction as the command's offset, so no replay needs the command.

        Returns the key if the line has a new gap.
        """
        entry, ends_line = self.lines.get(key), command.command in ("retire", "rename_to")
        if entry:
            if record.offset < self._overlap_end and command.ts < entry.line.last_ts:
                return []
            outputs = _obeyed(entry.line, command)
        elif command.command in ("warm", "rename_from"):
            if command.command == "warm":  # A renamed line takes the room that its old id leaves.
                self._require_room(max_lines)
            outputs = _obeyed(line := self._new_line(key), command)
            entry = self._hold(key, line)
        elif expired := self.expired.get(key):
            _obeyed(line := expired.line(key, self._rules), command)
            self.expired[key] = expired._replace(state=line.to_bytes())
            self._must_store.add(key)
            return []
        else:
            raise UnusableRecord(f"this partition has no such line to {command.command}")
        if ends_line:
            # No line will be left to wait with a gap. Its incident has resolved, and so pages nobody.
            outputs = [each.incident if isinstance(each, Gap) else each for each in outputs]
        with_gaps = self._take_outputs(key, outputs)
        self._must_store.add(key)
        if entry.known != entry.line.had_light:
            entry.known = not entry.known
            self.outbox.known_line(key, entry.known)
        if ends_line:
            # What is left of it says only when to remove its last incident from the topic.
            self.expired[key] = ExpiredLine(self.clock.elapsed, entry.line.to_bytes())
            self._remove(key)
        return with_gaps

    def _check_limit(self, line: Line, reading: Reading) -> None:
        limit = reading.max_db
        if not (limit is None or self._warned_of_limit or is_possible_limit(limit, line.rules.dark_level)):
            self._warned_of_limit = True
            log.warning("a max_db of %g %s", limit, IMPOSSIBLE_LIMIT, extra={"line_id": reading.line_id})

    def _take_unknown(self, key: bytes, entry: HeldLine, value: float) -> None:
        """The line had never had light before this reading, and so counted as an unused port."""
        dark_level = entry.line.rules.dark_level
        if entry.line.had_light:
            entry.known = True
            self.outbox.known_line(key, True)
            self._must_store.add(key)
        elif not self._warned_of_dark_level and value >= dark_level and could_be_a_long_span(value):
            self._warned_of_dark_level = True
            log.warning(
                "a line is taken for an unused port, because its values are past the dark level of %g. %s",
                *(dark_level, long_span_advice(value)),
                extra={"line_id": key.decode()},
            )

    def _store(self, key: bytes) -> bytes | None:
        if expired := self.expired.get(key):
            return encode_line(
                StoredLine(expired.line(key, self._rules), expired.expired_at, 0, 0, expired=True)
            )
        if (entry := self.lines.get(key)) is None:
            return None
        self._unstored.pop(key, None)
        # During a replay, a line may be ahead of the partition.
        entry.stored_to = max(entry.stored_to, self.next_offset)
        stored = StoredLine(
            entry.line,
            entry.heard_at,
            self._epoch,
            entry.stored_to,
            False,
            self.gaps.get(key, ()),
            entry.line.recent,
        )
        return encode_line(stored)

    def _advance_clock(self, ts: int, published_at: int, *, replayed: bool) -> None:
        before, self.clock = self.clock.elapsed, self.clock.after(ts, published_at)
        now = self.clock.elapsed
        if replayed or interval_of(now) == interval_of(before):
            return
        for key, expired in list(self.expired.items()):
            if expired.loses_its_incident(before, now):
                self.outbox.incident(key, None)
            if expired.is_forgotten(now):
                del self.expired[key]
                self._must_store.add(key)
        # A line that returns after `expire_ms` is treated as expired by its own clock. The partition's clock
        # waits a step longer, in case it has jumped.
        heard_before = now - self._rules.expire_ms - MAX_STEP_MS
        for key in [key for key, entry in self.lines.items() if entry.heard_at < heard_before]:
            self._expire(key)

    def _expire(self, key: bytes) -> None:
        line = self.lines[key].line
        if line.silence:  # In a backlog, the silence may not have been noticed yet.
            line.open_no_data()
        self.send(key, line.expire())
        if line.had_light:
            self.expired[key] = ExpiredLine(self.clock.elapsed, line.to_bytes())
            self.outbox.known_line(key, False)
        self._remove(key)
        metrics.EXPIRED.inc()

    def _remove(self, key: bytes) -> None:
        for by_line in self.lines, self._unstored, self.gaps:
            by_line.pop(key, None)
        self.placement.misrouted_keys.discard(key)
        self._must_store.add(key)


def _obeyed(line: Line, command: Reading) -> Sequence[Alert | Incident | Gap]:
    if not (command.command and command.handover):
        return line.update(command.ts, math.nan, *extras_of(command))
    try:
        return line.take_over(command.command, command.ts, command.handover)
    except ValueError as error:
        raise UnusableRecord(f"the handover cannot be read: {error}") from None
