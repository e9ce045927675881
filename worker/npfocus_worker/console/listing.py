"""List the incidents in a terminal: all of them at first, and then each change."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass

from npfocus_worker.console import terminal
from npfocus_worker.console.history import CLOCK_ERROR_SECONDS
from npfocus_worker.console.shown import Shown
from npfocus_worker.console.watching import watching
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.failover import FAILOVER_SECONDS
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.reading import records_of
from npfocus_worker.kafka.tail import Follower, Tail
from npfocus_worker.paging.grouper.feed import Feed, GroupingSettings
from npfocus_worker.paging.grouper.liveness import Liveness
from npfocus_worker.paging.notifier import UNHEARD_SECONDS
from npfocus_worker.paging.records import grouped_in, latest_in
from npfocus_worker.paging.watching import Heartbeats, Watching
from npfocus_worker.records.incident import GroupedIncident

Batches = Iterator[list[GroupedIncident]]


@dataclass(frozen=True)
class Listing:
    """While no process is grouping, this groups from where the last one stopped, and publishes nothing."""

    connection: Connection
    topics: Topics
    settings: GroupingSettings
    since: float | None
    as_json: bool
    follow: bool

    def run(self, liveness: Liveness, goes_on: Callable[[], bool]) -> None:
        heartbeats, shown, printed = Heartbeats(), Shown(self.since), dict[str, GroupedIncident]()
        workers = Follower(self.connection, self.topics.summaries, heartbeats.start, heartbeats.follow)

        def watched() -> Watching:
            return watching(heartbeats, workers, liveness.usual_pause_ms)

        with ExitStack() as stack:
            stack.enter_context(workers)
            show = terminal.print_json if self.as_json else terminal.print_rows()
            if is_live := sys.stdout.isatty() and self.follow and not self.as_json:
                show = stack.enter_context(terminal.live_table(shown.incidents, watched))
            check_watching = terminal.print_watching_when_it_changes(watched, self.as_json)
            for number, batch in enumerate(self._batches(liveness)):
                if number == 0 or is_live:
                    shown.take(batch)
                if number == 0:
                    batch = sorted(shown.incidents(), key=lambda incident: (incident.opened_at, incident.id))
                show(terminal.worth_printing(batch, printed))
                if not is_live and workers.has_tried.wait(FAILOVER_SECONDS if number == 0 else 0):
                    check_watching()
                if not (self.follow and goes_on()):
                    return

    def _batches(self, liveness: Liveness) -> Batches:
        """The first has every incident, and the others come several times a second."""
        written_since = time.time() - UNHEARD_SECONDS
        if self.since is not None:
            written_since = min(written_since, self.since - CLOCK_ERROR_SECONDS)
        topic, is_first = self.topics.grouped_incidents, True
        if self.follow and liveness.has_tried.wait(FAILOVER_SECONDS) and liveness.is_grouping:
            with closing(Tail(self.connection, topic)) as tail:
                yield latest_in(tail.catch_up(written_since))
                while liveness.is_grouping:
                    yield list(filter(None, map(grouped_in, tail.take(0.2))))
            is_first = False
        with closing(Feed(self.connection, self.topics, self.settings, written_since)) as feed:
            own = [grouped.incident for grouped in feed.tracker.announce(time.time(), at_once=True)]
            published = latest_in(records_of(self.connection, topic, since=written_since)) if is_first else []
            # What has been published as resolved never changes, and what is open may have changed since.
            yield [*published, *own, *(incident for incident in published if incident.status == "resolved")]
            while True:
                yield [grouped.incident for grouped in feed.read(0.2)]
