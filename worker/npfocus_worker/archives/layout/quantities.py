"""What a name such as "et0 Rx Power (0.1 dBm)" says about the values under it."""

import functools
import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from npfocus_worker.archives.layout.names import words
from npfocus_worker.archives.limits import COLUMNS

Kind = Literal["received", "loss", "level", "transmitted", "quality", "error_rate", "other", "unknown"]
"""A level is a power or a value that does not say which. A quality is a Q factor or an OSNR."""
NOT_POWER = {"quality", "error_rate", "other"}
"""The kinds that are not optical power or loss at all."""

_RECEIVED = {"rx", "opr", "receive", "received", "receiver", "recv", "rssi"}
_TRANSMITTED = {"tx", "transmit", "transmitted", "transmitter", "launch"}
_INPUT, _OUTPUT = {"input", "in", "ingress"}, {"output", "out", "egress", "opt"}
_LOSS = {"attenuation", "attenuationdb", "atten", "att", "loss"}
_POWER = {"power", "pow", "pwr", "level"}
_OTHER = {"temp", "temperature", "celsius", "bias", "lbc", "volt", "volts", "voltage", "vcc", "amperes"}
_OTHER |= {"fec", "dispersion", "dgd", "pmd", "pdl", "gain", "margin", "return"}
_OTHER |= {"threshold", "thresh", "limit", "warn", "warning", "alarm", "status", "los", "percent"}
_OTHER |= {"bytes", "octets", "bits", "bps", "packet", "packets", "pkts", "errors", "discards", "drops"}
_OTHER |= {"rate", "speed", "traffic", "distance", "downtime", "uptime", "coverage"}
_OTHER_NAMES = {"cd", "current", "lasercurrent"}
# Vendors run these together with the words around them, as in QAVG, OSNRMIN and PREBER.
_STATISTIC = "(avg|average|mean|min|max|cur|current|inst|instant|value|val|db)"
_QUALITY = re.compile(
    rf"\b(\w*osnr\w*|(rx|[eg])?snr{_STATISTIC}?|signal (to )?noise|(rx)?q2? ?(factor|margin|{_STATISTIC})+)\b"
    r"|^((rx|pre|post|fec|och|value) )*q2?$|\bquality (factor|db)\b"
)
_ERROR_RATE = re.compile(
    rf"\b((rx|pre|post|fec|log)*ber{_STATISTIC}?|bler|(bit ?)?err(or)? ?(rate|ratio)|(pre|post) ?fec)\b"
)
_SIGNAL_KINDS: list[tuple[Kind, re.Pattern[str]]] = [("quality", _QUALITY), ("error_rate", _ERROR_RATE)]
_OTHER_UNIT = re.compile(r"[(\[] *(°? ?[cf]|deg ?c|m?[av]|%|k?m|[kmg]?bit/s|[kmg]bps|ps/nm) *[)\]]")
_UNITS = {"dbm": "dbm", "db": "db", "mw": "mw", "uw": "uw", "μw": "uw", "nw": "nw", "pw": "pw", "w": "w"}
_UNITS |= {"milliwatts": "mw", "microwatts": "uw", "watts": "w"}
_FILLERS = {"optical", "optic", "optics", "signal", "span", "link", "value", "fields", "values", "current"}
_FILLERS |= {"avg", "average", "mean", "min", "max", "instant", "raw", "laser", "sfp", "olt", "onu", "ont"}
_KNOWN = _RECEIVED | _TRANSMITTED | _INPUT | _OUTPUT | _LOSS | _POWER | _FILLERS | set(_UNITS)

_UNIT = r"(?:dbm?|[mμun]w)(?![a-z])"
# Each pattern finds a unit such as 0.1 dBm, 1/100 dBm or dBm x 100. Its group is the factor or the divisor.
_MULTIPLES = [
    re.compile(rf"(?:^|(?<=[(\[ _:*]))[x*]? ?(0[.,]0*1) ?[x*]? ?(?={_UNIT})"),
    re.compile(rf"(?<=[(\[])1/(10+)(?:th)? ?(?={_UNIT})"),
    re.compile(r"(?:(?<=dbm)|(?<=db)|(?<=[mμun]w))[ _,)(]*[x*/×] ?(10+|0[.,]0*1)(?![\d/])"),  # noqa: RUF001
]
_FRACTIONS = {"tenth": 0.1, "deci": 0.1, "hundredth": 0.01, "centi": 0.01, "c": 0.01}
_FRACTIONS |= {"thousandth": 0.001, "milli": 0.001, "m": 0.001}
_FRACTION = re.compile(r"(?<![a-z])(?:([a-z]{4,}?)s?(?:[ _]of(?:[ _]a)?)?[ _-]?|([cm]))(?=dbm?(?![a-z]))")


@dataclass(frozen=True)
class Quantity:
    kind: Kind
    unit: str | None = None
    factor: float | None = None
    """0.1 for values in tenths of the unit."""
    names_a_line: bool = True
    """The name says more than what is measured, as "et0 Rx" does and "Rx power" does not."""


@functools.lru_cache(maxsize=COLUMNS)
def quantity(name: str) -> Quantity:
    metric, _, labels = unicodedata.normalize("NFKC", name).partition("{")
    metric, factor = _without_factor(metric)
    # A Prometheus label may give the direction, as in power_dbm{direction="rx"}.
    directions = re.findall(r'= ?"(rx|tx|receive|transmit|input|output)"', labels.lower())
    parts = _split(metric) + directions
    unit = _unit(metric, parts)
    if "".join(part for part in parts if part not in _UNITS) in _OTHER_NAMES or _OTHER_UNIT.search(
        metric.lower()
    ):
        return Quantity("other")
    # A name that states a power is one, though its line be called ber-fra.
    if unit in (None, "db") and (_POWER - {"level"}).isdisjoint(parts):
        for kind, pattern in _SIGNAL_KINDS:
            if pattern.search(" ".join(parts)):
                return Quantity(kind, unit, factor)
    # A MIB puts its table's name before the column's, so ddmStatusRxPow is a power and not a status.
    names_a_table = "status" in parts and not _POWER.isdisjoint(parts[parts.index("status") :])
    return Quantity(
        _kind(set(parts) - ({"status"} if names_a_table else set()), unit),
        unit,
        factor,
        bool(labels) or not _KNOWN.issuperset(parts),
    )


def names_received_power_or_loss(name: str) -> bool:
    """Rx alone is not enough, since such a column may name the receiver."""
    found = quantity(name)
    is_power = found.kind == "received" and (found.unit or not _POWER.isdisjoint(_split(name)))
    return bool(is_power) or (found.kind == "loss" and not found.names_a_line)


def _split(metric: str) -> list[str]:
    """Also parts words that are written as one, as in rxpower and rx1."""
    text = " ".join(words(metric))
    text = re.sub(r"(rx|tx|input|output)(?= ?(?:pow|pwr|level|optical|dbm))", r" \1 ", text)
    return re.sub(r"\b(rx|tx|power)(?=\d|dbm|[mu]w\b)", r"\1 ", text).split()


def _without_factor(metric: str) -> tuple[str, float | None]:
    lower = metric.lower()
    for pattern in _MULTIPLES:
        if found := pattern.search(lower):
            number = float(found[1].replace(",", "."))
            return f"{metric[: found.start()]} {metric[found.end() :]}", min(number, 1 / number)
    found = _FRACTION.search(lower)
    # A lone c or m is a prefix only in mdBm and the like, and not in a name such as cdb-01.
    if found and (found[1] in _FRACTIONS or (found[2] and metric.startswith(("dB", "dbm"), found.end()))):
        return f"{metric[: found.start()]} {metric[found.end() :]}", _FRACTIONS[found[1] or found[2]]
    return metric, None


def _unit(metric: str, parts: list[str]) -> str | None:
    """Finds the unit in rx_dbm_avg or Power (mW), but none in a line's name such as db-01 or london-nw."""
    if "dbm" in parts:
        return "dbm"
    for bracketed in re.findall(r"[(\[]([^)\]]*)", metric):
        if (last := "".join(words(bracketed)[-1:])) in _UNITS:
            return _UNITS[last]
    measured = False
    for part in parts:
        if part in _UNITS and (measured or len(part) > 2 or metric.strip() in ("mW", "dB", "μW", "uW")):
            return _UNITS[part]
        measured = part in _RECEIVED | _TRANSMITTED | _LOSS | _POWER | _FILLERS - {"span", "link"}
    return None


def _kind(parts: set[str], unit: str | None) -> Kind:
    if parts & _OTHER:
        return "other"
    if parts & _LOSS:
        return "loss"
    received, transmitted = parts & _RECEIVED, parts & _TRANSMITTED
    power = bool(parts & _POWER) or unit not in (None, "db")
    if not (received or transmitted) and (power or parts == {"opt"}):
        received, transmitted = parts & _INPUT, parts & _OUTPUT
    if bool(received) != bool(transmitted):
        return "received" if received else "transmitted"
    return "level" if power or unit or "value" in parts else "unknown"
