"""Change-free lines, in dB, that make a false-alarm promise hard to keep."""

from collections.abc import Callable

import numpy as np

from npfocus.calibration.series import Floats
from npfocus.scenarios import autoregression

Noise = Callable[[np.random.Generator, int], Floats]

POLLS_A_DAY = 96
_SETTLING = 400


def heavy_tailed(rng: np.random.Generator, n: int) -> Floats:
    return 20 + 0.1 * rng.standard_t(3, n)


def ar_80(rng: np.random.Generator, n: int) -> Floats:
    return 20 + autoregression(0.1 * rng.standard_normal(n + _SETTLING), 0.8)[_SETTLING:]


def ar_95_rounded(rng: np.random.Generator, n: int) -> Floats:
    return (20 + autoregression(0.1 * rng.standard_normal(n + _SETTLING), 0.95)[_SETTLING:]).round(1)


def daily_cycle(rng: np.random.Generator, n: int) -> Floats:
    day = np.sin(2 * np.pi * (np.arange(POLLS_A_DAY) / POLLS_A_DAY + rng.random()))
    return 20 + 0.2 * np.tile(day, n // POLLS_A_DAY + 1)[:n] + 0.1 * rng.standard_normal(n)


def mixed(rng: np.random.Generator, n: int) -> Floats:
    """Each line has an autocorrelation of its own."""
    return 20 + autoregression(0.1 * rng.standard_normal(n + _SETTLING), rng.uniform(0, 0.8))[_SETTLING:]


NOISES: dict[str, Noise] = {
    "independent, t on 3 degrees": heavy_tailed,
    "AR(1) at 0.8": ar_80,
    "AR(1) at 0.95, rounded to 0.1 dB": ar_95_rounded,
    "daily cycle with noise": daily_cycle,
    "AR(1) from 0 to 0.8, by line": mixed,
}
