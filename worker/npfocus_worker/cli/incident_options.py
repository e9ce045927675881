"""The settings that decide incidents, for a deployment and for the commands that replay recordings."""

import math
from typing import TYPE_CHECKING, cast, get_args

import click

from npfocus_worker.cli.options import Number, Word, grouped, setting
from npfocus_worker.errors import NpfocusError
from npfocus_worker.records.incident import LineKind

if TYPE_CHECKING:
    from npfocus_worker.lines import IncidentRules


def _kinds(_context: click.Context, _parameter: click.Parameter, text: str) -> frozenset[LineKind]:
    kinds = {kind.strip() for kind in text.split(",")} - {"", "none"}
    if unknown := sorted(kinds - set(get_args(LineKind))):
        raise click.BadParameter(f"{unknown[0]!r} is not one of {', '.join(get_args(LineKind))} and none.")
    return cast(frozenset[LineKind], frozenset(kinds))


def _attenuation(_context: click.Context, _parameter: click.Parameter, limit: float | None) -> float | None:
    if limit is not None and limit <= 0:
        raise click.BadParameter("it is an attenuation, and must be above 0. Write 27 for -27 dBm.")
    return limit


def _rules(
    critical_db: float,
    critical_kinds: frozenset[LineKind],
    accept_days: float,
    min_db: float | None,
    max_db: float | None,
    dark_readings: int,
) -> "IncidentRules":
    from npfocus_worker.lines import IncidentRules

    lowest = -math.inf if min_db is None else min_db
    highest = math.inf if max_db is None else max_db
    if lowest >= highest:
        raise NpfocusError(
            "--min-db must be less than --max-db. Both are attenuations: 27 stands for -27 dBm."
        )
    return IncidentRules(critical_db, critical_kinds, accept_days, lowest, highest, dark_readings)


wait_option = setting(
    "--wait-seconds",
    type=Number(0, 3600),
    default=20.0,
    help="Report a change once no more lines have joined it for this long.",
)

subscribers_option = setting(
    "--subscribers",
    type=Word(),
    multiple=True,
    metavar="GLOB",
    help="Ids of customers' terminals, such as '*/onu*'. One without light pages nobody. Repeat for several.",
)

incident_options = grouped(
    "incident_rules",
    _rules,
    setting(
        "--critical-db",
        type=Number(0, math.inf, min_open=True),
        default=3.0,
        metavar="DB",
        help="A step of this much loss is critical, and so is a total of as much, however slowly it came.",
    ),
    setting(
        "--dark-readings",
        type=click.IntRange(1, 1000),
        default=2,
        metavar="N",
        help="A lone line is critical after this many readings without light. A group needs one.",
    ),
    setting(
        "--critical-kinds",
        default="dark",
        callback=_kinds,
        metavar="KIND[,KIND]",
        help="Kinds of incident that are always critical, or none.",
    ),
    setting(
        "--accept-days",
        type=Number(0, math.inf, min_open=True),
        default=7.0,
        help="A line that stays steady at a new level for this long is accepted as normal.",
    ),
    setting(
        "--max-db",
        type=Number(),
        callback=_attenuation,
        metavar="DB",
        help="A line with more attenuation is out of range: 27 for -27 dBm. A line's own limit wins.",
    ),
    setting(
        "--min-db",
        type=Number(),
        metavar="DB",
        help="A line with less attenuation is out of range: 3 for an overload at -3 dBm.",
    ),
)
