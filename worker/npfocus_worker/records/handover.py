"""What one line has learnt, as `warm` and `line rename` hand it to another in a record among its readings."""

import msgspec


class Handover(msgspec.Struct, frozen=True, array_like=True):
    line_id: str
    """The id under which it was learnt."""
    line: bytes
    """The bytes of a Line."""
    recent: bytes
    """The bytes of its RecentLevels."""


encode_handover = msgspec.msgpack.Encoder().encode
decode_handover = msgspec.msgpack.Decoder(Handover).decode
