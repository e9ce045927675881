"""What a forwarder would have sent, by its own code, with the readings' time as the clock."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import msgspec

from npfocus_worker.backtest.run import Backtest
from npfocus_worker.grouping.fleet import Inventory
from npfocus_worker.grouping.tracker import Tracker
from npfocus_worker.paging.news import Event, News
from npfocus_worker.records.alert import rfc3339
from npfocus_worker.records.incident import GroupedIncident, Incident
from npfocus_worker.records.reading import MAX_TS
from npfocus_worker.source import Source


class Sent(NamedTuple):
    at: str
    event: Event
    incident: GroupedIncident

    def to_json(self) -> bytes:
        return msgspec.json.encode(
            msgspec.structs.asdict(self.incident) | {"event": self.event, "at": self.at}
        )


def notifications_of(
    backtest: Backtest,
    source: Source,
    inventory: Inventory,
    wait_seconds: float,
    subscribers: Sequence[str] = (),
) -> list[Sent]:
    """Those of the first variant, in order."""
    tracker, incidents = (
        Tracker(inventory, wait_seconds, subscribers=subscribers),
        backtest.variants[0].incidents,
    )
    for name, coverage in backtest.coverage.items():
        if coverage.readings > coverage.dark:
            tracker.know(source.line_id(name))
    return list(_replay(tracker, incidents.history() if incidents else ()))


def count_pages(notifications: Iterable[Sent]) -> int:
    """Those that open or escalate a critical incident."""
    return sum(sent.event != "resolved" and sent.incident.severity == "critical" for sent in notifications)


def _replay(tracker: Tracker, history: Iterable[tuple[int, Incident]]) -> Iterator[Sent]:
    news = News()

    def send_before(end: float) -> Iterator[Sent]:
        while (now := tracker.next_due_at) < end:
            updates = [update for change in tracker.announce(now) if (update := news.take(change, now))]
            sent = [update.notice for update in updates if update.is_news]
            # A forwarder sends these in the same order.
            for notice in sorted(sent, key=lambda notice: not notice.is_urgent):
                yield Sent(rfc3339(min(round(1000 * now), MAX_TS)), notice.event, notice.incident)

    tracker.start(0)
    for ts, record in history:
        yield from send_before(ts / 1000)
        tracker.take(record, ts / 1000, nothing_missed=True)
    yield from send_before(math.inf)
