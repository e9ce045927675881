"""Alerts to forward."""

from npfocus_worker.paging.forwarder.entry import Entry, OpenLosses
from npfocus_worker.records.alert import Alert, Levels

LOW, HIGH = Levels(100, 11.9, 12.0, 12.0, 12.1, 12.2), Levels(3, 14.9, 15.0, 15.0, 15.0, 15.1)


def alert(kind, line_id, reading=1, **fields):
    usual = {
        "id": f"{kind}-{reading}-{line_id.encode().hex()}",
        "profile_id": "0123456789ab",
        "detected_at": "2025-03-01T10:02:00.000Z",
        "changed_at": "2025-03-01T10:00:00.000Z",
        "before": LOW,
    }
    if kind != "signal_lost":
        usual |= {"after": HIGH, "shift_db": 3.0}
    return Alert(kind=kind, line_id=line_id, reading=reading, **usual | fields)


def entry(*arguments, **fields):
    made = alert(*arguments, **fields)
    return Entry(made, made.to_json())


def entries(*alerts):
    """What a forwarder makes of a topic that holds these alerts."""
    losses = OpenLosses()
    return [Entry(made, made.to_json(), losses.update(made)) for made in alerts]
