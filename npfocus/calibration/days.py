"""Runs for an adaptive profile, which are made of whole days of one line, as its habits are."""

import numpy as np

from npfocus.calibration.archive import Part
from npfocus.calibration.cycle import period_of
from npfocus.calibration.parallel import Progress, in_parallel
from npfocus.calibration.series import Floats, ranks
from npfocus.calibration.stretch import Resampler, Stretch
from npfocus.calibration.target import DAY_SECONDS

# A day is followed by one of this many days, which are those that began nearest to where it ended.
_NEIGHBOURS = 4
# A stretch of less than two days is divided into this many blocks instead.
_SHORT_BLOCKS = 8
_READINGS_COMPARED = 5


class Days(Stretch):
    def block_resampler(self) -> Resampler:
        """Days joined at random would jump at each midnight, and would cut every slow excursion short."""
        count = len(self.values) // self.block
        days = self.values[: count * self.block].reshape(count, self.block)
        ends = np.median(ranks(days.ravel()).reshape(days.shape)[:, -_READINGS_COMPARED:], axis=1)
        # The days that have a successor, in order of where they ended.
        order = np.argsort(ends[:-1], kind="stable")
        neighbours = min(_NEIGHBOURS, len(order))
        nearest = np.searchsorted(ends[order], ends) - neighbours // 2
        first, successors = nearest.clip(0, len(order) - neighbours).tolist(), (order + 1).tolist()

        def draw(rng: np.random.Generator, n: int) -> Floats:
            day, chosen = int(rng.integers(count)), []
            for neighbour in rng.integers(neighbours, size=-(-n // self.block)).tolist():
                chosen.append(day)
                day = successors[first[day] + neighbour]
            return days[chosen].ravel()[:n]

        return draw


def whole_days(
    parts: list[Part], poll_seconds: float, block: int | None, progress: Progress | None
) -> list[Stretch]:
    """A `block` that is given stands in for the day."""

    def stretch(part: Part) -> Stretch:
        day = max(round(DAY_SECONDS / poll_seconds), 1)
        whole = day if 2 * day <= len(part.values) else len(part.values) // _SHORT_BLOCKS
        return Days(part.line, part.values, block or whole, period_of(ranks(part.values)))

    return in_parallel(stretch, parts, "Finding cycles", progress)
