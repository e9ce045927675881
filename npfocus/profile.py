"""A profile: the thresholds and detector settings that lines are watched with."""

import hashlib
import json
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from npfocus.built_in import THRESHOLDS

# Version 2 adds `adaptive`.
FORMAT_VERSION = 2
MOST_CUTS = 100
# A line stores its probation window, and its state must fit in one Kafka record.
LONGEST_PROBATION = 50_000

_SETTINGS = ("threshold_sum", "threshold_max", "m", "probation", "tolerance")


@dataclass(frozen=True)
class Profile:
    """How a `Monitor` watches a line.

    It raises a change when the sum of its `m` cut points' statistics reaches `threshold_sum`, or the largest
    reaches `threshold_max`. The cut points come from the first `probation` readings, and are moved outwards
    by `tolerance`. `calibration` records how the thresholds were obtained, and decides nothing.

    If `adaptive` is true, the line goes on learning its own wander, cycles, noise and resolution, and its cut
    points are kept outside them.

    >>> profile = Profile(threshold_sum=135, threshold_max=20, tolerance=0.25)
    >>> Profile.from_json(profile.to_json()) == profile
    True
    """

    threshold_sum: float
    threshold_max: float
    m: int = 15
    probation: int = 100
    tolerance: float = 0.0
    calibration: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    adaptive: bool = False

    def __post_init__(self) -> None:
        # Equal settings must give equal ids, so each is held as one plain type, and -0.0 as 0.0.
        normalised = {
            "threshold_sum": _threshold("threshold_sum", self.threshold_sum),
            "threshold_max": _threshold("threshold_max", self.threshold_max),
            "m": _whole_number("m", self.m, 1, MOST_CUTS),
            "probation": _whole_number("probation", self.probation, 2, LONGEST_PROBATION),
            "tolerance": _real("tolerance", self.tolerance) + 0.0,
            "adaptive": _boolean("adaptive", self.adaptive),
        }
        if not 0 <= normalised["tolerance"] < math.inf:
            raise ValueError(f"tolerance must be finite and not negative, not {self.tolerance}")
        if not isinstance(self.calibration, Mapping):
            raise ValueError(f"calibration must be a mapping, not {self.calibration!r:.40}")
        for name, value in normalised.items():
            object.__setattr__(self, name, value)

    @cached_property
    def id(self) -> str:
        """A digest of the settings that decide alerts."""
        settings = tuple(self._settings().values())
        return hashlib.sha256(repr(settings).encode()).hexdigest()[:12]

    @classmethod
    def built_in(cls, run_length: float = 1e6, tolerance: float = 0.0, adaptive: bool = False) -> "Profile":
        """Thresholds for one false alarm in `run_length` independent readings of any continuous distribution.

        Ties and a tolerance make false alarms rarer than that. Autocorrelation makes them more common,
        unless the profile is `adaptive`.
        """
        lengths, sums, maxima = zip(*THRESHOLDS, strict=True)
        if not lengths[0] <= _real("run_length", run_length) <= lengths[-1]:
            raise ValueError(
                f"built-in thresholds cover run lengths from {lengths[0]:g} to {lengths[-1]:g}, "
                f"not {run_length:g}"
            )
        # Rounded, so that the id does not depend on the last bit of a machine's logarithm.
        threshold_sum, threshold_max = (
            round(float(np.interp(math.log(run_length), np.log(lengths), column)), 2)
            for column in (sums, maxima)
        )
        record = {"target": {"run_length": float(run_length)}, "method": {"name": "built-in"}}
        return cls(threshold_sum, threshold_max, tolerance=tolerance, calibration=record, adaptive=adaptive)

    def to_json(self) -> str:
        """The profile as versioned JSON. Its thresholds must be finite."""
        self._require_finite()
        settings = self._settings() | {"adaptive": self.adaptive}
        document = {"format_version": FORMAT_VERSION, **settings, "calibration": dict(self.calibration)}
        return json.dumps(document, indent=2, allow_nan=False) + "\n"

    @classmethod
    def from_json(cls, text: str | bytes) -> "Profile":
        """Read what `to_json` wrote. Anything else raises a ValueError that names the cause."""
        document = _json_object(text)
        if "format_version" not in document:
            raise ValueError("not a profile: it has no format_version")
        version = document["format_version"]
        if isinstance(version, bool) or version not in (1, FORMAT_VERSION):
            raise ValueError(
                f"format_version is {version!r:.40}, and this npfocus reads only 1 and {FORMAT_VERSION}"
            )
        if version == 1 and document.get("adaptive") is True:
            raise ValueError(f"an adaptive profile needs format_version {FORMAT_VERSION}, not 1")
        names = _SETTINGS if version == 1 else (*_SETTINGS, "adaptive")
        if missing := [name for name in names if name not in document]:
            raise ValueError(f"the profile has no {', '.join(missing)}")
        profile = cls(**{name: document[name] for name in names}, calibration=document.get("calibration", {}))
        profile._require_finite()
        return profile

    def _settings(self) -> dict[str, Any]:
        """`adaptive` is left out of a plain profile's, so that it keeps the id that version 1 gave it."""
        names = (*_SETTINGS, "adaptive") if self.adaptive else _SETTINGS
        return {name: getattr(self, name) for name in names}

    def _require_finite(self) -> None:
        if math.isinf(self.threshold_sum) or math.isinf(self.threshold_max):
            raise ValueError("a stored profile needs finite thresholds: an infinite one never fires")


def _json_object(text: str | bytes) -> dict[str, Any]:
    try:
        document = json.loads(
            text.removeprefix("\ufeff") if isinstance(text, str) else text,
            object_pairs_hook=_without_repeats,
            parse_constant=_refuse_constant,
        )
    except RecursionError:
        raise ValueError("not a profile: it is nested too deeply") from None
    except ValueError as error:
        raise ValueError(f"not valid JSON: {error}") from None
    if not isinstance(document, dict):
        raise ValueError("not a profile: it must be a JSON object")
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for name, value in pairs:
        if name in members:
            raise ValueError(f"{name!r:.40} is given twice")
        members[name] = value
    return members


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not a JSON number")


def _real(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{name} must be a number, not {value!r:.40}")
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large") from None


def _boolean(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be true or false, not {value!r:.40}")
    return bool(value)


def _threshold(name: str, value: object) -> float:
    if not (number := _real(name, value)) > 0:
        raise ValueError(f"{name} must be positive, not {number}")
    return number


def _whole_number(name: str, value: object, least: int, most: int) -> int:
    number = _real(name, value)
    if not (number.is_integer() and least <= number <= most):
        raise ValueError(f"{name} must be a whole number from {least} to {most}, not {number:g}")
    return int(number)
