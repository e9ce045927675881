"""Store and deliver the news of incidents."""

import time
from collections.abc import Iterable, Sequence

from npfocus_worker.grouping.line_incidents import IncidentsByLine
from npfocus_worker.grouping.tracker import Change
from npfocus_worker.paging.delivery.alertmanager import RESEND_RESOLVED_SECONDS
from npfocus_worker.paging.delivery.destination import Destination
from npfocus_worker.paging.delivery.outbox import Outbox
from npfocus_worker.paging.news import News, Notice
from npfocus_worker.paging.notices import NoticeStore
from npfocus_worker.paging.notification import Notification, notification_of


class Notifier:
    """A notice is stored before it is delivered and again after, so a crash can repeat it but not lose it."""

    def __init__(
        self, destination: Destination[Notification], store: NoticeStore, page_url: str | None
    ) -> None:
        self.outbox = Outbox(destination)
        self._destination, self._store, self._page_url = destination, store, page_url
        self._news = News(store.recalled)
        self._held: dict[str, Change | None] = {}
        """Each incident that has an event in the outbox, and how it has changed since."""

    def start(self, lines: IncidentsByLine) -> None:
        """Call this once the topic has been read to its end."""
        for update in self._news.adopt(lines):
            self._store.write(update.notice, update.members)
        for notice in self._news.notices.values():
            self._pass_on(notice, not notice.delivered)

    def take(self, changes: Sequence[Change]) -> None:
        """Deliver what these changes call for. Call this often, even with none."""
        self._take(changes)
        for notifications, accepted in self.outbox.deliver():
            for notification in notifications:
                notice = self._news.notices[notification.subject]
                # The next start tries an open incident again, in case a wrong setting was the cause.
                notice.delivered = accepted or notice.ended_at is not None
                self._store.write(notice)
            self._take(filter(None, [self._held.pop(notification.subject) for notification in notifications]))
        self.outbox.refresh()
        for notice in self._news.forget_ended(time.time() - RESEND_RESOLVED_SECONDS):
            self._store.delete(notice.incident.id)

    def _take(self, changes: Iterable[Change]) -> None:
        for change in changes:
            identity = change.incident.id
            if identity in self._held:
                self._held[identity] = _combined(self._held[identity], change)
            elif update := self._news.take(change, time.time()):
                self._store.write(update.notice, update.members)
                self._pass_on(update.notice, update.is_news)
        self._store.flush()

    def _pass_on(self, notice: Notice, is_news: bool) -> None:
        notification = notification_of(notice, self._page_url)
        if is_news:
            self._held[notice.incident.id] = None
            self.outbox.add(notification, notice.is_urgent)
        elif notice.delivered:
            self._destination.remember(notification, notice.ended_at or time.time())


def _combined(earlier: Change | None, later: Change) -> Change:
    members = {member.id: member for member in (*(earlier.members if earlier else ()), *later.members)}
    return later._replace(members=list(members.values()))
