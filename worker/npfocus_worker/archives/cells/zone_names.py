"""Time zones as headers and cells name them."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

_OFFSET = re.compile(
    r"(?:utc|gmt)? ?([-+]) ?(\d\d?)(?::?([0-5]\d))?(?: [a-z]{3,5}|\[[\w/+-]+\]| \([a-z ]+\))?"
)
_ZONE_IN_A_NAME = re.compile(
    r"(?i:utc|gmt) ?[-+\u2212] ?\d[\d:.]*|(?<=[(\[ ])[-+\u2212]\d\d:?\d\d"
    r"|(?:Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Etc)/[\w/+-]+"
    r"|(?<![a-zA-Z])(?i:utc|gmt|zulu)(?![a-zA-Z])|(?<=[a-z])(?:UTC|Utc|GMT)"
    r"|(?<![a-zA-Z])(?:(?i:[cew]es?t|[ecmp][sd]t|a[cew][sd]t|nz[sd]t|[bijk]st|msk|sgt|hkt|brt|sast)|[ECMP]T)\b"
)


def offset_minutes(text: str) -> int | None:
    """For text in lower case. None for an abbreviation such as CST, which names several zones."""
    if text in ("z", "utc", "gmt", "zulu"):
        return 0
    if (found := _OFFSET.fullmatch(text)) and int(found[2]) < 24:
        return (60 * int(found[2]) + int(found[3] or 0)) * (-1 if found[1] == "-" else 1)
    return None


def zone_named(text: str) -> tzinfo | None:
    """Reads an offset such as UTC+8, or a name such as Europe/Rome."""
    if (minutes := offset_minutes(text.lower().replace("\u2212", "-"))) is not None:
        return timezone(timedelta(minutes=minutes))
    try:
        return ZoneInfo(text) if "/" in text else None
    except (KeyError, ValueError, OSError):
        return None


def split_zone(name: str) -> tuple[str, str]:
    """A column's name without the zone that it states, and that zone.

    >>> split_zone("Time (UTC+08:00)")
    ('Time ()', 'UTC+08:00')
    """
    found = _ZONE_IN_A_NAME.search(name)
    return (name.replace(found[0], ""), found[0]) if found else (name, "")


def abbreviations(zone: tzinfo) -> dict[str, int]:
    """The offset in minutes of each name that a zone has in winter and in summer, such as cet and cest."""
    moments = [datetime(datetime.now(UTC).year, month, 1, tzinfo=zone) for month in (1, 7)]
    return {str(m.tzname()).lower(): (m.utcoffset() or timedelta()) // timedelta(minutes=1) for m in moments}
