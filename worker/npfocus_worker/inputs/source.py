"""Recorded readings, and an account of how they were read."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from npfocus_worker.inputs.s3 import Location
from npfocus_worker.records.extras import Extras

Piece = tuple[str, NDArray[np.int64], NDArray[np.float64], Extras]
"""A line id, and the times (Unix ms), attenuations and optional fields of its next readings.

An attenuation of NaN is missing, and one of +inf is no light.
"""


class Recording(Protocol):
    """The readings of a set of files, or of one topic."""

    def pieces(self) -> Iterator[Piece]: ...


class Part(Recording, Protocol):
    """All the readings of some of a source's lines. It can be pickled, for another process to read."""

    @property
    def line_ids(self) -> Sequence[str]: ...

    @property
    def readings(self) -> int: ...

    @property
    def source_end(self) -> int:
        """The time of the latest reading in any part."""

    @property
    def descriptor(self) -> int:
        """The open file that the other process must inherit."""


@runtime_checkable
class Divisible(Protocol):
    """A recording that several processes can read at once."""

    def parts(self) -> Sequence[Part]: ...


@dataclass(frozen=True)
class FileOptions:
    """The flags that say how to read files. The reader infers the rest from the files, or asks for it."""

    line: str | None = None
    time: str | None = None
    value: str | None = None
    status: str | None = None
    off_values: frozenset[str] = frozenset()
    limit: str | None = None
    tx: str | None = None
    wide: bool = False
    rx_power: bool | None = None
    milliwatts: bool = False
    scale: float | None = None
    offset: float | None = None
    signed_bits: int | None = None
    dark_values: frozenset[float | str] = frozenset()
    dark_level: float = 40.0
    timezone: tzinfo | None = None
    day_first: bool | None = None
    year_first: bool = False
    time_unit: str | None = None
    encoding: str | None = None


@dataclass
class Journal:
    """Collects what a reader chose and what it skipped, and passes on its notes and its progress."""

    tell: Callable[[str], None] = lambda text: None
    progress: Callable[[str, float], None] = lambda task, share: None
    notes: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, tuple[int, str]] = field(default_factory=dict)
    """For each reason, how many and the first example."""
    warnings: dict[str, str] = field(default_factory=dict)
    """Reasons to doubt the result. Unlike notes, they are shown after it, where they are not overlooked."""
    unread_lines: set[str] = field(default_factory=set)
    """The lines whose every row was skipped, and which therefore have no readings."""
    left_out: dict[Location, str] = field(default_factory=dict)
    """The files of a folder that were not chosen but might hold readings, and what messages call them."""
    real_ids: dict[str, str] = field(default_factory=dict)
    """A line that is also on a second partition has another name there. This maps that name to its id."""
    handovers: dict[tuple[str, float], bytes] = field(default_factory=dict)
    """What `warm` and `line rename` put among a topic's readings, as `records.extras.Handovers` describes."""

    def note(self, text: str, about: str | None = None) -> None:
        """Only the first note about a subject is kept, so that a folder of similar files gives it once."""
        if (about or text) not in self.notes:
            self.notes[about or text] = text
            self.tell(text)

    def warn(self, text: str, about: str | None = None) -> None:
        self.warnings.setdefault(about or text, text)

    def skip(self, reason: str, count: int, example: str) -> None:
        earlier, first = self.skipped.get(reason, (0, example))
        self.skipped[reason] = earlier + count, first

    def take_over(self, other: "Journal") -> None:
        for about, text in other.notes.items():
            self.note(text, about)
        for about, text in other.warnings.items():
            self.warn(text, about)
        for reason, (count, example) in other.skipped.items():
            self.skip(reason, count, example)
        self.unread_lines |= other.unread_lines

    def note_skips(self) -> None:
        for reason, (count, example) in self.skipped.items():
            self.note(f"Skipped {reason}: {count:,}. The first: {example}", about=reason)


@dataclass(frozen=True)
class Source:
    """All the SOURCE arguments of one command."""

    name: str
    recordings: Sequence[Recording]
    journal: Journal
    file_options: FileOptions
    files: Collection[Location]

    def line_id(self, name: str) -> str:
        return self.journal.real_ids.get(name, name)

    def pieces(self) -> Iterator[Piece]:
        """Every reading, in bounded memory, and the same at each call.

        A line's pieces come in order, and other lines' may come between them.
        """
        for recording in self.recordings:
            yield from recording.pieces()

    def parts(self) -> Sequence[Part]:
        """The same readings in several parts. There are none if the source is small or includes a topic."""
        first, *others = self.recordings
        parts = first.parts() if isinstance(first, Divisible) and not others else ()
        return parts if len(parts) > 1 else ()
