"""Every metric that a worker serves. None has a label for each line."""

from typing import TypeVar, get_args

from prometheus_client import Counter, Gauge, disable_created_metrics

from npfocus_worker.records.alert import Kind

disable_created_metrics()  # type: ignore[no-untyped-call]

M = TypeVar("M", Counter, Gauge)
METRICS: dict[str, Counter | Gauge] = {}
"""By the name that Prometheus sees."""


def _metric(kind: type[M], name: str, meaning: str, *labels: str) -> M:
    metric = METRICS[name] = kind(name, meaning, labels)
    return metric


READINGS = _metric(Counter, "npfocus_readings_total", "Readings applied to a line, missing ones included.")
MISSING = _metric(Counter, "npfocus_missing_readings_total", "Readings whose value was null or NaN.")
DEAD_LETTERS = _metric(Counter, "npfocus_dead_letters_total", "Records sent to the dead-letter topic.")
ALERTS = _metric(Counter, "npfocus_alerts_total", "Alerts sent.", "kind")
INCIDENT_RECORDS = _metric(
    Counter, "npfocus_incident_records_total", "Records of lines' incidents that were written."
)
OVER_CAP = _metric(Counter, "npfocus_readings_over_cap_total", "Readings of lines refused at the cap.")
MISROUTED = _metric(Counter, "npfocus_misrouted_readings_total", "Readings of lines seen on two partitions.")
UNREADABLE = _metric(Counter, "npfocus_unreadable_lines_total", "Lines whose stored state was unusable.")
EXPIRED = _metric(Counter, "npfocus_expired_lines_total", "Lines that expired after a long silence.")
PROFILES_REFUSED = _metric(
    Counter, "npfocus_profiles_refused_total", "Invalid records on the profiles topic."
)
LINES = _metric(Gauge, "npfocus_lines", "Lines held.", "state")
OPEN_INCIDENTS = _metric(
    Gauge, "npfocus_open_incidents", "Open incidents of single lines, before grouping.", "kind", "severity"
)
LAG = _metric(Gauge, "npfocus_lag_records", "Records on the readings topic not yet applied.", "partition")
CHECKPOINT_AGE = _metric(Gauge, "npfocus_checkpoint_age_seconds", "Time since the last checkpoint ended.")
CHECKPOINT_DURATION = _metric(Gauge, "npfocus_checkpoint_duration_seconds", "Time the last checkpoint took.")
PROFILE = _metric(
    Gauge, "npfocus_profile_info", "1 for the profile in force at the readings' time.", "profile_id"
)
READY = _metric(Gauge, "npfocus_ready", "1 once every assigned partition is recovered.")

for _kind in get_args(Kind):
    ALERTS.labels(_kind)


def count_readings(readings: int, missing: int, misrouted: int) -> None:
    READINGS.inc(readings)
    if missing:
        MISSING.inc(missing)
    if misrouted:
        MISROUTED.inc(misrouted)
