"""Times that are numbers: Unix times in any unit, a spreadsheet's count of days, and 20250312083000."""

import re

import numpy as np
from numpy.typing import NDArray

from npfocus_worker.durations import DAY_MS
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.source import Journal
from npfocus_worker.records.reading import MAX_TS, MIN_TS

Numbers = NDArray[np.float64] | NDArray[np.int64]

UNIT_MS = {"s": 1e3, "ms": 1.0, "us": 1e-3, "ns": 1e-6}
YEAR_2100_MS = 4_102_444_800_000
# From 1990 to 2100, a Unix time in one unit cannot be mistaken for one in another.
_YEAR_1990_MS = 631_152_000_000
# Spreadsheets and PRTG count days from 30 December 1899.
_DAYS_TO_1970 = 25_569
_COMPACT = re.compile(
    r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([0-2]\d([0-5]\d([0-6]\d(\d{3})?)?)?)?"
)


class NumericTimes:
    """Settles the form of one column from its first numbers."""

    def __init__(
        self, place: str, first: Numbers, unit: str | None, standard: bool, journal: Journal
    ) -> None:
        """In the `standard` column, ts, numbers too small to be dates are milliseconds, as on the topic."""
        typical = float(np.median(first))
        shown = f"{place} has times such as {typical:.15g}"
        compact = sum(bool(_COMPACT.fullmatch(f"{number:.0f}")) for number in first.tolist())
        could_be_days = bool(_is_recent(np.array((typical - _DAYS_TO_1970) * DAY_MS)))
        steps = np.diff(np.unique(first))
        evident = next((name for name, ms in UNIT_MS.items() if _is_recent(np.array(typical * ms))), None)
        # A small count of ms or s passes through numbers that look like dates, but in other steps.
        if compact >= 0.9 * len(first) and (typical > 1e8 or not (unit or standard)):
            evident = "compact"
        elif could_be_days and (first % 1).any() and not (unit and len(steps) and np.median(steps) > 0.05):
            evident = "days"

        if unit and evident not in (None, unit):
            raise NpfocusError(f"{shown}, which would be implausible in {unit}. Leave out --time-unit.")
        self.form = unit or evident or ("ms" if standard and not could_be_days else "")
        self.is_relative = not evident and self.form != "days"
        """The times count from some start that is not known, so they need not look like dates."""
        self._unit_may_vary = not unit and evident in UNIT_MS
        if self.is_relative and typical * UNIT_MS.get(self.form, 1.0) >= YEAR_2100_MS:
            raise NpfocusError(f"{shown}, which is no plausible time. Write them like 2025-01-31T08:00:00Z.")
        if not self.form:
            raise NpfocusError(
                f"{shown}, which is no recent Unix time. Write them as dates. If they only count from the "
                "start of the recording, or are a spreadsheet's days, give their unit with --time-unit."
            )
        if not (unit or (standard and evident == "ms")):
            forms = {"compact": "dates without separators", "days": "a spreadsheet's count of days"}
            remark = forms.get(self.form, f"{'Unix times' if evident else 'read as counts'} in {self.form}")
            journal.note(f"{place}: times are {remark}.", about=remark)

    def milliseconds(self, numbers: Numbers) -> NDArray[np.int64]:
        """For any form but "compact", whose digits are read as a written date. NaN gives 0."""
        if self.form == "days":
            # PRTG writes ten decimals, which are not exact to the millisecond.
            ms = np.round((numbers.clip(0, 1e7) - _DAYS_TO_1970) * DAY_MS, -1)
            return np.asarray(np.nan_to_num(ms), np.int64)
        unit_ms: float | NDArray[np.float64] = UNIT_MS[self.form]
        if self._unit_may_vary and not _is_recent(np.array([numbers.min(), numbers.max()]) * unit_ms).all():
            # Two exports joined into one file may differ in unit.
            fits = [_is_recent(numbers * unit) for unit in UNIT_MS.values()]
            unit_ms = np.select(fits, list(UNIT_MS.values()), unit_ms)
        elif numbers.dtype == np.int64 and UNIT_MS[self.form] <= 1:
            whole = numbers.astype(np.int64, copy=False)
            return whole if self.form == "ms" else whole // round(1 / UNIT_MS[self.form])
        # The microsecond makes up for binary fractions that fall just short of their decimal.
        ms = np.floor(np.where(np.isfinite(numbers), numbers, 0) * unit_ms + 1e-3)
        return np.asarray(ms.clip(MIN_TS, MAX_TS), np.int64)


def _is_recent(ms: NDArray[np.number]) -> NDArray[np.bool_]:
    return (ms >= _YEAR_1990_MS) & (ms < YEAR_2100_MS)
