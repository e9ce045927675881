"""Exact NP-FOCuS: online changepoint detection that assumes nothing of the distribution.

>>> import numpy as np
>>> readings = np.random.default_rng(0).normal(size=2_000)
>>> readings[1_500:] += 2
>>> [change] = Monitor(Profile.built_in()).scan(readings)
>>> abs(change.changepoint - 1_500) <= 2, change.stopping_time - 1_500 < 20
(True, True)
"""

from npfocus._detector import Detector
from npfocus._monitor import Monitor
from npfocus.calibration import calibrate
from npfocus.cuts import cut_points
from npfocus.profile import Profile
from npfocus.results import Change, Detection

__version__ = "0.4.0"
__all__ = ["Change", "Detection", "Detector", "Monitor", "Profile", "calibrate", "cut_points"]
