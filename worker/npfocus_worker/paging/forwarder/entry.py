"""An alert on the topic, and its forms for a webhook and for Alertmanager."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import ClassVar

from npfocus_worker.display.text import printable
from npfocus_worker.paging.delivery.destination import AlertState, CloudEvent
from npfocus_worker.paging.forwarder.wording import describe
from npfocus_worker.records.alert import Alert

CHANGE_SECONDS = 3600.0
_ANNOTATIONS = ("id", "detected_at", "changed_at", "shift_db", "direction", "moved", "profile_id")


@dataclass(frozen=True, eq=False)
class Entry:
    alert: Alert
    json: bytes
    """As it was written."""
    ends_loss: bool = False
    """The line was reported to have lost its light, and this alert shows that it has light again."""

    must_arrive: ClassVar[bool] = False

    def __str__(self) -> str:
        return f"{printable(self.alert.line_id)}: {describe(self.alert)}"

    @property
    def subject(self) -> str:
        return self.alert.line_id

    def cloud_event(self) -> CloudEvent | None:
        headers = {name.replace("_", "-"): value.decode() for name, value in self.alert.headers()}
        return None if self._is_unused_port else CloudEvent(headers, self.json)

    def alert_states(self, sent_at: float) -> Iterator[AlertState]:
        """A loss of signal fires until light returns, and a change for an hour."""
        if self._is_unused_port:
            return
        alert = self.alert
        try:
            detected_at = min(datetime.fromisoformat(alert.detected_at).timestamp(), sent_at)
        except ValueError:
            detected_at = sent_at
        annotations = {
            name: str(value) for name in _ANNOTATIONS if (value := getattr(alert, name)) is not None
        }
        annotations["summary"] = str(self)

        # All of a line's losses have the same labels, so that the return of light resolves the alert.
        loss = {"alertname": "OpticalSignalLost", "severity": "critical", "line_id": alert.line_id}
        if alert.kind == "signal_lost":
            yield AlertState(loss, annotations, detected_at)
        elif alert.kind == "signal_restored" or self.ends_loss:
            yield AlertState(loss, annotations, detected_at, ends_at=detected_at)
        if alert.kind == "change":
            # Each change has labels of its own, so that a second change notifies again.
            change = loss | {"alertname": "OpticalLineChanged", "severity": "warning", "alert_id": alert.id}
            yield AlertState(change, annotations, detected_at, ends_at=sent_at + CHANGE_SECONDS)

    @property
    def _is_unused_port(self) -> bool:
        """Nobody is notified that a port which never had light is dark, or that it gets its first light."""
        return self.alert.kind != "change" and self.alert.before is None and not self.ends_loss


class OpenLosses:
    """The lines that have lost their light and have not been seen to get it back.

    A line that starts afresh, as after it was retired or reset, may have forgotten that it had light. Its
    next alerts then look like those of an unused port, or it finds a change without saying signal_restored.
    """

    def __init__(self) -> None:
        self._line_ids: set[str] = set()

    def update(self, alert: Alert) -> bool:
        """Take the next alert on the topic, and return whether it ends a loss."""
        if alert.kind == "signal_lost":
            if alert.before is not None:
                self._line_ids.add(alert.line_id)
            return False
        was_open = alert.line_id in self._line_ids
        self._line_ids.discard(alert.line_id)
        return was_open
