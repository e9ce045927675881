"""Users' text, made safe to show."""

import re

# Control codes, the separators of lines and paragraphs, and the marks that reorder text.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Escape control and formatting characters, so that text cannot control a terminal or start a line."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def without_controls(text: str) -> str:
    """Escape no more than is needed, for text that programs compare, such as a label."""
    return _CONTROLS.sub(lambda found: printable(found[0]), text)


def json_line(record: bytes) -> bytes:
    """A record that is JSON on one line, with escapes for the controls that JSON would let stand."""
    if not record.isascii() or b"\x7f" in record:
        text = record.decode(errors="replace")
        record = _CONTROLS.sub(lambda found: f"\\u{ord(found[0]):04x}", text).encode()
    return record + b"\n"


def shortened(text: str, length: int) -> str:
    """The middle is left out, since ids often differ only at their ends."""
    return text if len(text) <= length else f"{text[: length // 2 - 3]}...{text[-length // 2 :]}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
