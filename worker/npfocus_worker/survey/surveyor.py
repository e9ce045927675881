"""The survey: look for each kind of fault, and make one finding of all that one group or line has."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from npfocus_worker.grouping.fleet import Group, Inventory
from npfocus_worker.lines.evidence import hundredths
from npfocus_worker.records.alert import rfc3339
from npfocus_worker.survey import constants as tuned
from npfocus_worker.survey.dips import Dips
from npfocus_worker.survey.findings import Evidence, Finding, Plot, Reason, Survey
from npfocus_worker.survey.history import History
from npfocus_worker.survey.losses import Course, Losses
from npfocus_worker.survey.margins import Margins, scopes_of
from npfocus_worker.survey.plant import Plant
from npfocus_worker.survey.robust import Rows, median_of_first
from npfocus_worker.survey.trends import daily_pace, onset


def survey(history: History, inventory: Inventory, subscribers: Sequence[str] = ()) -> Survey:
    plant = Plant(history.line_ids, np.flatnonzero(history.is_present), inventory, subscribers)
    found = list(_Surveyor(history, plant).findings())
    found.sort(key=lambda each: (-each[0].badness, -len(each[0].line_ids), each[0].scope))
    return Survey(
        [finding for finding, _ in found],
        {finding.scope: plot for finding, plot in found},
        int(history.is_present.sum()),
        history.time_of(0),
        history.time_of(history.period.start),
        history.time_of(history.days - 1),
        _caveat(history, plant),
    )


def _caveat(history: History, plant: Plant) -> str | None:
    if history.days < tuned.FEWEST_DAYS:
        return f"A loss shows only after {tuned.FEWEST_DAYS} days of readings, and there are fewer."
    if history.days < tuned.STEP_SIZE_DAYS + tuned.STEP_DAYS:
        return "There are too few days to find steps or peers, so the weather could not be taken out."
    if len(plant.homes) <= tuned.FEWEST_PEERS:
        return "The fleet has too few groups to compare, so the weather could not be taken out."
    return None


class _Surveyor:
    def __init__(self, history: History, plant: Plant) -> None:
        self._history = history
        self._losses, self._dips = Losses(history, plant), Dips(history, plant).faults
        self._margins = Margins(history)
        # A loss that has used up a line's margin is one finding, and not two.
        is_unexplained = self._margins.is_little.copy()
        for course in self._losses.faults.values():
            is_unexplained[course.rows] = False
        self._short_of_margin = dict(scopes_of(plant, is_unexplained))

    def findings(self) -> Iterator[tuple[Finding, Plot]]:
        losses = {scope: course.rows for scope, course in self._losses.faults.items()}
        kinds = losses, self._short_of_margin, {scope: each.rows for scope, each in self._dips.items()}
        rows = {
            scope: np.unique(np.concatenate([each[scope] for each in kinds if scope in each]))
            for kind in kinds
            for scope in kind
        }
        for scope, course in self._losses.courses_of(rows):
            yield self._finding(scope, rows[scope], course), self._plot(scope, course)

    def _finding(self, scope: Group, rows: Rows, course: Course) -> Finding:
        evidence = tuple(self._evidence(scope, rows, course))
        # A line reaches its limit by its groups' losses as well as by its own.
        whole = course.losses if len(rows) > 1 else self._losses.of_each_line(rows)[0]
        pace = daily_pace(whole, self._history.period)
        return Finding(
            scope=str(scope),
            line_ids=tuple(self._history.line_ids[row] for row in rows.tolist()),
            reasons=tuple(each.reason for each in evidence),
            loss_db=hundredths(course.size) or 0.0,
            since=min(each.since for each in evidence),
            db_per_month=pace and round(pace * tuned.MONTH_DAYS, 2),
            margin_db=hundredths(self._margins.least(rows)),
            limit_at=self._limit_at(rows, pace)
            if pace and (course.weather_removed or course.is_large)
            else None,
            weather_removed=course.weather_removed,
            evidence=evidence,
        )

    def _evidence(self, scope: Group, rows: Rows, course: Course) -> Iterator[Evidence]:
        if scope in self._losses.faults:
            if course.is_large:
                yield Evidence(
                    "total_loss", hundredths(course.total), self._day(onset(course.losses, course.total))
                )
            if step := course.step:
                reason: Reason = "poor_repair" if course.follows_outage else "shared_step"
                yield Evidence(reason, hundredths(step.db), self._day(step.day))
        if (scope in self._losses.faults or scope in self._short_of_margin) and self._margins.is_little[
            rows
        ].any():
            since = self._day(self._margins.little_since(rows))
            yield Evidence("little_margin", hundredths(self._margins.least(rows)), since)
        if dipping := self._dips.get(scope):
            since = self._day(int(np.argmax(dipping.dips + dipping.brief_outages > 0)))
            counts = int(dipping.dips.sum()), int(dipping.brief_outages.sum())
            yield Evidence("dips", dipping.deepest_db or None, since, *counts)

    def _limit_at(self, rows: Rows, pace: float) -> str | None:
        """A margin is that of the middle of the latest days."""
        days = float(np.fmin.reduce(self._margins.to_max_db[rows])) / pace
        if not 0 < days <= tuned.FORECAST_DAYS:
            return None
        return self._day(self._history.days - 1 + max(math.ceil(days) - tuned.LATEST_DAYS // 2, 0))

    def _plot(self, scope: Group, course: Course) -> Plot:
        background = np.where(np.isnan(course.losses), np.nan, course.background)
        background -= median_of_first(background, tuned.FIRST_DAYS)
        dips = dipping.dips + dipping.brief_outages if (dipping := self._dips.get(scope)) else None
        return Plot(course.losses + background, background if course.weather_removed else None, dips)

    def _day(self, column: int) -> str:
        return rfc3339(self._history.time_of(column))
