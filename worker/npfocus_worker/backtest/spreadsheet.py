"""A backtest's alerts, incidents or notifications as CSV, for a spreadsheet."""

import csv
from collections.abc import Iterable
from typing import TextIO

from npfocus_worker.backtest.notifications import Sent
from npfocus_worker.display.cells import as_text, line_ids_cell
from npfocus_worker.records.alert import Alert
from npfocus_worker.records.incident import GroupedIncident

_ALERT_FIELDS = ["id", "line_id", "profile_id", "kind", "detected_at", "changed_at", "reading", "shift_db"]
_ALERT_FIELDS += ["direction", "moved"]
_INCIDENT_FIELDS = ["id", "scope", "kind", "severity", "status", "began_at", "opened_at", "resolved_at"]
_INCIDENT_FIELDS += ["resolution", "loss_db", "scope_lines"]
_INCIDENT_HEADER = [*_INCIDENT_FIELDS, "lines", "line_ids"]


def write_alerts(alerts: Iterable[Alert], file: TextIO) -> None:
    table = csv.writer(file)
    table.writerow([*_ALERT_FIELDS, "before_db", "after_db"])
    for alert in alerts:
        cells = {name: getattr(alert, name) for name in _ALERT_FIELDS} | {"line_id": as_text(alert.line_id)}
        table.writerow(
            [*cells.values(), *(levels and levels.median_db for levels in (alert.before, alert.after))]
        )


def write_incidents(incidents: Iterable[GroupedIncident], file: TextIO) -> None:
    csv.writer(file).writerows([_INCIDENT_HEADER, *map(_cells, incidents)])


def write_notifications(notifications: Iterable[Sent], file: TextIO) -> None:
    rows = ([sent.at, sent.event, *_cells(sent.incident)] for sent in notifications)
    csv.writer(file).writerows([["at", "event", *_INCIDENT_HEADER], *rows])


def _cells(incident: GroupedIncident) -> list[object]:
    cells = {name: getattr(incident, name) for name in _INCIDENT_FIELDS} | {"scope": as_text(incident.scope)}
    return [*cells.values(), len(incident.line_ids), line_ids_cell(incident.line_ids)]
