"""Lines that have been through something, and then end in a fault or in health.

A past changes a healthy line's readings. It is given the seconds since it began, which are negative before.
Infinity is no light, and NaN is a poll that never came.
"""

from collections.abc import Callable
from itertools import product

import numpy as np

from benchmarks.fleet.lines import BEHAVIOURS, healthy_readings, is_critical, watched
from benchmarks.fleet.tables import Shares
from npfocus_worker.lines import Line
from npfocus_worker.simulation.behaviours import Behaviour
from npfocus_worker.simulation.signals import DAY, HOUR, Floats

DAYS = 60
LINES = 10
# A past begins between these days. The longest lasts for ten, so at least ten more are left.
BEGINS = 8, 40
Rng = np.random.Generator
Past = Callable[[Rng, Floats, Floats], Floats]


def during(since: Floats, seconds: float) -> Floats:
    return ((since >= 0) & (since < seconds)).astype(np.float64)


def installed_badly(rng: Rng, since: Floats, values: Floats) -> Floats:
    """A dirty connector is cleaned, weeks after the line was first lit."""
    return values + rng.uniform(1.5, 4) * (since < 0)


def day_of_works(rng: Rng, since: Floats, values: Floats) -> Floats:
    """Somebody handles the cable five times in a day."""
    dips = (rng.uniform(2, 9) * during(since - 2 * HOUR * i, rng.uniform(0.5, 1.5) * HOUR) for i in range(5))
    return values + sum(dips)


def rerouted(rng: Rng, since: Floats, values: Floats) -> Floats:
    """The line takes a longer path for four days."""
    return values + rng.uniform(1.5, 5) * during(since, 4 * DAY)


def module_swapped(rng: Rng, since: Floats, values: Floats) -> Floats:
    swapped = values + rng.choice([-1, 1]) * rng.uniform(0.5, 2) * (since >= 0)
    return np.where(during(since, HOUR), np.inf, swapped)


def week_of_spikes(rng: Rng, since: Floats, values: Floats) -> Floats:
    spikes = (rng.random(len(since)) < 0.05) * rng.uniform(1, 6, len(since))
    return values + spikes * during(since, 7 * DAY)


def heat_wave(rng: Rng, since: Floats, values: Floats) -> Floats:
    """For five days, each afternoon adds loss."""
    return values + rng.uniform(1, 2.5) * np.sin(np.pi * since / DAY) ** 4 * during(since, 5 * DAY)


def bend_repaired(rng: Rng, since: Floats, values: Floats) -> Floats:
    return values + rng.uniform(2, 6) * since / (10 * DAY) * during(since, 10 * DAY)


def stuck_for_days(rng: Rng, since: Floats, values: Floats) -> Floats:
    return np.where(during(since, 3 * DAY), values[np.searchsorted(since, 0)], values)


def collector_away(rng: Rng, since: Floats, values: Floats) -> Floats:
    return np.where(during(since, 10 * DAY), np.nan, values)


PASTS: dict[str, Past] = {"none": lambda rng, since, values: values} | {
    past.__name__.replace("_", " "): past
    for past in (
        installed_badly,
        day_of_works,
        rerouted,
        module_swapped,
        week_of_spikes,
        heat_wave,
        bend_repaired,
        stuck_for_days,
        collector_away,
    )
}


def has_loss_near_1_5_db(line: Line) -> bool:
    return any(0.75 <= (incident.loss_db or 0) <= 2.25 for incident in line.open_incidents())


# Each ending has what it adds, given the seconds and the polls that are left, and a test of the line then.
ENDINGS: dict[str, tuple[Callable[[Rng, Floats, Floats], Floats], Callable[[Line], bool]]] = {
    "Healthy: none open": (lambda rng, left, polls: 0 * left, lambda line: not line.open_incidents()),
    "1.5 dB for 12 h: its loss": (lambda rng, left, polls: 1.5 * (left < 12 * HOUR), has_loss_near_1_5_db),
    "4.5 dB for 4 polls: critical": (lambda rng, left, polls: 4.5 * (polls < 4), is_critical),
    "A bend of 5 dB in 6 h: critical": (
        lambda rng, left, polls: (5 - 5 * left / 6 / HOUR).clip(0),
        is_critical,
    ),
    "Noise of 0.8 dB for 2 days: open": (
        lambda rng, left, polls: rng.normal(0, 0.8, len(left)) * (left < 2 * DAY),
        lambda line: bool(line.open_incidents()),
    ),
}


def score(behaviour: Behaviour, seconds: int, seed: int) -> Shares:
    rng = np.random.default_rng([seed, BEHAVIOURS.index(behaviour)])
    times, lines = healthy_readings(behaviour, rng, LINES, seconds, DAYS)
    left = times[-1] - times
    shares = dict.fromkeys(product(PASTS, ENDINGS), 0.0)
    for (name, past), healthy in product(PASTS.items(), lines):
        values = past(rng, times - rng.uniform(*BEGINS) * DAY, healthy)
        for ending, (added, is_right) in ENDINGS.items():
            line, _ = watched(times, values + added(rng, left, left / seconds))
            shares[name, ending] += is_right(line) / LINES
    return shares
