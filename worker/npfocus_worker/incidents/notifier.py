"""Notify a destination once when an incident opens, once for each escalation, and once when it resolves."""

import time
from collections.abc import Sequence
from itertools import islice

from npfocus_worker.delivery.alertmanager import RESEND_RESOLVED_SECONDS
from npfocus_worker.delivery.destination import Destination
from npfocus_worker.delivery.outbox import Outbox
from npfocus_worker.incidents.grouping import Grouped
from npfocus_worker.incidents.notices import Notice, NoticeStore, Stage
from npfocus_worker.incidents.notification import LINES_LISTED, Notification


class Notifier:
    """A notice is stored before it is delivered and again after, so a crash can repeat it but not lose it."""

    def __init__(
        self, destination: Destination[Notification], store: NoticeStore, page_url: str | None
    ) -> None:
        self._destination, self._store, self._page_url = destination, store, page_url
        self.outbox = Outbox(destination)
        self._notices = {notice.grouped.incident.id: notice for notice in store.recalled}
        self._held: dict[str, Grouped] = {}
        """The changes of incidents whose latest event is still in the outbox."""
        for notice in store.recalled:
            self._pass_on(notice)

    def take(self, changes: Sequence[Grouped]) -> None:
        """Deliver what these changes call for. Call this often, even with none."""
        for change in changes:
            self._take(change)
        self._store.flush()
        for notifications, _ in self.outbox.deliver():
            for notification in notifications:
                notice = self._notices[notification.subject]
                notice.delivered = True
                self._store.write(notice)
                if held := self._held.pop(notification.subject, None):
                    self._take(held)
            self._store.flush()
        self.outbox.refresh()
        self._forget_ended()

    def _take(self, change: Grouped) -> None:
        if (notice := self._notices.get(change.incident.id)) and not notice.delivered:
            self._held[change.incident.id] = change
        elif notice := self._note(change):
            self._store.write(notice)
            self._pass_on(notice)

    def _note(self, grouped: Grouped) -> Notice | None:
        incident, notice = grouped.incident, self._notices.get(grouped.incident.id)
        stage = Stage(incident.kind, incident.severity, incident.scope, incident.groups)
        if notice is None or notice.ended_at:
            if incident.status == "resolved":
                return None
            self._notices[incident.id] = Notice(grouped, [stage])
            return self._notices[incident.id]
        notice.grouped, last = grouped, notice.stages[-1]
        if incident.status == "resolved":
            notice.ended_at, notice.delivered = time.time(), False
        elif stage.scope != last.scope or (last.severity, stage.severity) == ("warning", "critical"):
            notice.stages, notice.delivered = [*notice.stages, stage], False
        return notice

    def _pass_on(self, notice: Notice) -> None:
        incident, _, members = notice.grouped
        lines = list(islice((m.scope for m in members if m.status == incident.status), LINES_LISTED))
        notification = Notification(
            notice.event,
            incident,
            notice.stages,
            lines or incident.line_ids[:LINES_LISTED],
            notice.ended_at,
            self._page_url,
        )
        if notice.delivered:
            self._destination.remember(notification, notice.ended_at or time.time())
        else:
            self.outbox.add(
                notification, urgent=incident.status == "open" and incident.severity == "critical"
            )

    def _forget_ended(self) -> None:
        before = time.time() - RESEND_RESOLVED_SECONDS
        ended = [i for i, n in self._notices.items() if n.delivered and (n.ended_at or before) < before]
        for identity in ended:
            del self._notices[identity]
            self._store.delete(identity)
