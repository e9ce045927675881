"""The settings that decide incidents. The backtest shares them with the worker and the forwarder."""

import math
from typing import TYPE_CHECKING, cast, get_args

import click

from npfocus_worker.cli.options import Number, grouped, setting
from npfocus_worker.records.incident import IncidentKind

if TYPE_CHECKING:
    from npfocus_worker.lines import IncidentRules


def _kinds(_context: click.Context, _parameter: click.Parameter, text: str) -> frozenset[IncidentKind]:
    kinds = {kind.strip() for kind in text.split(",")} - {"", "none"}
    if unknown := sorted(kinds - set(get_args(IncidentKind))):
        raise click.BadParameter(
            f"{unknown[0]!r} is not one of {', '.join(get_args(IncidentKind))} and none."
        )
    return cast(frozenset[IncidentKind], frozenset(kinds))


def _rules(
    critical_db: float, critical_kinds: frozenset[IncidentKind], accept_days: float
) -> "IncidentRules":
    from npfocus_worker.lines import IncidentRules

    return IncidentRules(critical_db, critical_kinds, accept_days)


wait_option = setting(
    "--wait-seconds",
    type=Number(0, 3600),
    default=20.0,
    help="Report a change once no more lines have joined it for this long.",
)

incident_options = grouped(
    "incident_rules",
    _rules,
    setting(
        "--critical-db",
        type=Number(0, math.inf, min_open=True),
        default=3.0,
        metavar="DB",
        help="An incident with this much loss is critical.",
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
)
