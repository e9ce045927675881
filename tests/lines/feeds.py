"""Readings for one line, and what a line makes of them."""

from datetime import datetime

import numpy as np

from npfocus import Profile
from npfocus_worker.lines import IncidentRules, Line, Rules, Schedule
from npfocus_worker.records.alert import Alert

START, MINUTE, DAY = 1_735_689_600_000, 60_000, 86_400_000
RULES = Rules(Schedule(Profile.built_in(tolerance=0.25, adaptive=True)), incidents=IncidentRules())


def feed(*stretches, interval=MINUTE, noise=0.03):
    """(time, value) pairs from stretches of (readings, extra dB). Infinity is no light, and NaN no value."""
    values = 20 + np.concatenate([np.zeros(length) + added for length, added in stretches])
    values = (values + np.random.default_rng(0).normal(0, noise, len(values))).round(2)
    return list(zip((START + interval * np.arange(len(values))).tolist(), values.tolist(), strict=True))


def published(ts, value, at, mark=0):
    """A reading whose record reached Kafka at this time."""
    return ts, value, mark, np.nan, np.nan, at


def raised(readings, kind=Alert, line=None):
    line = line or Line("a", RULES)
    return [output for reading in readings for output in line.update(*reading) if isinstance(output, kind)]


def poll(time, interval=MINUTE):
    """The index of the reading that an RFC 3339 time belongs to."""
    return (round(datetime.fromisoformat(time).timestamp() * 1000) - START) / interval
