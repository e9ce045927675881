"""What a raw value means, for the bridge and the file readers alike.

The result is always an attenuation in dB: NaN for a missing reading, and +infinity for no light.
"""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

# No receiver reports more than +50 dBm (100 W) or less than -100 dBm.
MIN_ATTENUATION_DB, MAX_ATTENUATION_DB = -50.0, 100.0
OUT_OF_RANGE_ADVICE = (
    "If the values are in another unit, give --scale (0.01 for hundredths of a dB), with --offset and "
    "--signed-bits if the device's formula has them. If this value means no light, name it with "
    "--dark-value. If the data is not in dB, give --dark-level inf."
)
IMPOSSIBLE_LIMIT = "is not a low alarm level that a receiver could have. Such limits are ignored."
# No receiver's low alarm level is as high as -1 dBm.
LEAST_ALARM_DB = 1.0
MOST_LANES = 128
# No span loses more than this.
MAX_SPAN_DB = 90.0
MILLIWATTS_PER_UNIT = {"w": 1e3, "mw": 1.0, "uw": 1e-3, "nw": 1e-6, "pw": 1e-9}

_MISSING_WORDS = {"", "-", "--", "---", "?", "n/a", "#n/a", "na", "n.a.", "nan", "-nan", "+nan", "null"}
_MISSING_WORDS |= {"none", "nil", "\\n", "<na>", "undefined", "unknown", "no data", "not available"}
_MISSING_WORDS |= {"not supported", "unsupported", "invalid", "offline"}
_NO_LIGHT_WORDS = {"los", "loss of signal", "loss of light", "signal lost", "dark", "nolight", "nosignal"}
_NO_LIGHT_WORDS |= {"no light", "no-light", "no_light", "no signal", "no-signal", "no_signal", "no power"}
# SNMP agents report the largest or the smallest 32-bit integer for a sensor that has no value.
_SNMP_NO_VALUE = (2**31 - 1, 2**31)
_NUMBER_AND_UNIT = re.compile(
    r"(<=? *)?([-+]?) *([\d.,]+(?:e[-+]?\d+)?|inf(?:inity)?) *(dbm?|[munp]?w)?", re.ASCII
)
_SIGNED, _UNSIGNED = r"(?:<=? ?)?[-+]? ?(?:\d[\d.,]*|inf)", r"(?:<=? ?)?\d[\d.,]*(?:e[-+]?\d+)?"
_DBM, _WATTS = rf"({_SIGNED} ?dbm)", rf"{_UNSIGNED} ?[munp]?w"
# Each form of a value that has more in it than a number and a unit, and what is kept of it.
_OTHER_FORMS = [
    (re.compile(form, re.ASCII), kept)
    for form, kept in [
        # Accounting formats write -19.43 as 19.43- or as (19.43).
        (r"([\d.,]+)( ?dbm?)?-( ?dbm?)?", r"-\1\2\3"),
        (r"\( ?([\d.,]+)( ?dbm?)? ?\)( ?dbm?)?", r"-\1\2\3"),
        # Of a power in two units the dBm are taken, because the watts have been rounded more.
        (rf"{_WATTS}[ ,;/|=(\[]+{_DBM}[ )\]]*", r"\1"),
        (rf"{_DBM}[ ,;/|=(\[]+{_WATTS}[ )\]]*", r"\1"),
        (rf"{_UNSIGNED} ?\( ?{_DBM} ?\)", r"\1"),
        (rf"({_SIGNED}) ?\( ?{_WATTS} ?\)", r"\1 dbm"),
        (rf"({_SIGNED}) ?\((dbm?|[munp]?w)\)", r"\1 \2"),
        # Some devices mark a value that is past its warning or its alarm level.
        (r"(-\d+\.\d+) --?", r"\1"),
        (r"(-?\d+\.\d+) \+\+?", r"\1"),
    ]
]
# The first of these that parts a cell into values is its separator. The slash of n/a separates nothing.
_LANE_SEPARATORS = [
    re.compile(mark) for mark in (";", r"\|", ", ", ",", "(?<!n)/", r"(?<![-<=]) (?=[-+<\d])")
]
# These commas may be decimal commas, or may mark thousands.
_UNCLEAR_COMMAS = re.compile(r"-\d+,\d+(,-\d+,\d+)+|[-+]?\d+,\d+ ?[a-z]*")
_TO_ASCII = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-") | {"∞": "inf", "μ": "u"})

_Numbers = TypeVar("_Numbers", float, NDArray[np.float64])


class UnreadableValue(ValueError):
    """The message completes a sentence that begins with the value, as in "'abc' is not a number"."""


class Cell(NamedTuple):
    """A value as it was written, before it is scaled or its sign is changed."""

    number: float
    unit: str | None = None
    """In lower case: db, dbm, or a key of MILLIWATTS_PER_UNIT."""
    no_light: bool = False


class Value(msgspec.Struct, frozen=True, gc=False):
    attenuation_db: float
    out_of_range: bool = False
    """The reading is missing because no optical receiver could have reported it. Count and explain these."""


@dataclass(frozen=True)
class ValueRules:
    """What the user has said about the values. A unit that the data states overrides the flags."""

    rx_power: bool = False
    milliwatts: bool = False
    scale: float | None = None
    dark_values: frozenset[float | str] = frozenset()
    """Numbers, and words in the form that `normalised` gives them."""
    dark_level: float = 40.0
    """A level beyond MAX_ATTENUATION_DB says that the data is not in dB, and so has no range."""
    offset: float | None = None
    signed_bits: int | None = None
    unit: str | None = None
    """That of a value which states none."""

    def for_quantity(
        self, is_received: bool, unit: str | None, factor: float | None, rx_power: bool | None
    ) -> "ValueRules":
        """The rules for values whose name says this much. `rx_power` is None if the user has not said."""
        unflagged = rx_power is None and not self.milliwatts and self.dark_level <= MAX_ATTENUATION_DB
        return replace(
            self,
            rx_power=bool(rx_power) or (unflagged and is_received and unit in (None, "db")),
            scale=self.scale or factor,
            unit="db" if unit == "dbm" and rx_power is False else unit,
        )

    @property
    def states_power(self) -> bool:
        """Whether the unit leaves no doubt of the sign."""
        return self.unit == "dbm" or self._milliwatts_per(self.unit) is not None

    def read(self, raw: object) -> Value:
        """The meaning of one value from JSON: a number, text or None. Raises UnreadableValue."""
        # Nearly every value takes this shortcut.
        if (
            type(raw) is float
            and self._sign
            and MIN_ATTENUATION_DB <= (db := self._sign * raw) <= MAX_ATTENUATION_DB
        ):
            return Value(math.inf if raw in self.dark_values else db + 0.0)
        number, unit, no_light = self.cell(raw)
        if no_light or number in self.dark_values:
            return Value(math.inf)
        if math.isnan(number) or abs(number) in _SNMP_NO_VALUE:
            return Value(math.nan)
        attenuation = float(self._in_db(number, unit := unit or self.unit))
        if attenuation == -math.inf:
            raise UnreadableValue("means endless gain; check --rx-power")
        return Value(math.nan, True) if self._out_of_range(attenuation, unit) else Value(attenuation)

    def read_array(
        self, numbers: NDArray[np.float64], unit: str | None = None
    ) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """The two fields of `read`'s result for each number. Infinite gain is left as -infinity."""
        with np.errstate(over="ignore"):
            attenuations = self._in_db(numbers, unit)
        if max(np.fmax.reduce(numbers, initial=0), -np.fmin.reduce(numbers, initial=0)) >= _SNMP_NO_VALUE[0]:
            attenuations = np.where(np.isin(np.abs(numbers), _SNMP_NO_VALUE), math.nan, attenuations)
        if dark := [value for value in self.dark_values if not isinstance(value, str)]:
            attenuations = np.where(np.isin(numbers, dark), math.inf, attenuations)
        if (out_of_range := np.asarray(self._out_of_range(attenuations, unit))).any():
            attenuations = np.where(out_of_range, math.nan, attenuations)
        return attenuations, out_of_range

    def cell(self, raw: object, among_points: bool = False) -> Cell:
        """`among_points` says that other cells have decimal points, so that 1,234 may be a thousand."""
        if raw is None:
            return Cell(math.nan)
        if isinstance(raw, int | float | Decimal) and not isinstance(raw, bool):
            try:
                return Cell(float(raw))
            except OverflowError:
                raise UnreadableValue("is not a number") from None
        if not isinstance(raw, str):
            raise UnreadableValue("is not a number")
        text = normalised(raw)
        if text in _NO_LIGHT_WORDS or text in self.dark_values:
            return Cell(math.nan, no_light=True)
        if text in _MISSING_WORDS:
            return Cell(math.nan)
        if found := _NUMBER_AND_UNIT.fullmatch(text) or _NUMBER_AND_UNIT.fullmatch(_in_usual_form(text)):
            below, sign, digits, unit = found.groups()
            number = _number(sign + digits, among_points)
            if not below:
                return Cell(number, unit)
            if number < 0 or unit in MILLIWATTS_PER_UNIT:
                # "< -40 dBm" is less power than the receiver can measure.
                return Cell(math.nan, unit, no_light=True)
        raise UnreadableValue("is not a number")

    def lanes(self, raw: object) -> list[object] | None:
        """The values of a port's lanes, if `raw` lists them. Ask only about what is not one value."""
        if isinstance(raw, list):
            return (raw or [None]) if self._are_lanes(raw) else None
        if not isinstance(raw, str):
            return None
        text = normalised(raw)
        if bracketed := re.fullmatch(r"\[.*\]|\{.*\}|\([^()]*\)", text):
            text = text[1:-1].replace('"', "").replace("'", "").strip()
        if _UNCLEAR_COMMAS.fullmatch(text) and not (bracketed and text.count(",") == 1):
            return None
        for separator in _LANE_SEPARATORS:
            parts = separator.split(text)
            # Slashes and spaces also stand in 1/0/3 and in 1 234.
            certain = bracketed or separator in _LANE_SEPARATORS[:4] or re.search(r"^-|\d[.,]\d+[ /]", text)
            if certain and len(parts) > 1 and self._are_lanes(parts):
                return list(parts if parts[-1].strip() else parts[:-1])
        return [text] if bracketed and self._are_lanes([text]) else None

    def converted(self, numbers: _Numbers) -> _Numbers:
        """Raw numbers in their unit: two's complement first, then the scale, then the offset."""
        if self.signed_bits is not None:
            modulus = 2.0**self.signed_bits
            numbers = numbers - modulus * ((modulus / 2 <= numbers) & (numbers < modulus))
        if self.scale is not None:
            # -639 / 100 is the same float as -6.39, and -639 * 0.01 is not.
            divisor = 1 / self.scale
            numbers = numbers / divisor if divisor.is_integer() else numbers * self.scale
        if self.offset is not None:
            # Rounding takes off the binary error of the sum, so that 6.038 - 30 is -23.962.
            with np.errstate(over="ignore"):
                numbers = np.round(numbers + self.offset, 12)
        return numbers

    @cached_property
    def _sign(self) -> float:
        """What a number is multiplied by to give an attenuation, or 0 if it needs more than that."""
        if self.scale or self.offset or self.signed_bits or self._milliwatts_per(self.unit):
            return 0
        return -1.0 if self.rx_power or self.unit == "dbm" else 1.0

    def _are_lanes(self, parts: Sequence[object]) -> bool:
        try:
            return len(parts) <= MOST_LANES and all(map(self.cell, parts))
        except UnreadableValue:
            return False

    def _in_db(self, numbers: _Numbers, unit: str | None) -> _Numbers:
        numbers = self.converted(numbers)
        if milliwatts := self._milliwatts_per(unit):
            with np.errstate(divide="ignore", over="ignore"):
                numbers = 10 * np.log10(np.maximum(numbers, 0) * milliwatts)
        return 0.0 - numbers if milliwatts or unit == "dbm" or self.rx_power else numbers

    def _milliwatts_per(self, unit: str | None) -> float | None:
        return MILLIWATTS_PER_UNIT.get(unit or ("mw" if self.milliwatts else ""))

    def _out_of_range(self, db: float | NDArray[np.float64], unit: str | None) -> bool | NDArray[np.bool_]:
        in_db = self.dark_level <= MAX_ATTENUATION_DB
        lowest = MIN_ATTENUATION_DB if in_db else -math.inf
        # A power in watts may be as near to zero as it likes.
        highest = MAX_ATTENUATION_DB if in_db and not self._milliwatts_per(unit) else math.inf
        return ((-math.inf < db) & (db < lowest)) | ((highest < db) & (db < math.inf))


def normalised(text: str) -> str:
    """In lower case, with ASCII signs and single spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_TO_ASCII)
    return " ".join(text.lower().split())


def lane_id(line_id: str, lane: int) -> str:
    """Lanes are numbered from 1. The word keeps them apart from the ports of a breakout, such as et1/1."""
    return f"{line_id}/lane{lane}"


def span_loss(received: _Numbers, transmitted: _Numbers, dark_level: float) -> NDArray[np.float64]:
    """The transmitted power less the received. Both are given as attenuations, as `read` gives them.

    A receiver's floor is no light whatever was sent. Light from a transmitter that sends none is missing.
    """
    with np.errstate(invalid="ignore"):
        loss = np.where(transmitted < dark_level, np.round(received - transmitted, 10), math.nan)
    return np.where(received >= dark_level, math.inf, loss)


def received_dbm(received: _Numbers) -> NDArray[np.float64]:
    """The power that is given as this attenuation, or NaN if there was no number for it."""
    return np.where(np.isfinite(received), 0.0 - received, math.nan)


def span_limit(low_alarm: _Numbers, transmitted: _Numbers, dark_level: float) -> NDArray[np.float64]:
    """The loss at which the received power meets its low alarm level. A failing transmitter leaves none."""
    return np.maximum(span_loss(low_alarm, transmitted, dark_level), 0.01)


def is_possible_limit(max_db: _Numbers, dark_level: float, least: float = 0) -> bool | NDArray[np.bool_]:
    """A module whose alarm levels were never set reports 0 dBm, -1 dBm, or no power at all."""
    return (max_db > least) & (max_db < dark_level)


def could_be_a_long_span(attenuation_db: float) -> bool:
    """Whether a value past the dark level may be a measurement. No light is written as -40, -50 or -99."""
    return attenuation_db < MAX_SPAN_DB and attenuation_db % 10 != 0


def long_span_advice(attenuation_db: float) -> str:
    level = 5 * math.ceil(attenuation_db / 5) + 10
    return f"If a span does lose {attenuation_db:.0f} dB, raise the dark level, as with --dark-level {level}."


def _in_usual_form(text: str) -> str:
    """
    >>> _in_usual_form("(19.43) dbm"), _in_usual_form("0.01 mw (-22.99 dbm)")
    ('-19.43 dbm', '-22.99 dbm')
    """
    for form, kept in _OTHER_FORMS:
        if found := form.fullmatch(text):
            return found.expand(kept)
    return text


def _number(text: str, among_points: bool) -> float:
    """A comma is a decimal comma, unless a point in this cell or in others suggests that it groups digits."""
    if "," in text:
        if re.fullmatch(r"[-+]?\d{1,3}((,\d{3})+\.\d*|(,\d{3}){2,})", text):
            text = text.replace(",", "")
        elif re.fullmatch(r"[-+]?\d{1,3}(\.\d{3})+,\d*", text):
            text = text.replace(".", "")
        elif among_points and re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
            raise UnreadableValue("has a comma that may be a decimal comma or may mark thousands")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise UnreadableValue("is not a number") from None
