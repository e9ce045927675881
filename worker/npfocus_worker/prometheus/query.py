"""The samples of a query, each of them once.

A plain selector gives the samples as they were scraped. Any other expression can only be evaluated at times
of our choosing, where Prometheus repeats a series' last sample for five minutes. So it is evaluated once in
each scrape interval, and a point is left out if the selector that it rests on had no new sample.
"""

import json
from collections.abc import Iterator
from itertools import pairwise
from statistics import median_low
from typing import Any

import promql_parser

from npfocus_worker.errors import NpfocusError
from npfocus_worker.prometheus.server import Series, Server, TooMuch

MINUTE_MS = 60_000
LOOKBACK_MS = 5 * MINUTE_MS
LONGEST_SCRAPE_INTERVAL_MS = 15 * MINUTE_MS
LONGEST_PAGE_MS = 360 * MINUTE_MS
PAGE_SAMPLES = 500_000
# Prometheus refuses a range of more than 11,000 points.
MOST_POINTS = 10_000
_OPERATORS = {"MatchOp.Equal": "=", "MatchOp.NotEqual": "!=", "MatchOp.Re": "=~", "MatchOp.NotRe": "!~"}


class Query:
    def __init__(self, server: Server, text: str) -> None:
        self.server, self._text = server, text
        self._page_ms, self._step_ms = LONGEST_SCRAPE_INTERVAL_MS, 0
        self.name: str | None = None
        """The metric's, if the query selects one by name."""
        self._selector: str | None = None
        """What an expression rests on. It is None if the query is a selector itself."""
        try:
            parsed = promql_parser.parse(text)
        except ValueError:
            return  # The server may know a newer syntax, and otherwise it says what is wrong.
        nodes: list[Any] = []
        promql_parser.walk(parsed, nodes.append)
        selectors = [
            each
            for each in nodes
            if isinstance(each, promql_parser.VectorSelector) and not (each.offset or each.at)
        ]
        if not selectors or isinstance(parsed, promql_parser.MatrixSelector | promql_parser.SubqueryExpr):
            raise NpfocusError(
                '--query must give the present value of some series, as rx_dbm{job="snmp"} does. '
                "Leave out any [range] at its end, and any offset."
            )
        if isinstance(parsed, promql_parser.VectorSelector):
            self.name = parsed.name
        else:
            self._selector = _written(selectors[0])

    @property
    def is_expression(self) -> bool:
        return self._selector is not None

    def pages(self, after: int, until: int) -> Iterator[tuple[int, list[Series]]]:
        """The samples between two times in Unix milliseconds, in pages, each with the time of its end."""
        while after < until:
            end = min(after + self._page_ms, until)
            try:
                if self._selector:
                    end, page = self._evaluated(after, end)
                else:
                    page = self._scraped(after, end)
            except TooMuch:
                if end - after <= MINUTE_MS:
                    raise
                self._page_ms = (end - after) // 2
                continue
            if (samples := sum(len(series.values) for series in page)) > PAGE_SAMPLES:
                self._page_ms = max((end - after) * PAGE_SAMPLES // samples, MINUTE_MS)
            elif end < until and 2 * samples < PAGE_SAMPLES:
                self._page_ms = min(2 * self._page_ms, LONGEST_PAGE_MS)
            yield end, page
            after = end

    def _scraped(self, after: int, until: int) -> list[Series]:
        page = self.server.at(f"{self._selector or self._text}\n[{until - after}ms]", until)
        # Before version 3, Prometheus included the range's start.
        for series in page:
            if series.values and round(1000 * series.values[0][0]) <= after:
                del series.values[0]
        return [series for series in page if series.values]

    def _evaluated(self, after: int, until: int) -> tuple[int, list[Series]]:
        """Returns the time that it has reached, which may be before `until`, and the points."""
        if not self._step_ms:
            self._step_ms = _usual_interval(self._scraped(after - 2 * LONGEST_SCRAPE_INTERVAL_MS, until))
        step = min(self._step_ms or LOOKBACK_MS, LOOKBACK_MS)
        until = min(until, after + MOST_POINTS * step)
        times = range(after - after % step + step, until + 1, step)
        fresh = f"({self._text}\n) unless (time() - timestamp({self._selector}) >= {step / 1000})"
        return until, self.server.over(fresh, times) if times else []


def _usual_interval(page: list[Series]) -> int:
    """The shortest scrape interval of any series, in milliseconds, or 0 if none shows one."""
    intervals = [
        median_low(later[0] - earlier[0] for earlier, later in pairwise(series.values))
        for series in page
        if len(series.values) > 1
    ]
    return 1000 * max(round(min(intervals)), 1) if intervals else 0


def _written(selector: promql_parser.VectorSelector) -> str:
    """The parser's own text for it lacks the escapes in its strings."""
    matchers = (
        each.name + _OPERATORS[str(each.op)] + json.dumps(each.value, ensure_ascii=False)
        for each in selector.matchers.matchers
    )
    return f"{selector.name or ''}{{{','.join(matchers)}}}"
