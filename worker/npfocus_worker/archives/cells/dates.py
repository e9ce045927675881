"""Calendar dates as people write them, and which of the day, the month and the year comes first."""

import contextlib
import functools
import re
from collections.abc import Iterable
from datetime import date, datetime
from typing import Literal

from npfocus_worker.errors import NpfocusError

Order = Literal["day", "month", "year"]
"""What comes first in a date of numbers that does not begin with a year of four digits."""

_FORMATS: dict[Order, list[str]] = {
    "day": ["%d %m %Y", "%d %m %y"],
    "month": ["%m %d %Y", "%m %d %y"],
    "year": ["%y %m %d"],
}
_UNAMBIGUOUS_FORMATS = ["%Y %m %d", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y"]
_MONTH_ENDING = re.compile(r"(?<=jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]+")
_WEEKDAY_OR_ORDINAL = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b")
_NEEDS_ORDER = re.compile(r"\d\d? \d\d? (\d\d|\d{4})")
_EPOCH = date(1970, 1, 1).toordinal()


def needs_order(text: str) -> bool:
    return _NEEDS_ORDER.fullmatch(_spaced(text)) is not None


@functools.lru_cache(maxsize=100_000)
def days(text: str, order: Order | None = None) -> int | None:
    """Days since 1970 for a date in lower case. One that `needs_order` must be given an order."""
    spaced = _spaced(text)
    for form in _FORMATS[order] if order and needs_order(text) else _UNAMBIGUOUS_FORMATS:
        with contextlib.suppress(ValueError):
            return datetime.strptime(spaced, form).toordinal() - _EPOCH
    return None


def possible_orders(text: str) -> dict[Order, int]:
    """The day that a date is in each order that it could have. With the year first it must be past."""
    tomorrow = date.today().toordinal() - _EPOCH + 1
    found = {order: day for order in _FORMATS if (day := days(text, order)) is not None}
    return {order: day for order, day in found.items() if order != "year" or 0 <= day <= tomorrow}


def infer_order(place: str, example: str, batches: Iterable[Iterable[str]]) -> Order:
    """The order that a source's dates show. They are read no further than is needed."""
    days_by_order: dict[Order, set[int]] = {order: set() for order in _FORMATS}
    for batch in batches:
        for text in batch:
            if needs_order(text) and (found := possible_orders(text)):
                if not found.keys() & days_by_order.keys():
                    raise mixed_orders(place, text)
                days_by_order = {order: seen for order, seen in days_by_order.items() if order in found}
                for order, seen in days_by_order.items():
                    seen.add(found[order])
        if len(orders := _plausible_orders(days_by_order)) == 1:
            return orders[0]

    orders = _plausible_orders(days_by_order)
    if "year" in orders and all(
        max(days_by_order["year"], default=0) <= max(days_by_order[o], default=0) for o in orders
    ):
        # With the year first, dates such as 13/01/25 would be older. That order is also the rarest.
        orders.remove("year")
    if orders == ["day", "month"] and "." in example:
        # Nobody writes the month first with dots.
        return "day"
    if len(orders) > 1:
        raise NpfocusError(
            f"{place} has dates such as {example}, and none shows whether the {' or the '.join(orders)} "
            f"comes first. Add {' or '.join(f'--{order}-first' for order in orders)}."
        )
    return orders[0]


def mixed_orders(place: str, example: str) -> NpfocusError:
    return NpfocusError(
        f"{place} has some dates with the day first and some with the month first, or the year, such as "
        f"{example}. Export it again, or choose with --day-first, --month-first or --year-first."
    )


def _plausible_orders(days_by_order: dict[Order, set[int]]) -> list[Order]:
    """Taking the day for the year puts successive days a year apart, which rules that order out."""
    if "year" not in days_by_order or len(days_by_order) == 1 or len(days_by_order["year"]) < 2:
        return list(days_by_order)
    spans = {order: max(seen) - min(seen) for order, seen in days_by_order.items()}
    year_first = spans.pop("year")
    year_last = min(spans.values())
    if year_last > max(10 * year_first, 300):
        return ["year"]
    if year_first > max(10 * year_last, 300):
        return list(spans)
    return list(days_by_order)


def _spaced(text: str) -> str:
    """
    >>> _spaced("mon, 1st september 2025"), _spaced("20250901")
    ('1 sep 2025', '2025 09 01')
    """
    text = _MONTH_ENDING.sub("", _WEEKDAY_OR_ORDINAL.sub("", text))
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", text)
    return " ".join(re.findall(r"\d+|[a-z]+", text))
