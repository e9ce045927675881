"""A row of figures for every cable, PON or other group, whether or not anything is wrong with it."""

from collections import defaultdict
from collections.abc import Sequence

import msgspec
import numpy as np

from npfocus_worker.errors import NpfocusError
from npfocus_worker.grouping.fleet import Fleet, Group, Inventory
from npfocus_worker.lines.evidence import hundredths
from npfocus_worker.survey.constants import LATEST_DAYS, MOST_LINES
from npfocus_worker.survey.history import History
from npfocus_worker.survey.losses import Losses
from npfocus_worker.survey.margins import Margins
from npfocus_worker.survey.plant import Plant
from npfocus_worker.survey.robust import Rows, blocks, median, median_of_first, median_of_last, sample
from npfocus_worker.survey.shared import shared_count

UNGROUPED = "(none)"


class Totals(msgspec.Struct, frozen=True, kw_only=True):
    """Losses are without the weather. A figure is None if no line has it."""

    group: str
    lines: int
    total_loss_db: float | None
    """That of the median line."""
    period_loss_db: float | None
    """How much of it came within the period."""
    worst_loss_db: float | None
    margin_db: float | None
    """The least."""
    outage_minutes: float | None
    """How long the average line was without light in the period."""
    availability: float | None
    """The percentage of the lines' time in the period in which they had light."""


def totals_by(
    column: str, history: History, inventory: Inventory, subscribers: Sequence[str]
) -> list[Totals]:
    """`column` is an inventory's, or such as path_2. The worst is first, and no line is left out."""
    groups = _groups(column, history.line_ids, inventory)
    present = np.flatnonzero(history.is_present)
    plant = Plant(history.line_ids, present, inventory, subscribers)
    losses, margins = Losses(history, plant), Margins(history)
    total, in_period = np.full((2, len(history.line_ids)), np.nan)
    for rows in blocks(present):
        own = losses.of_each_line(rows)
        total[rows] = median_of_last(own, LATEST_DAYS)
        in_period[rows] = total[rows] - median_of_first(own[:, history.period], LATEST_DAYS)
    found = []
    for name, rows in groups.items():
        dark, watched, lines = _outages(history, rows, plant)
        found.append(
            Totals(
                group=name,
                lines=len(rows),
                total_loss_db=hundredths(float(median(total[rows]))),
                period_loss_db=hundredths(float(median(in_period[rows]))),
                worst_loss_db=hundredths(float(np.fmax.reduce(total[rows]))),
                margin_db=hundredths(margins.least(rows)),
                outage_minutes=round(dark / lines / 60, 1) if lines else None,
                availability=round(100 * (1 - dark / watched), 4) if watched else None,
            )
        )
    return sorted(found, key=lambda row: (-(row.total_loss_db or 0), -(row.outage_minutes or 0), row.group))


def _groups(column: str, line_ids: Sequence[str], inventory: Inventory) -> dict[str, Rows]:
    fleet, members, columns = Fleet((), inventory), defaultdict(list), set[str]()
    for row, line_id in enumerate(line_ids):
        groups: Sequence[Group] = fleet.add(line_id).groups
        columns.update(group.name for group in groups)
        for name in [group.value for group in groups if group.name == column] or [UNGROUPED]:
            members[name].append(row)
    if column not in columns:
        known = f"Give one of {', '.join(sorted(columns))}" if columns else "The ids have no paths"
        hint = "" if inventory else ". A column such as cable needs --inventory"
        raise NpfocusError(f"--by {column}: no line has such a group. {known}{hint}.")
    return {name: np.array(rows) for name, rows in members.items()}


def _outages(history: History, rows: Rows, plant: Plant) -> tuple[float, float, int]:
    """The seconds that the lines were dark and were watched in the period, and how many were watched.

    A subscriber may only have switched off, so its darkness counts only as far as most of its home shared it.
    """
    dark_seconds, watched_seconds, lines = 0.0, 0.0, 0
    for block in blocks(rows):
        dark = history.dark_seconds(block)
        homes = [plant.home_of.get(row) if plant.is_subscriber[row] else None for row in block.tolist()]
        for home in filter(None, dict.fromkeys(homes)):
            shared = shared_count(history.dark_seconds(sample(plant.rows_of(home), MOST_LINES)))
            own = [each == home for each in homes]
            dark[own] = np.minimum(dark[own], shared)
        is_watched = (dark == dark)[:, history.period]
        dark_seconds += float(np.nansum(dark[:, history.period]))
        watched_seconds += float(history.watched_seconds(block)[:, history.period][is_watched].sum())
        lines += int(is_watched.any(axis=1).sum())
    return dark_seconds, watched_seconds, lines
