"""The six simulated changes of Romano, Eckley and Fearnhead's NP-FOCuS paper.

Each scenario draws `n` readings, of which the first `changepoint` come before the change:

>>> readings = SCENARIOS["gauss"](np.random.default_rng(0), 3000, 1500)
>>> round(readings[:1500].mean()), round(readings[1500:].mean())
(0, 1)

With `changepoint` at `n` there is no change.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Scenario = Callable[[np.random.Generator, int, int], NDArray[np.float64]]


def gauss(rng: np.random.Generator, n: int, changepoint: int) -> NDArray[np.float64]:
    """Unit Gaussian noise whose mean goes from 0 to 1."""
    return rng.standard_normal(n) + (np.arange(n) >= changepoint)


def cauchy(rng: np.random.Generator, n: int, changepoint: int) -> NDArray[np.float64]:
    """Cauchy noise whose scale goes from 1 to 5."""
    return rng.standard_cauchy(n) * np.where(np.arange(n) < changepoint, 1, 5)


def multimodal(rng: np.random.Generator, n: int, changepoint: int) -> NDArray[np.float64]:
    """Unit Gaussians at 0 and 10. The upper one's share goes from a third to two thirds."""
    upper = rng.random(n) < np.where(np.arange(n) < changepoint, 1 / 3, 2 / 3)
    return rng.standard_normal(n) + 10 * upper


def tails(rng: np.random.Generator, n: int, changepoint: int) -> NDArray[np.float64]:
    """Student's t on 5 degrees of freedom. After the change a fifth of readings gain a Poisson(10) draw."""
    raised = (rng.random(n) < 0.2) & (np.arange(n) >= changepoint)
    return rng.standard_t(5, n) + raised * rng.poisson(10, n)


def ou(rng: np.random.Generator, n: int, changepoint: int) -> NDArray[np.float64]:
    """An Ornstein-Uhlenbeck process in noise. It reverts at 0.1 a reading, to 0 and then to 10."""
    pull = 0.1 * 10 * (np.arange(n) > changepoint)
    return autoregression(rng.standard_normal(n) + pull, 0.9) + rng.standard_normal(n)


def sinusoidal(rng: np.random.Generator, n: int, changepoint: int) -> NDArray[np.float64]:
    """A unit sine of period 10 in unit noise. After the change it decays at 0.005 a reading."""
    t = np.arange(1.0, n + 1)
    decay = np.exp(-0.005 * np.maximum(t - changepoint, 0))
    return np.asarray(np.sin(0.2 * np.pi * t) * decay + rng.standard_normal(n))


def autoregression(shocks: NDArray[np.float64], coefficient: float) -> NDArray[np.float64]:
    """y[t] = coefficient * y[t - 1] + shocks[t], from zero.

    >>> autoregression(np.array([8.0, 0.0, 0.0, 1.0]), 0.5)
    array([8., 4., 2., 2.])
    """
    ys, lag = np.array(shocks, dtype=np.float64), 1
    # Each pass doubles how far back the sum reaches.
    while lag < len(ys) and abs(weight := coefficient**lag) > 1e-17:
        ys[lag:] += weight * ys[:-lag]
        lag *= 2
    return ys


SCENARIOS: dict[str, Scenario] = {f.__name__: f for f in (gauss, cauchy, multimodal, tails, ou, sinusoidal)}
