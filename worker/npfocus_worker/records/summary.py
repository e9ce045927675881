"""The records of the summaries topic, in msgpack. They are private to npfocus.

Each is an array that begins with its format's version. A reader ignores fields that were added at its end.
All times are Unix milliseconds.
"""

import msgspec

from npfocus_worker.records.incident import Severity

FORMAT_VERSION = 1
# This is not UTF-8, so no line's id begins with it. The partition's number follows.
HEARTBEAT_PREFIX = b"\xff"


class LineSummary(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """Its key is the line's id."""

    version: int
    partition: int
    written_at: int
    """By the worker's clock."""
    state: str
    silent_at: int
    """The line is silent once its partition's `elapsed` has passed this."""
    last_ts: int
    kind: str | None
    severity: Severity | None
    """These two are of the line's worst open incident."""
    latest_db: float
    """NaN is no value, and infinity is no light."""
    level_db: float | None
    loss_db: float | None
    low_db: float | None
    high_db: float | None
    """The range that the line has learnt."""
    min_db: float | None
    max_db: float | None
    """Its limits."""
    recent: bytes
    """The bytes of a RecentLevels."""
    reference_db: float | None = None
    total_loss_db: float | None = None


class Heartbeat(msgspec.Struct, frozen=True, array_like=True, kw_only=True):
    """A worker says that it is watching one partition of the readings."""

    version: int = FORMAT_VERSION
    partition: int
    partitions: int
    written_at: int
    lines: int
    """Those that are not silent."""
    elapsed: int = 0
    """That of the partition's clock."""
    complete_since: int = 0
    """Every line of the partition has been written since this time, so an older summary is of no line."""
    applied_at: int | None = None
    """When a reading was last applied, by the worker's clock."""
    poll_ms: int = 0
    """How often most of its lines are read, if that is known."""
    behind_ms: int = 0
    """How long the oldest unread reading has waited, at least."""
    writes_incidents: bool = True
    """It is false while the brokers do not take the partition's checkpoint."""
    turned_away_at: int | None = None
    """When a new line was last refused because the worker has as many as it may, by the worker's clock."""


encode = msgspec.msgpack.Encoder().encode
decode_summary = msgspec.msgpack.Decoder(LineSummary).decode
decode_heartbeat = msgspec.msgpack.Decoder(Heartbeat).decode
