"""Turn a column of times into Unix milliseconds.

Arrow reads RFC 3339, and splits any other time into its parts. No library can be given those whole: pandas,
dateutil and DuckDB all take the interval 09:00-09:15 for a time in another zone, and the first two turn UTC+8
into UTC-8.
"""

import contextlib
import re
from collections.abc import Callable, Iterable
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from npfocus_worker.archives.cells import dates
from npfocus_worker.archives.cells.distinct import distinct
from npfocus_worker.archives.cells.numeric_times import YEAR_2100_MS, Numbers, NumericTimes
from npfocus_worker.archives.cells.zone_names import abbreviations, offset_minutes, split_zone, zone_named
from npfocus_worker.archives.layout.names import key
from npfocus_worker.durations import DAY_MS
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.source import FileOptions, Journal
from npfocus_worker.records.reading import MAX_TS, MIN_TS

_NUMBER = r"^[-+]?\d+([.,]\d*)?(e[-+]?\d{1,2})?$"
_WRITTEN = (
    r"^(?P<date>[^:]*?)(?:(?:[t_/.@,-]|,? +(?:at |- |@ )?)(?P<hour>\d\d?):(?P<minute>\d\d?)"
    r"(?::(?P<second>\d\d?)(?:[.,](?P<fraction>\d+))?)? *(?P<half>[ap]\.?m\.?)? *(?P<rest>.*))?$"
)
_NUMERIC_DATE = r"^(\d{8}|\d{1,4}[-/.]\d\d?[-/.]\d{1,4})"
# Forms that are rewritten to fit _WRITTEN: 20250312T083000, 20250312_0830, a web server's and date's.
_REWRITES = {
    _NUMERIC_DATE + r"[-t_ ](\d\d)[-.]?(\d\d)[-.]?(\d\d)($|[.z+ -])": r"\1 \2:\3:\4\5",
    _NUMERIC_DATE + r"[t_ ](\d\d)\.?(\d\d)($|[z+ -])": r"\1 \2:\3\4",
    r"^([^: ]{8,11}):(\d\d:\d\d:\d\d)": r"\1 \2",
    r"^([a-z]{3} [a-z]{3} +\d\d?) (\d\d:\d\d:\d\d(?: [a-z]+)?) (\d{4})$": r"\1 \3 \2",
}
_INTERVAL_END = re.compile(
    r"(?:[-\u2013~/]|to) *(?:[\d./-]{6,10}[ t])?(?P<hour>\d\d?):(?P<minute>\d\d)(?::\d\d(?:\.\d+)?)? *"
    r"(?P<half>[ap]\.?m\.?)? *(?P<zone>.*)"
)
_OFFSET_OR_INTERVAL_END = r"\d:\d\d *-\d\d?:\d\d$"
# A clock that was never set starts in 1970.
_YEAR_1971_MS = 365 * DAY_MS


class Times(NamedTuple):
    ts: NDArray[np.int64]
    readable: NDArray[np.bool_]
    zone: NDArray[np.int16]
    """0 where `ts` is UTC. Otherwise `ts` is a wall clock's time, and this is its place in `zones`."""


class TimeColumn:
    def __init__(
        self,
        place: str,
        name: str,
        options: FileOptions,
        journal: Journal,
        all_dates: Callable[[], Iterable[set[str]]],
    ) -> None:
        """`all_dates` yields the whole source's `written_dates`. It is called if their order is unclear."""
        self._place, self._options, self._journal, self._all_dates = place, options, journal, all_dates
        self._standard = key(name) == "ts"
        self._header_zone = split_zone(name)[1]
        self.zones: list[tzinfo | None] = [None, zone_named(self._header_zone) or options.timezone]
        """The first is not used. The second is the column's own zone, which is None if nothing states one."""
        self._abbreviations = abbreviations(self.zones[1]) if self.zones[1] else {}
        orders: dict[bool | None, dates.Order] = {True: "day", False: "month"}
        self._given_order = "year" if options.year_first else orders.get(options.day_first)
        self._order: dates.Order | None = self._given_order
        self._numeric: NumericTimes | None = None
        self._dash_starts_interval_end: bool | None = None

    def parse(self, cells: pa.Array, zone_cells: pa.Array | None = None) -> Times:
        if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
            times = self._from_numbers(cells.to_numpy(zero_copy_only=False))
        elif pa.types.is_timestamp(cells.type):
            times = _from_timestamps(cells)
        else:
            texts, index = distinct(cells)
            times = Times._make(part[index] for part in self._from_texts(texts))
        if self._header_zone and times.zone.any():
            self._zone_number(self._header_zone)
            zone = self.zones[1]
            self._journal.note(f"{self._place}: times are read as {zone}.", about=f"zone {zone}")
        if zone_cells is not None and times.zone.any():
            stated = _parse_each(
                pc.if_else(times.readable, zone_cells.cast(pa.string()), ""), self._zone_number
            )[0]
            times = times._replace(zone=(times.zone * stated).astype(np.int16))
        # A day's margin, so that a zone cannot move a time out of range.
        in_range = (times.ts >= MIN_TS + 2 * DAY_MS) & (times.ts <= MAX_TS - 2 * DAY_MS)
        return times._replace(readable=times.readable & in_range)

    def plausible(self, ts: NDArray[np.int64]) -> NDArray[np.bool_]:
        """The column ts may hold whatever a topic may, since the lines themselves deal with wrong clocks."""
        if self._standard or (self._numeric and self._numeric.is_relative):
            return np.ones(len(ts), bool)
        return (ts >= _YEAR_1971_MS) & (ts < YEAR_2100_MS)

    def _zone_number(self, text: str) -> int:
        zone = (zone_named(text.strip()) or self._options.timezone) if text.strip() else self.zones[1]
        if zone is None and text.strip():
            raise NpfocusError(
                f"{self._place} gives its time zone as {text!r:.60}, which may mean several zones. "
                "Name the zone with --timezone, as in --timezone Europe/Rome."
            )
        if zone not in self.zones[1:]:
            self.zones.append(zone)
        return self.zones.index(zone, 1)

    def _from_texts(self, texts: pa.Array) -> Times:
        if not re.search(_OFFSET_OR_INTERVAL_END, texts[0].as_py() if len(texts) else ""):
            for kind in (pa.int64(), pa.timestamp("us"), pa.timestamp("us", "UTC")):
                with contextlib.suppress(pa.ArrowInvalid):
                    # A cast that fails is slow, so one cell goes first.
                    texts[:1].cast(kind)
                    cast = texts.cast(kind)
                    return (
                        self._from_numbers(cast.to_numpy()) if kind == pa.int64() else _from_timestamps(cast)
                    )
        texts = _normalised(texts)
        times = self._from_written(texts)
        numeric = pc.match_substring_regex(texts, _NUMBER).to_numpy(zero_copy_only=False)
        # A stray number among written times, such as a total below the table, is not a time.
        if (
            numeric.sum() > times.readable[~numeric].sum()
            or self._numeric
            or _has_nine_digits(texts.filter(numeric))
        ):
            numbers = texts.filter(numeric)
            if pc.all(pc.match_substring_regex(numbers, r"^\d[.,]\d{1,6}e")).as_py():
                raise NpfocusError(
                    f"{self._place} has times such as {numbers[0].as_py()}, which a spreadsheet has rounded. "
                    "Export them again with all their digits."
                )
            epochs = self._from_numbers(pc.replace_substring(numbers, ",", ".").cast(pa.float64()).to_numpy())
            times.ts[numeric], times.readable[numeric], times.zone[numeric] = epochs
        return times

    def _from_numbers(self, numbers: Numbers) -> Times:
        known = np.isfinite(numbers)
        if not known.any():
            return Times(np.zeros(len(numbers), np.int64), known, np.zeros(len(numbers), np.int16))
        if self._numeric is None:
            first, unit = numbers[known][:101], self._options.time_unit
            self._numeric = NumericTimes(self._place, first, unit, self._standard, self._journal)
        if self._numeric.form == "compact":
            digits, index = np.unique(np.where(known, numbers, 0), return_inverse=True)
            texts = [str(int(number)).ljust(17, "0") for number in digits.tolist()]
            spaced = pa.array([f"{text[:8]}t{text[8:14]}.{text[14:]}" for text in texts])
            return Times._make(part[index] for part in self._from_written(spaced))
        zone = np.full(len(numbers), self._numeric.form == "days", np.int16)
        return Times(self._numeric.milliseconds(numbers), known, zone)

    def _from_written(self, texts: pa.Array) -> Times:
        date, hour, minute, second, fraction, half, rest = _parts(texts)
        day, has_date = _parse_each(date, self._days)
        hours, minutes, seconds = (
            _parse_each(part, lambda text: int(text or 0))[0] for part in (hour, minute, second)
        )
        ms, _ = _parse_each(pc.utf8_slice_codeunits(fraction, 0, 3), lambda text: int(text.ljust(3, "0")))
        pm_hours, is_12_hour = _parse_each(half, lambda text: 12 * text.startswith("p") if text else None)
        valid = (hours <= np.where(is_12_hour, 12, 24)) & (minutes < 60) & (seconds <= 60)
        valid &= (hours < 24) | (minutes + seconds == 0)
        minutes += 60 * np.where(is_12_hour, hours % 12 + pm_hours, hours)
        # In "11:45 - 12:00 PM" the start's half of the day is not stated.
        valid &= is_12_hour | ~pc.match_substring_regex(rest, r"\d *[ap]\.?m\b").to_numpy(
            zero_copy_only=False
        )

        self._tell_offsets_from_intervals(texts, minutes, rest)
        written, index = distinct(rest)
        zone = pa.array(map(self._zone_in, written.to_pylist()), pa.string()).take(index)
        offset, has_known_zone = _parse_each(zone, self._offset_minutes)
        ts = day * DAY_MS + ((minutes - offset) * 60 + seconds) * 1000 + ms
        return Times(
            ts, has_date & has_known_zone & valid, pc.equal(zone, "").cast(pa.int16()).to_numpy().copy()
        )

    def _tell_offsets_from_intervals(self, texts: pa.Array, start: NDArray[np.int64], rest: pa.Array) -> None:
        """In 08:30-08:45, the end of an interval moves with the time, whereas a zone's offset stays."""
        end, unclear = _parse_each(rest, _minutes_after_dash)
        if self._dash_starts_interval_end is not None or not unclear.any():
            return
        lengths, ends = (end - start)[unclear] % 1440, np.unique(end[unclear])
        usual = np.median(lengths)
        # No zone is more than 12 hours behind UTC, and a column seldom has more than two offsets.
        no_offset = bool((ends > 720).any() or (ends % 30).any() or (len(ends) > 2 and (ends == 0).any()))
        rfc3339 = pc.any(pc.match_substring_regex(texts, r"\dt\d")).as_py()
        steady = (lengths == usual).mean() > 0.8 and (len(ends) > 2 or (0 < usual <= 60 and not rfc3339))
        self._dash_starts_interval_end = no_offset or bool(steady)

    def _zone_in(self, rest: str) -> str:
        """What follows a time of day, less the end of an interval."""
        end = _INTERVAL_END.fullmatch(rest)
        is_offset = not rest.startswith("- ") and offset_minutes(rest) is not None
        if not end or (is_offset and not self._dash_starts_interval_end):
            return rest
        self._journal.note(f"{self._place}: times are intervals, and each is read as its start.", "intervals")
        return end["zone"]

    def _offset_minutes(self, zone: str) -> int | None:
        minutes = offset_minutes(zone or "z")
        return self._abbreviations.get(zone) if minutes is None else minutes

    def _days(self, text: str) -> int | None:
        if not dates.needs_order(text):
            return dates.days(text)
        if not self._given_order and (possible := dates.possible_orders(text)):
            if len(possible) > 1 and len(set(possible.values())) == 1:
                return possible.popitem()[1]
            if self._order is None:
                self._order = dates.infer_order(self._place, text, self._all_dates())
                remark = f"dates are read with the {self._order} first"
                self._journal.note(f"{self._place}: {remark}.", about=remark)
            if self._order not in possible and dates.days(text, self._order) is None:
                raise dates.mixed_orders(self._place, text)
        return dates.days(text, self._order)


def written_dates(cells: pa.Array) -> set[str]:
    return set(_parts(_normalised(distinct(cells)[0]))[0].unique().to_pylist())


def _parts(texts: pa.Array) -> list[pa.Array]:
    """The groups of _WRITTEN."""
    if not pc.all(pc.match_substring_regex(texts, r"^[^a-z]{6,10}[t ]\d\d?:")).as_py():
        for pattern, replacement in _REWRITES.items():
            texts = pc.replace_substring_regex(texts, pattern, replacement)
    return [part.fill_null("") for part in pc.extract_regex(texts, _WRITTEN).flatten()]


def _has_nine_digits(numbers: pa.Array) -> bool:
    return bool(pc.any(pc.match_substring_regex(numbers, r"\d{9}")).as_py())


def _minutes_after_dash(rest: str) -> int | None:
    found = re.match(r"-(\d\d?):(\d\d)(?!:)", rest)
    return 60 * int(found[1]) + int(found[2]) if found else None


def _from_timestamps(cells: pa.Array) -> Times:
    stamps = cells.to_numpy(zero_copy_only=False).astype("datetime64[ms]")
    return Times(stamps.astype(np.int64), ~np.isnat(stamps), np.full(len(cells), not cells.type.tz, np.int16))


def _normalised(texts: pa.Array) -> pa.Array:
    spaced = pc.replace_substring_regex(texts, r"[\x{a0}\x{202f}]", " ")
    return pc.utf8_lower(pc.utf8_trim_whitespace(pc.replace_substring(spaced, "\u2212", "-")))


def _parse_each(
    cells: pa.Array, parse: Callable[[str], int | None]
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Each cell's number, and whether it has one."""
    texts, index = distinct(cells)
    parsed = list(map(parse, texts.to_pylist()))
    numbers = np.array([number or 0 for number in parsed], np.int64)
    return numbers[index], np.array([number is not None for number in parsed], bool)[index]
