"""Alerts and times in words, and the order of importance of alerts and incidents."""

from npfocus_worker.records.alert import Alert
from npfocus_worker.records.incident import GroupedIncident


def size(alert: Alert) -> float:
    """A sort key: loss of light is largest, then the largest shift. A port that was never lit is least."""
    return float("inf") if alert.kind == "signal_lost" and alert.before else abs(alert.shift_db or 0.0)


def seriousness(incident: GroupedIncident) -> tuple[bool, int, bool, float]:
    """A sort key. In a backtest all incidents are in the past, so it ignores which are still open."""
    critical, dark = incident.severity == "critical", incident.kind == "dark"
    return critical, len(incident.line_ids), dark, incident.loss_db or 0.0


def what(alert: Alert) -> str:
    if alert.kind == "signal_lost" and not alert.before:
        return "dark from the start"
    if alert.kind != "change":
        return alert.kind.replace("_", " ")
    if alert.moved == "level":
        return f"level {alert.direction}"
    if alert.moved == "spread":
        return "wider spread" if alert.direction == "up" else "narrower spread"
    return "upper tail" if alert.direction == "up" else "lower tail"


def moment(rfc3339: str) -> str:
    return rfc3339[:19].replace("T", " ")
