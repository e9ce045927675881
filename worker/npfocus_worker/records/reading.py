"""A reading: one line's attenuation at one time, as a msgpack map or a JSON object."""

import json
import math
from collections.abc import Callable
from typing import Literal, get_args

import msgspec

MAX_RECORD_BYTES = 64 * 1024
MAX_LINE_ID_BYTES = 1024
MAX_NESTING = 32
# Each level of an id is a group that holds the levels before it, so the cost grows with their square.
MOST_ID_LEVELS = 32
# Years 1 to 9999: the times that RFC 3339 can state.
MIN_TS, MAX_TS = -62_135_596_800_000, 253_402_300_799_999
# As milliseconds these are times in early 1970. As seconds they are the years 2001 to 2286.
SECONDS_FROM, SECONDS_UNTIL = 10**9, 10**10

Command = Literal["accept", "reset", "retire", "store", "warm", "rename_from", "rename_to"]
# These come with what a line has learnt. A rename has the old id stored as it is now, and then sends what was
# stored to the new id in `rename_from`, and to the old in `rename_to`.
HANDOVERS = ("warm", "rename_from", "rename_to")


class UnusableRecord(ValueError):
    """A record that holds no reading. The message is its dead letter's reason."""


class TimeInSeconds(UnusableRecord):
    """The record is a dead letter, but its line is told that readings come which cannot be used."""

    def __init__(self, line_id: str, seconds: float) -> None:
        super().__init__(f"ts is {seconds:.0f}, which is plainly in Unix seconds; send Unix milliseconds")
        self.line_id, self.ts = line_id, int(1000 * seconds)


class Reading(msgspec.Struct, gc=False, omit_defaults=True):
    line_id: str
    ts: int
    attenuation_db: float
    """NaN is a missing reading, and +infinity is no light."""
    off: bool | None = None
    """The port's status says that it is switched off."""
    max_db: float | None = None
    """The line's own limit."""
    command: Command | None = None
    """What an operator tells the line. Such a record has no attenuation."""
    unpowered: bool | None = None
    """With `off`, the status is a loss of power, under which there can be no light."""
    no_light: bool | None = None
    """The port's status says that it has no light. If it gave no value, the attenuation is +infinity."""
    rx_dbm: float | None = None
    """The received power, where the attenuation is the transmitted power less this."""
    handover: bytes | None = None
    """An encoded `records.handover.Handover`."""


class _Loose(msgspec.Struct, gc=False):
    """Every form that collectors may send."""

    ts: int | float
    attenuation_db: float | None
    line_id: str | None = None
    # Collectors were free to send fields with these names before they had a meaning, so any type is let in.
    off: object = None
    max_db: object = None
    command: object = None
    unpowered: object = None
    no_light: object = None
    rx_dbm: object = None
    handover: object = None


encode: Callable[[Reading], bytes] = msgspec.msgpack.Encoder().encode


def encode_reading(line_id: str, ts: int, attenuation_db: float) -> bytes:
    return encode(Reading(line_id, ts, attenuation_db))


def examine(key: bytes | None, value: bytes | None) -> Reading:
    """The reading in a record of any form, or UnusableRecord. It is slower than `decode_reading`."""
    try:
        fields = msgspec.convert(_parse(value), _Loose)
    except msgspec.ValidationError as error:
        raise UnusableRecord(f"not a reading: {error}") from None
    except UnicodeEncodeError:
        raise UnusableRecord("not a reading: a field's name is not valid text") from None
    if not MIN_TS <= fields.ts <= MAX_TS:
        raise UnusableRecord("ts is not a time in Unix milliseconds")
    if fields.attenuation_db == -math.inf:
        raise UnusableRecord("attenuation_db is -infinity; no light is +infinity")
    attenuation = math.nan if fields.attenuation_db is None else fields.attenuation_db
    line_id = _line_id(key, fields.line_id)
    if SECONDS_FROM <= fields.ts < SECONDS_UNTIL:
        raise TimeInSeconds(line_id, fields.ts)
    command = next(
        (each for each in get_args(Command) if each == fields.command and math.isnan(attenuation)), None
    )
    handover = fields.handover if command in HANDOVERS and isinstance(fields.handover, bytes) else None
    return Reading(
        line_id,
        int(fields.ts),
        attenuation,
        off=fields.off is True or None,
        max_db=_as_number(fields.max_db),
        command=None if command in HANDOVERS and not handover else command,
        unpowered=fields.unpowered is True or None,
        no_light=fields.no_light is True or None,
        rx_dbm=_as_number(fields.rx_dbm),
        handover=handover,
    )


def _as_number(field: object) -> float | None:
    try:
        return msgspec.convert(field, float)
    except msgspec.ValidationError:
        return None


def _parse(value: bytes | None) -> object:
    if not value:
        raise UnusableRecord("the record has no value")
    if len(value) > MAX_RECORD_BYTES and not _has_handover(value):
        raise UnusableRecord(f"the value is {len(value)} bytes; the limit is {MAX_RECORD_BYTES}")
    try:
        if value.lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"{", b"[")):
            # Unlike msgspec, this accepts the NaN and Infinity that many JSON writers emit.
            document = json.loads(value)
        else:
            document = msgspec.msgpack.decode(value)
    except RecursionError:
        raise UnusableRecord(f"the value is nested more than {MAX_NESTING} deep") from None
    except (ValueError, msgspec.DecodeError, OverflowError, TypeError):
        raise UnusableRecord("the value is neither msgpack nor JSON") from None
    if _too_deep(document):
        raise UnusableRecord(f"the value is nested more than {MAX_NESTING} deep")
    return document


def _has_handover(value: bytes) -> bool:
    """A line's state may be as large as Kafka lets a record be."""
    try:
        return (
            len(value) - len(msgspec.msgpack.decode(value, type=Reading).handover or b"") <= MAX_RECORD_BYTES
        )
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return False


def _too_deep(document: object) -> bool:
    level = [document]
    for _ in range(MAX_NESTING + 1):
        containers = [
            item.values() if isinstance(item, dict) else item
            for item in level
            if isinstance(item, dict | list)
        ]
        if not containers:
            return False
        level = [child for container in containers for child in container]
    return True


def _line_id(key: bytes | None, line_id: str | None) -> str:
    if not key:
        # Without a key the producer scatters a line over the partitions.
        raise UnusableRecord("the record has no key; key each reading by its line id")
    if len(key) > MAX_LINE_ID_BYTES:
        raise UnusableRecord(f"the line id is {len(key)} bytes; the limit is {MAX_LINE_ID_BYTES}")
    try:
        keyed = key.decode()
    except UnicodeDecodeError:
        raise UnusableRecord("the key is not UTF-8") from None
    if line_id is not None and line_id != keyed:
        raise UnusableRecord("the key and line_id disagree")
    return keyed
