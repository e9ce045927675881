"""Simulated readings with many events in them."""

from itertools import islice

import numpy as np

START_MS = 1_735_689_600_000
MINUTE_MS = 60_000


def eventful_values(lines, seed=0, events=1 / 60):
    """An array of the lines' values for each poll, with steps, outages and missing values throughout."""
    rng = np.random.default_rng(seed)
    level, stepped, dark = rng.uniform(10, 20, lines), np.zeros(lines, bool), np.zeros(lines, bool)
    while True:
        stepped ^= rng.random(lines) < events
        dark = np.where(dark, rng.random(lines) < 0.6, rng.random(lines) < events / 3)
        values = np.where(dark, np.inf, level + 3 * stepped + rng.normal(0, 0.15, lines)).round(1)
        values[rng.random(lines) < 0.01] = np.nan
        yield values


def eventful_polls(lines, polls, seed=0, events=1 / 60):
    """The same as a list of (line id, ts, value) for each poll."""
    ids = [f"line-{line}" for line in range(lines)]
    for poll, values in enumerate(islice(eventful_values(lines, seed, events), polls)):
        yield [(line, START_MS + poll * MINUTE_MS, y) for line, y in zip(ids, values.tolist(), strict=True)]
