"""Store and deliver the news of incidents."""

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from msgspec.structs import astuple, replace

from npfocus_worker.durations import DAY_SECONDS
from npfocus_worker.paging.delivery.alertmanager import RESEND_RESOLVED_SECONDS
from npfocus_worker.paging.delivery.destination import Destination
from npfocus_worker.paging.delivery.outbox import Outbox, report_set_aside
from npfocus_worker.paging.labels import labels_of
from npfocus_worker.paging.news import News
from npfocus_worker.paging.notices import Notice
from npfocus_worker.paging.notification import Notification
from npfocus_worker.records.incident import GroupedIncident

# What is still undelivered this long after its incident ended is given up.
GIVE_UP_SECONDS = DAY_SECONDS
# Every open incident is published once a day, so one that has not been for this long no longer exists.
UNHEARD_SECONDS = 2 * DAY_SECONDS


class Store(Protocol):
    def write(self, incident_id: str, notice: Notice | None) -> None: ...

    def flush(self) -> None: ...


@dataclass(frozen=True)
class Audience:
    """Where notifications go, and what each of them carries."""

    destination: Destination[Notification]
    console_url: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)


class Notifier:
    """A notice is stored before it is delivered and again after, so a crash can repeat it but not lose it."""

    def __init__(
        self, audience: Audience, store: Store, may_stop: bool = False, clock: Callable[[], float] = time.time
    ) -> None:
        self.notices: dict[str, Notice] = {}
        self.outbox = Outbox(audience.destination, may_stop, clock)
        self._audience, self._store, self._clock, self._news = audience, store, clock, News()
        audience.destination.forget()

    def recall(self, notices: Iterable[Notice]) -> None:
        for notice in notices:
            self.notices[notice.incident.id] = notice
            if notice.end is None:
                self._news.told[notice.incident.id] = notice.told
            self._pass_on(notice, is_due=notice.event is not None)

    def take(self, incidents: Iterable[GroupedIncident]) -> None:
        """Deliver for a moment what these incidents call for. Call this often, even with none."""
        for incident in incidents:
            self._take(incident)
        for incident in self._news.due(self._clock()):
            self._take(incident)
        self._store.flush()
        for notifications, _ in self.outbox.deliver():
            for notice in dict.fromkeys(notification.notice for notification in notifications):
                notice.note_delivered()
                if self.notices.get(notice.incident.id) is notice:
                    self._store.write(notice.incident.id, notice)
                if notice.event:
                    self._pass_on(notice, is_due=True)
        self._store.flush()
        self.outbox.refresh()

    def tidy(self, is_up_to_date: bool) -> None:
        """Forget what has ended. If every open incident is known to have been read, end the others."""
        now = self._clock()
        for identity, notice in list(self.notices.items()):
            if notice.ended_at is None:
                if is_up_to_date and now > notice.heard_at + UNHEARD_SECONDS:
                    at = notice.incident.updated_at
                    self._take(
                        replace(notice.incident, status="resolved", resolution="expired", resolved_at=at)
                    )
            elif now > notice.ended_at + (GIVE_UP_SECONDS if notice.event else RESEND_RESOLVED_SECONDS):
                if notice.event:
                    report_set_aside(
                        str(Notification(notice, None)), "it was not accepted within a day of its end"
                    )
                notice.stages_delivered, notice.end_delivered = len(notice.stages), True
                self._store.write(identity, None)
                del self.notices[identity]

    def _take(self, incident: GroupedIncident) -> None:
        now, notice = self._clock(), self.notices.get(incident.id)
        before = _worth_storing(notice) if notice else None
        event = self._news.take(incident, now)
        if event == "opened":
            notice = Notice(incident=incident, heard_at=now, told=self._news.told[incident.id], stages=[])
            self.notices[incident.id] = notice
        if notice is None or notice.end:
            return
        was_waiting = notice.event is not None
        if event == "resolved":
            notice.end, notice.ended_at = incident, now
        else:
            notice.incident, notice.heard_at = incident, now
            if event:
                notice.stages.append(labels_of(incident, len(notice.stages), self._audience.labels))
        if event or _worth_storing(notice) != before:
            self._store.write(incident.id, notice)
        # A ticket that waits in a long queue and has become a page is queued again, at the front.
        self._pass_on(notice, is_due=event == "escalated" or (event is not None and not was_waiting))

    def _pass_on(self, notice: Notice, is_due: bool) -> None:
        notification = Notification(notice, self._audience.console_url)
        if is_due:
            self.outbox.add(
                notification, urgent=notice.end is None and notice.incident.severity == "critical"
            )
        elif notice.event is None:
            self._audience.destination.remember(notification, notice.ended_at or self._clock())


def _worth_storing(notice: Notice) -> tuple[object, ...]:
    """Without news, a notice is stored when this changes, which keeps `heard_at` right to half a day."""
    return astuple(notice.told), notice.heard_at // (DAY_SECONDS / 2)
