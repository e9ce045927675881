"""Lengths of time: their units, and how they are put in words."""

DAY_SECONDS = 86_400
DAY_MS = 1000 * DAY_SECONDS
SECONDS_PER_UNIT = {"s": 1, "m": 60, "h": 3600, "d": DAY_SECONDS, "w": 7 * DAY_SECONDS}
"""The letters that follow a number in a flag's value, as in 12h."""


def duration(seconds: float) -> str:
    """Such as "90 s", "15 min", "3.5 h", "2 d 11 h" or "12 days". A unit is used once there are two of it."""
    days, hours = divmod(round(seconds / 3600), 24)
    if 2 <= days < 100 and hours:
        return f"{days} d {hours} h"
    for unit, length in ("days", DAY_SECONDS), ("h", 3600), ("min", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.3g} s"
