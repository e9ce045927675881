from abc import abstractmethod
from collections import Counter
from collections.abc import Iterable

from npfocus_worker.lines import Line
from npfocus_worker.lines.recent import Turns
from npfocus_worker.lines.silence import Gap, Silence
from npfocus_worker.lines.status import State
from npfocus_worker.records.alert import Alert
from npfocus_worker.records.incident import Incident
from npfocus_worker.records.reading import Reading
from npfocus_worker.stream.checkpoints.formats import Fingerprint
from npfocus_worker.stream.partitions.clock import Clock
from npfocus_worker.stream.partitions.outbox import KafkaRecord, Outbox
from npfocus_worker.stream.partitions.placement import Placement

class HeldLine:
    """A line, and what the partition knows about it."""

    @property
    def key(self) -> bytes:
        """Every table of lines shares this one copy."""
    @property
    def line(self) -> Line: ...
    heard_at: int
    """The partition's `Clock.elapsed` at the line's last reading."""
    stored_to: int
    """The stored state includes all the line's readings before this offset, and none from it on."""
    clock: Clock
    """While the line has unstored readings, the partition's clock at the first of them."""
    known: bool
    """Whether its record for the known-lines topic has been sent."""

    def __init__(
        self,
        key: bytes,
        line: Line,
        heard_at: int,
        stored_to: int,
        clock: Clock,
        known: bool = False,
    ) -> None: ...
    def look_again_at(self, silence: Silence, read_to: int, published_to: int) -> None:
        """Pass the line over in `may_be_silent` until this silence is due by either clock."""
    def silent_at(self) -> int:
        """The partition's `elapsed` by which it has been unheard for an hour, and a value is overdue."""
    def state(self, elapsed: int) -> State: ...

class HeldLines:
    """A subclass sets these attributes, and gives the abstract methods, which few readings need."""

    lines: dict[bytes, HeldLine]
    clock: Clock
    next_offset: int
    position: int
    records_taken: int
    outbox: Outbox
    placement: Placement
    turns: Turns
    _unstored: dict[bytes, HeldLine]
    _overlap_end: int
    _last_record: Fingerprint | None

    def apply(
        self, records: Iterable[KafkaRecord], end: int, new_lines_allowed: int
    ) -> tuple[tuple[list[int], list[int]], list[bytes]]:
        """Take the records from `next_offset` up to `end`.

        A record before `position` is being replayed. It only brings the clock and its own line up to date:
        whatever else it caused, such as a dead letter or a new or deleted line, is committed already.

        Returns when the lines had values, by their own clocks and by Kafka's, and the lines with a new gap.
        """
    def states(self) -> Counter[State]: ...
    def may_be_silent(self, read_to: int, published_to: int) -> list[tuple[bytes, Silence]]:
        """The lines whose next value could be overdue, once every reading up to these times is taken."""
    @abstractmethod
    def _obey(self, key: bytes, command: Reading, record: KafkaRecord, max_lines: int) -> list[bytes]: ...
    @abstractmethod
    def _advance_clock(self, ts: int, published_at: int, *, replayed: bool) -> None: ...
    @abstractmethod
    def _first_unstored(self, key: bytes, offset: int, max_lines: int) -> HeldLine | None: ...
    @abstractmethod
    def _check_limit(self, line: Line, reading: Reading) -> None: ...
    @abstractmethod
    def _take_outputs(self, key: bytes, outputs: Iterable[Alert | Incident | Gap]) -> list[bytes]: ...
    @abstractmethod
    def _take_unknown(self, key: bytes, entry: HeldLine, value: float) -> None: ...
