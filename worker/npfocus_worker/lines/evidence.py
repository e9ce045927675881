"""What an engineer is told of a change: how far, which way, and what moved."""

import math
from collections.abc import Sequence
from typing import Literal

from npfocus.profile import Profile
from npfocus_worker.records.alert import Levels, Statistics

Moved = Literal["level", "spread", "tail"]
Direction = Literal["up", "down"]


def levels(sample: Sequence[float]) -> Levels | None:
    if not sample:
        return None
    ordered = sorted(sample)
    return Levels(len(sample), *(tidy(_quantile(ordered, share)) for share in (0, 0.25, 0.5, 0.75, 1)))


def shift(before: Levels | None, after: Levels | None) -> float | None:
    return tidy(after.median_db - before.median_db) if before and after else None


def statistics(total: float, largest: float, profile: Profile) -> Statistics:
    thresholds = (t if math.isfinite(t) else None for t in (profile.threshold_sum, profile.threshold_max))
    return Statistics(round(total, 3), round(largest, 3), *thresholds)


def movement(before: Sequence[float], after: Sequence[float], tolerance: float) -> tuple[Moved, Direction]:
    """A description, not a test: a change is often detected within a handful of readings.

    For the spread, up is wider. For a tail, up is the upper one.
    """
    ordered = sorted(before)
    q1, median, q3 = (_quantile(ordered, share) for share in (0.25, 0.5, 0.75))
    new_q1, new_q3 = (_quantile(sorted(after), share) for share in (0.25, 0.75))
    if q1 < new_q1 and new_q3 < q3 and 2 * (new_q3 - new_q1) < q3 - q1:
        return "spread", "down"
    balance = sum((y > median + tolerance / 2) - (y < median - tolerance / 2) for y in after)
    # A sign test at two standard deviations, or every reading of a short sample.
    if abs(balance) >= min(len(after), 2 * math.sqrt(len(after))):
        return "level", "up" if balance > 0 else "down"

    low, high = _quantile(ordered, 0.05) - tolerance, _quantile(ordered, 0.95) + tolerance
    below, above = sum(y < low for y in after), sum(y > high for y in after)
    if below and above and 4 * min(below, above) >= max(below, above):
        return "spread", "up"
    if below or above:
        return "tail", "up" if above > below else "down"
    # Nothing is outside the old range, so a tail has drawn in or the level has crept.
    if 2 * abs(balance) > math.sqrt(len(after)):
        return "level", "up" if balance > 0 else "down"
    return "tail", "up" if ordered[-1] - max(after) > min(after) - ordered[0] else "down"


def _quantile(ordered: list[float], share: float) -> float:
    weight, below = math.modf(share * (len(ordered) - 1))
    low = ordered[int(below)]
    return low + weight * (ordered[int(below) + 1] - low) if weight else low


def tidy(value: float) -> float:
    """Samples are kept in single precision, which holds six digits."""
    return float(f"{value:.6g}") + 0.0


def hundredths(figure: float | None) -> float | None:
    return round(figure, 2) + 0.0 if figure is not None and math.isfinite(figure) else None
