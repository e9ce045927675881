"""Lines whose noise changes its distribution while their median hardly moves.

A shape gives the noise before the change and after it. Both are added to a healthy line of any behaviour.
"""

from collections.abc import Callable

import numpy as np

from benchmarks.fleet.lines import BEHAVIOURS, healthy_readings, watched
from benchmarks.fleet.tables import Shares
from npfocus_worker.simulation.behaviours import Behaviour
from npfocus_worker.simulation.signals import Floats

DAYS = 60
LINES = 10
CHANGED_READINGS = 500
Shape = Callable[[np.random.Generator, int], tuple[Floats, Floats]]


def second_mode_appears(rng: np.random.Generator, n: int) -> tuple[Floats, Floats]:
    return np.zeros(n), 1.2 * (rng.random(n) < 0.15)


def modes_part(rng: np.random.Generator, n: int) -> tuple[Floats, Floats]:
    side = rng.choice([-1.0, 1.0], n)
    return 0.3 * side, 0.6 * side


def one_tail_grows(rng: np.random.Generator, n: int) -> tuple[Floats, Floats]:
    skewed = rng.exponential(1, n) - np.log(2)
    return 0.15 * skewed, 0.45 * skewed


def noise_doubles(rng: np.random.Generator, n: int) -> tuple[Floats, Floats]:
    noise = rng.normal(0, 0.25, n)
    return noise, 2 * noise


def spikes_grow(rng: np.random.Generator, n: int) -> tuple[Floats, Floats]:
    spikes = (rng.random(n) < 0.03) * rng.uniform(0.5, 1, n)
    return spikes, 3 * spikes


def spikes_come_in_pairs(rng: np.random.Generator, n: int) -> tuple[Floats, Floats]:
    spikes = (rng.random(n) < 0.02) * rng.uniform(1, 2, n)
    return spikes, np.maximum(spikes, np.roll(spikes, 1))


SHAPES: tuple[Shape, ...] = (
    second_mode_appears,
    modes_part,
    one_tail_grows,
    noise_doubles,
    spikes_grow,
    spikes_come_in_pairs,
)
CHANGED, UNCHANGED = f"An incident is open after {CHANGED_READINGS} readings", "Unchanged lines have had none"


def score(behaviour: Behaviour, seconds: int, seed: int) -> Shares:
    rng = np.random.default_rng([seed, BEHAVIOURS.index(behaviour), 1])
    times, lines = healthy_readings(behaviour, rng, LINES, seconds, DAYS)
    changed = np.arange(len(times)) >= len(times) - CHANGED_READINGS
    shares = {}
    for shape in SHAPES:
        found = quiet = 0
        for healthy in lines:
            before, after = shape(rng, len(times))
            found += bool(watched(times, healthy + np.where(changed, after, before))[0].open_incidents())
            quiet += not watched(times, healthy + before)[1]
        name = shape.__name__.replace("_", " ")
        shares |= {(name, CHANGED): found / LINES, (name, UNCHANGED): quiet / LINES}
    return shares
