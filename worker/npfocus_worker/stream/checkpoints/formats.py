"""The records of the changelog and the table: one for each line, and a bookmark for each partition."""

import struct
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import cramjam
import msgspec

from npfocus._blob import seal, unseal
from npfocus_worker.lines import Line, Rules
from npfocus_worker.lines.recent import RecentLevels
from npfocus_worker.stream.partitions.clock import Clock
from npfocus_worker.stream.partitions.outbox import Output
from npfocus_worker.stream.silence.waiting_gap import WaitingGap

LINE_VERSION, BOOKMARK_VERSION = 4, 2
# This is not UTF-8, so no line can have it as its id.
BOOKMARK_KEY = b"\xffbookmark"

Record = tuple[bytes, bytes | None]
"""A key and its value. None deletes the key."""

_LINE_HEADER = struct.Struct("<qqq?IH")
# Versions 2 and 3 had the time of the line's last Kafka record after its position.
_LINE_HEADER_3 = struct.Struct("<qqqq?IH")
_LINE_HEADER_2 = struct.Struct("<qqqq?I")
_LINE_HEADER_1 = struct.Struct("<q")


class TopicIdentity(msgspec.Struct, frozen=True):
    """A topic gets a new id when it is recreated, but also when it is mirrored or its cluster is upgraded."""

    topic_id: str
    partitions: int


class Fingerprint(msgspec.Struct, frozen=True):
    """One record of the readings. While it is still at its offset, the stored offsets are still right."""

    offset: int
    checksum: int

    @classmethod
    def of(cls, offset: int, key: bytes | None, value: bytes | None) -> "Fingerprint":
        return cls(offset, zlib.crc32(value or b"", zlib.crc32(key or b"")))


class Bookmark(msgspec.Struct, frozen=True, kw_only=True):
    """How far a partition has been read. It is the last record of every checkpoint."""

    topic: TopicIdentity
    position: int = 0
    """The output of every record before this offset is committed, and of no record from it on."""
    last_record: Fingerprint | None = None
    """The last one before `position`, if it is known."""
    replay_from: int = 0
    """The offset of the first reading that its line's stored state does not include."""
    clock: Clock = Clock()
    """As it stood at `replay_from`."""
    lines: int = 0
    """Expired ones included."""
    epoch: int = 0
    """Changes when an operator resets the offsets, which makes the positions in stored lines meaningless."""
    overlap_end: int = 0
    """After such a reset, the readings before this offset may have been applied already."""
    incident_topics: str = ""
    """The ids of the incidents and known-lines topics. It is empty if they lack anything of these lines."""
    wrote_incidents: bool = False
    """Whether those topics were ever written, and so may hold records that are out of date."""


class _Bookmark1(msgspec.Struct):
    source: TopicIdentity
    position: int
    clock: int
    lines: int


class StoredLine(NamedTuple):
    line: Line
    heard_at: int
    """The partition's `Clock.elapsed` at the line's last reading, or at its expiry if it has expired."""
    epoch: int
    position: int
    """`line` includes all its readings before this offset, and none from it on."""
    expired: bool = False
    gaps: Sequence[WaitingGap] = ()
    recent: RecentLevels | None = None


class Checkpoint(NamedTuple):
    """What one transaction writes."""

    outputs: list[Output]
    lines: list[Record]
    bookmark: Bookmark

    def records(self) -> list[Record]:
        """For the changelog."""
        return [*self.lines, (BOOKMARK_KEY, encode_bookmark(self.bookmark))]


def encode_bookmark(bookmark: Bookmark) -> bytes:
    return seal(b"B", BOOKMARK_VERSION, msgspec.json.encode(bookmark))


def decode_bookmark(value: bytes) -> Bookmark:
    version, body = unseal(value, b"B", BOOKMARK_VERSION, "bookmark")
    if version > 1:
        return msgspec.json.decode(body, type=Bookmark)
    # Version 1 stored every changed line with each bookmark, so there is nothing to replay.
    old = msgspec.json.decode(body, type=_Bookmark1)
    clock = Clock(old.clock, old.clock)
    return Bookmark(
        topic=old.source, position=old.position, replay_from=old.position, clock=clock, lines=old.lines
    )


def encode_line(stored: StoredLine) -> bytes:
    """The state is compressed here because its producer also writes alerts, which by default are not."""
    _, *fields, gaps, recent = stored
    encoded_gaps = msgspec.msgpack.encode(gaps) if gaps else b""
    encoded_recent = recent.to_bytes() if recent else b""
    state = cramjam.lz4.compress_block(encoded_gaps + encoded_recent + stored.line.to_bytes())
    header = _LINE_HEADER.pack(*fields, len(encoded_gaps), len(encoded_recent))
    return seal(b"S", LINE_VERSION, header + bytes(state))


def decode_line(key: bytes, value: bytes, rules: Rules) -> StoredLine:
    """Raises ValueError if the record is damaged, and NewerFormat if a later release wrote it."""
    version, body = unseal(value, b"S", LINE_VERSION, "line")
    try:
        if version == 1:
            [heard_at] = _LINE_HEADER_1.unpack_from(body)
            return StoredLine(
                Line.from_bytes(key.decode(), rules, body[_LINE_HEADER_1.size :]), heard_at, 0, 0
            )
        header = {2: _LINE_HEADER_2, 3: _LINE_HEADER_3}.get(version, _LINE_HEADER)
        fields = list(header.unpack_from(body))
        published_at = fields.pop(3) if version < 4 else 0
        heard_at, epoch, position, expired, gaps_size, *recent_size = fields
        state = bytes(cramjam.lz4.decompress_block(body[header.size :]))
        gaps = msgspec.msgpack.decode(state[:gaps_size], type=list[WaitingGap]) if gaps_size else []
    except (struct.error, cramjam.DecompressionError, msgspec.DecodeError) as error:
        raise ValueError(f"the line's state is damaged: {error}") from None
    line_start = gaps_size + sum(recent_size)
    recent = RecentLevels.from_bytes(state[gaps_size:line_start]) if line_start > gaps_size else None
    daily_levels = [level for _, level in recent.days()] if recent and version < 4 else []
    line = Line.from_bytes(key.decode(), rules, state[line_start:], daily_levels, published_at)
    return StoredLine(line, heard_at, epoch, position, expired, gaps, recent)
