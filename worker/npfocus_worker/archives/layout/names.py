"""What a column's name, or the look of a cell, says that it holds."""

import functools
import math
import re
import unicodedata
from collections.abc import Iterable

from npfocus_worker.archives.cells.zone_names import split_zone
from npfocus_worker.values.rules import UnreadableValue, ValueRules

_TIME = {"ts", "time", "timestamp", "datetime", "date", "clock", "epoch"}
_TIME_KINDS = {"local", "unix", "sample", "reading", "event", "poll", "collection", "collect", "measurement"}
_TIME_FILLERS = _TIME_KINDS | {"stamp", "iso", "s", "sec", "seconds", "ms", "us", "ns"}
# Columns with these names are always part of the line id.
_LINE = {"line", "id", "series", "link", "circuit", "fibre", "fiber", "span", "itemid", "metric"}
_LINE |= {"site", "node", "host", "hostname", "device", "router", "switch", "instance", "olt", "onu", "ont"}
_LINE |= {"shelf", "slot", "port", "interface", "ifname", "ifindex", "lane", "channel", "name"}
# Places in a network, from the outermost to the innermost.
_PLACES = ["site", "pop", "cable", "agent", "source", "target", "instance", "node", "ne", "element", "host"]
_PLACES += ["hostname", "sysname", "device", "router", "switch", "olt", "rack", "chassis", "frame", "subrack"]
_PLACES += ["shelf", "slot", "board", "card", "component", "entity", "resource", "object", "pon", "link"]
_PLACES += ["circuit", "span", "fibre", "fiber", "core", "line", "port", "interface", "intf", "iface"]
_PLACES += ["ifname", "ifdescr", "ifindex", "if", "onu", "ont", "lane", "channel"]
# The places that always lie within each other. A link or a cable may hold several devices, and is not here.
_TIERS = [
    {"site", "pop"},
    {"instance", "node", "ne", "host", "hostname", "sysname", "device", "router", "switch", "olt"},
    {"shelf", "frame", "subrack"},
    {"slot", "board", "card"},
    {"pon", "port", "interface", "intf", "iface", "ifname", "ifdescr", "ifindex"},
    {"onu", "ont", "lane", "channel"},
]
# These tell lines apart too, but one line may also get a new value, as when its transceiver is replaced.
_OTHER_IDS = {"id", "name", "tags", "series", "serial", "sn", "mac", "ip", "address", "module", "sfp"}
_OTHER_IDS |= {"transceiver", "sensor", "subscriber", "customer", "wavelength", "lambda", "frequency"}
_ID_FILLERS = {"id", "name", "no", "num", "number", "index", "idx", "descr", "tags", "logical", "physical"}
_STATUS = {"status", "state", "alarm", "severity", "quality", "flag", "failure", "fault", "valid", "suspect"}
_CALENDAR = {"year", "month", "week", "weekday", "day", "hour", "minute", "second"}
_STATUS_CELLS = {"up", "down", "ok", "normal", "good", "bad", "warn", "warning", "minor", "major", "critical"}
_STATUS_CELLS |= {"alarm", "error", "online", "true", "false", "yes", "no", "info"}

_NUMBER = re.compile(
    r"[-+\u2212\u2013]?(\d+([.,]\d*)*|[.,]\d+)(e[-+]?\d+)?(\s*(dbm?|[mµμunp]?w|%|°[cf])|\s+(m?[av]|c|\w*bit/s))?",
    re.IGNORECASE,
)
# A cell without any of these is no value in any form, though it may be a port such as 1/0/3.
_SIGN_OF_A_VALUE = re.compile(r"\d[.,;|] ?\d|[-\u2212]\d|\d-$|^[\[(]\d|(?i:dbm)")
_DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d{4}|\d\d[ ,_-]+\d\d?:\d\d)|(19|20)\d{6}T\d{4}"
)


def words(name: str) -> list[str]:
    """
    >>> words(" RxPower (dBm)")
    ['rx', 'power', 'dbm']
    """
    plain = re.sub(r"dBm?|[mμun]W", lambda unit: unit[0].lower(), unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold())


@functools.lru_cache(maxsize=1000)
def key(name: str) -> str:
    """Equal for names that differ only in case, spacing and punctuation."""
    return "".join(words(name))


def is_time_name(name: str) -> bool:
    name = re.sub(r"\(.*\)|\[.*\]", "", split_zone(name)[0])
    return _made_of(name, _TIME, _TIME_FILLERS) or key(name) in {f"{kind}time" for kind in _TIME_KINDS}


def is_line_name(name: str) -> bool:
    return key(name) in _LINE or _made_of(name, _LINE, {"tags", "if", "no", "number"})


def is_place_name(name: str) -> bool:
    """True for names such as pon, agent_host and ifDescr: another value in such a column is another line."""
    without_suffix = re.sub(r"(?<=..)(id|name|index)$", "", key(name))
    return without_suffix in _PLACES or _made_of(name, _PLACES, _ID_FILLERS)


def is_id_name(name: str) -> bool:
    return is_line_name(name) or is_place_name(name) or _made_of(name, _OTHER_IDS, {*_ID_FILLERS, *_PLACES})


def is_serial_name(name: str) -> bool:
    return re.search(r"\b(serial|sn\b|mac\b)", " ".join(words(name))) is not None


def is_status_or_calendar_name(name: str) -> bool:
    last = "".join(words(name)[-1:])
    return last in _STATUS or key(name) in _CALENDAR


def outermost_first(names: Iterable[str]) -> list[str]:
    """
    >>> outermost_first(["ifName", "job", "instance"])
    ['instance', 'ifName', 'job']
    """

    def depth(name: str) -> int:
        return max(
            (_PLACES.index(w) for w in {*words(name), key(name)} if w in _PLACES), default=len(_PLACES)
        )

    return sorted(names, key=depth)


def tier(name: str) -> int | None:
    """Lower for the larger of two places. A bare name is that of the thing measured, and so comes last.

    >>> tier("OLT name"), tier("ifName"), tier("Name"), tier("circuit")
    (1, 4, 6, None)
    """
    parts = {*words(name), key(name)}
    found = max((number for number, places in enumerate(_TIERS) if parts & places), default=None)
    return len(_TIERS) if key(name) == "name" else found


def is_number(cell: str) -> bool:
    """Also true for the other forms of a value, such as (19.43), two units, or a list of lanes."""
    if _NUMBER.fullmatch(cell.strip()):
        return True
    if not _SIGN_OF_A_VALUE.search(cell):
        return False
    try:
        return not math.isnan(ValueRules().cell(cell).number)
    except UnreadableValue:
        return ValueRules().lanes(cell) is not None


def is_blank(cell: str) -> bool:
    """True for the words that stand in a column of numbers: no value, and no light."""
    try:
        return not math.isfinite(ValueRules().cell(cell).number)
    except UnreadableValue:
        return False


def is_status(cell: str) -> bool:
    return cell.lower() in _STATUS_CELLS


def is_date(cell: str) -> bool:
    return _DATE.match(cell.strip()) is not None


def _made_of(name: str, keywords: Iterable[str], fillers: set[str]) -> bool:
    """Whether the name has at least one of the keywords, and otherwise only fillers."""
    parts = set(words(name))
    return not parts.isdisjoint(keywords) and parts <= fillers.union(keywords)
