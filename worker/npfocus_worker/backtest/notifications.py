"""What `npfocus incidents` would have listed and sent, with the readings' time as its clock."""

from collections.abc import Iterable, Sequence
from itertools import chain, groupby
from operator import itemgetter
from typing import NamedTuple

import msgspec

from npfocus_worker.backtest.run import Backtest
from npfocus_worker.backtest.variant import Variant
from npfocus_worker.grouping.fleet import Inventory
from npfocus_worker.grouping.replay import Replay
from npfocus_worker.grouping.tracker import Grouped, Tracker
from npfocus_worker.inputs.source import Source
from npfocus_worker.paging.news import Event, News
from npfocus_worker.records.alert import rfc3339
from npfocus_worker.records.incident import GroupedIncident
from npfocus_worker.records.reading import MAX_TS


class Sent(NamedTuple):
    at: str
    event: Event
    incident: GroupedIncident

    def to_json(self) -> bytes:
        return msgspec.json.encode(
            msgspec.structs.asdict(self.incident) | {"event": self.event, "at": self.at}
        )


class Outcome(NamedTuple):
    incidents: list[Grouped]
    """Each as it last stood, in order of opening."""
    notifications: list[Sent]


def outcome_of(
    backtest: Backtest,
    variant: Variant,
    source: Source,
    inventory: Inventory,
    wait_seconds: float,
    subscribers: Sequence[str] = (),
) -> Outcome:
    lit = {name: line for name, line in backtest.coverage.items() if line.readings > line.dark}
    end = max((line.last for line in lit.values()), default=0) / 1000
    replay = Replay(
        Tracker(inventory, wait_seconds, subscribers),
        ((line.first / 1000, source.line_id(name)) for name, line in lit.items()),
    )
    records = ((ts / 1000, record) for ts, record in variant.incidents.history()) if variant.incidents else ()
    return _follow(chain(replay.take(records), replay.finish(end)), end)


def count_pages(notifications: Iterable[Sent]) -> int:
    """Those that open or escalate a critical incident."""
    return sum(sent.event != "resolved" and sent.incident.severity == "critical" for sent in notifications)


def _follow(announced: Iterable[tuple[float, Grouped]], end: float) -> Outcome:
    news, latest, notifications = News(), dict[str, Grouped](), list[Sent]()

    def send(incidents: Iterable[GroupedIncident], now: float) -> None:
        at = rfc3339(min(round(1000 * now), MAX_TS))
        sent = [Sent(at, event, incident) for incident in incidents if (event := news.take(incident, now))]
        # A forwarder sends these in the same order.
        notifications.extend(sorted(sent, key=lambda each: not count_pages([each])))

    def send_what_lasts(until: float) -> None:
        while (now := news.next_due_at) < until:
            send(news.due(now), now)

    for now, timed in groupby(announced, itemgetter(0)):
        send_what_lasts(now)
        changes = [grouped for _, grouped in timed]
        latest |= {grouped.incident.id: grouped for grouped in changes}
        send((grouped.incident for grouped in changes), now)
    send_what_lasts(end)
    listed = [grouped for grouped in latest.values() if grouped.incident.is_listed]
    return Outcome(
        sorted(listed, key=lambda each: (each.incident.opened_at, each.incident.id)), notifications
    )
