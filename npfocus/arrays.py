"""Convert a caller's array to the one kind that the kernel reads."""

from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import ArrayLike, NDArray

Time = float | datetime | timedelta | np.datetime64 | np.timedelta64

# As Unix seconds this is the year 5138, and as milliseconds it is 1973.
_MOST_SECONDS = 1e11


def as_doubles(values: ArrayLike, name: str, *, finite: bool) -> NDArray[np.float64]:
    """A contiguous float64 vector with no NaN in it, copied only if it has to be."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; leave missing values out")
    array = np.asarray(values)
    if array.dtype.kind not in "biufO":
        raise TypeError(f"{name} must be real numbers, not {array.dtype}")
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, not of shape {array.shape}")
    doubles: NDArray[np.float64] = np.require(array, np.float64, ["C", "A", "E"])
    unusable = ~np.isfinite(doubles) if finite else np.isnan(doubles)
    if unusable.any():
        index = int(unusable.argmax())
        if np.isnan(doubles[index]):
            raise ValueError(f"{name}[{index}] is NaN; leave missing values out")
        raise ValueError(f"{name}[{index}] is infinite; it must be finite")
    return doubles


def as_seconds(times: ArrayLike) -> NDArray[np.float64]:
    """Times as seconds. Dates count from 1970 in UTC, and one that has no zone is taken to be in UTC."""
    array = np.asanyarray(times)
    if array.dtype.kind == "O":
        # This is what pandas makes of dates that have a zone.
        array = np.frompyfunc(_seconds_of, 1, 1)(array)
    elif array.dtype.kind in "Mm":
        array = _seconds_of_numpy(array)
    seconds = as_doubles(np.asanyarray(array), "times", finite=True)
    _refuse_other_units(float(np.abs(seconds).max(initial=0)))
    return seconds


def as_second(time: Time) -> float:
    seconds = time if isinstance(time, float | int) else _seconds_of(time)
    if not abs(seconds) < _MOST_SECONDS:
        if not np.isfinite(float(seconds)):
            raise ValueError(f"the time must be a finite number of seconds, not {time}")
        _refuse_other_units(abs(seconds))
    return seconds


def _seconds_of(time: Time | None) -> float:
    # The missing time of pandas is a datetime, and like NaN it is not equal to itself.
    if time is None or time != time:
        return np.nan
    if isinstance(time, datetime):
        return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
    if isinstance(time, timedelta):
        return time.total_seconds()
    if isinstance(time, np.datetime64 | np.timedelta64):
        return float(_seconds_of_numpy(np.asarray(time)))
    if isinstance(time, str | bytes):
        raise TypeError(f"a time must be seconds or a date and time, not the text {time!r}")
    return float(time)


def _seconds_of_numpy(times: NDArray[np.generic]) -> NDArray[np.float64]:
    unit = "datetime64[us]" if times.dtype.kind == "M" else "timedelta64[us]"
    return np.where(np.isnat(times), np.nan, times.astype(unit).astype(np.int64) / 1e6)


def _refuse_other_units(largest: float) -> None:
    if largest >= _MOST_SECONDS:
        raise ValueError(
            f"a time of {largest:.3g} cannot be seconds. Divide milliseconds by 1e3 and nanoseconds by 1e9, "
            "or give the dates themselves."
        )
