"""How far a bootstrap of dependent readings can be taken at its word.

Resampled many times over, a line's chance excursions become its habits, and rare alarms come mostly from the
lines that happened to look worst. Where lines truly differ, that errs on the safe side and is left. Where
they are alike, it is all accident, and commoner alarms are the better guide.
"""

import math

import numpy as np

from npfocus._monitor import Monitor
from npfocus.calibration.bootstrap import Stretch
from npfocus.calibration.parallel import Progress, in_parallel
from npfocus.profile import Profile

_FEWEST_STRETCHES = 30
_MOST_CORRELATION = 0.2
_LENGTHS_TRUSTED = 10


def trusted_run_length(stretches: list[Stretch], settings: Profile, progress: Progress | None) -> float:
    """The longest run length to read from the bootstrap, and not to extrapolate to."""
    halved = [stretch for stretch in stretches if len(stretch.values) >= 4 * settings.probation]
    if len(halved) < max(_FEWEST_STRETCHES, 0.9 * len(stretches)) or any(s.block == 1 for s in stretches):
        return math.inf

    def peaks_of_halves(stretch: Stretch) -> list[float]:
        return [Monitor(settings).peaks(half)[0] for half in np.array_split(stretch.values, 2)]

    # Lines differ if one half of a line foretells how noisy its other half is.
    first, second = np.array(in_parallel(peaks_of_halves, halved, "Comparing lines", progress)).T
    if not (first.all() and second.all() and np.ptp(first) and np.ptp(second)):
        return math.inf
    if np.corrcoef(first, second)[0, 1] > _MOST_CORRELATION:
        return math.inf
    return _LENGTHS_TRUSTED * float(np.median([len(stretch.values) for stretch in stretches]))
