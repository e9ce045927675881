"""Take storms of 10,000 and 100,000 lines through the tracker, beside decoding the same records.

    python -m benchmarks.grouping

Every line of the fleet has an incident, and the lines are read at their own moments within a poll. The
records arrive in batches, as from Kafka, at a tracker that knows the fleet. A storm lasts until all of it is
announced. Each measurement has a process of its own, with the garbage collector on, and the figures are
medians of CPU time.
"""

import multiprocessing
import os
import random
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from types import SimpleNamespace

from msgspec.structs import replace

from benchmarks.worker.processes import megabytes
from npfocus_worker.console.search import Search
from npfocus_worker.console.web.views import Views
from npfocus_worker.grouping.fleet import Group
from npfocus_worker.grouping.tracker import Tracker
from npfocus_worker.paging.news import News
from npfocus_worker.paging.records import latest_in
from npfocus_worker.records.incident import decode_grouped, decode_incident
from tests.grouping.samples import POLL_MS, START_MS, at, grouped, pon, repaired, trouble, troubles

ROUNDS = 5
WAIT_SECONDS = 20
BATCH, BATCH_SECONDS = 2000, 0.05
LATE_RECORDS = 21


def pon_line(number: int) -> str:
    return f"olt{number // 1024}/pon{number // 64 % 16}/onu{number % 64}"


# The id of each line, its kind of trouble, and the number of polls over which the trouble begins.
STORMS = {
    "Every OLT goes dark": (pon_line, "dark", 1),
    "Every OLT loses 1 dB": (pon_line, "degraded", 1),
    "A collector stops": (pon_line, "no_data", 1),
    "A collector stops, and ids have no path": ("line-{}".format, "no_data", 1),
    "Lines fail one by one, over a day": (pon_line, "no_data", 288),
}


def record(line_id: str, kind: str, began: float):
    first = START_MS + round((began - 24) * POLL_MS)
    trace = tuple((first + poll * POLL_MS, 20.01, 20.05) for poll in range(25))
    return trouble(line_id, kind, began, trace=trace)


class Forwarder:
    """What `npfocus incidents` does between decoding and delivery."""

    def __init__(self, line_ids, inventory):
        self.tracker, self.news, self.now = Tracker(inventory, WAIT_SECONDS), News(), time.time()
        for line_id in line_ids:
            self.tracker.know(line_id)

    def take(self, records) -> tuple[float, float]:
        """The CPU time of grouping, and that of the rule for news."""
        started, changes = time.process_time(), []
        for first in range(0, len(records), BATCH):
            for each in records[first : first + BATCH]:
                self.tracker.take_latest(each, self.now)
            changes += self.tracker.announce(self.now)
            self.now += BATCH_SECONDS
        while self.tracker.next_change_at < float("inf"):
            self.now += 0.1
            changes += self.tracker.announce(self.now)
        announced = time.process_time()
        for change in changes:
            self.news.take(change.incident, self.now)
        return announced - started, time.process_time() - announced


def measure(lines: int, name: str) -> tuple[float, ...]:
    line_id, kind, polls = STORMS[name]
    rng, ids = random.Random(0), list(map(line_id, range(lines)))
    inventory = {
        line: (Group("cable", f"C{number // 192}"), Group("site", f"S{number // 2048}"))
        for number, line in enumerate(ids if "/" in ids[0] else [])
    }
    encoded = [record(line, kind, polls * rng.random()).to_json() for line in rng.sample(ids, lines)]
    forwarder = Forwarder(ids, inventory)

    started = time.process_time()
    records = list(map(decode_incident, encoded))
    decoding = time.process_time() - started
    grouping, news = forwarder.take(records[:-LATE_RECORDS])
    one = statistics.median(sum(forwarder.take([late])) for late in records[-LATE_RECORDS:])
    return len(forwarder.news.told), decoding, grouping, news, one, megabytes(os.getpid(), "VmHWM")


def medians(name: str) -> list[list[float]]:
    """For the small storm and the large one, which take turns."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        found = list(pool.map(measure, [10_000, 100_000] * ROUNDS, [name] * 2 * ROUNDS))
    return [list(map(statistics.median, zip(*found[size::2], strict=True))) for size in (0, 1)]


def history_seconds(incidents: int) -> tuple[float, float]:
    """The CPU time to list a history of so many cuts of 8 lines, and to decode the same records."""
    [cut] = grouped(repaired(troubles(pon("olt1/pon1", 8))), [])
    values = [
        replace(cut, id=f"{number:032x}", opened_at=at(-number)).to_json() for number in range(incidents)
    ]
    messages = [SimpleNamespace(key=lambda n=n: n, value=lambda v=value: v) for n, value in enumerate(values)]
    started = time.process_time()
    Views(latest_in(messages)).listing(None, Search(""), 0, lambda _line_id: None)
    listed = time.process_time()
    list(map(decode_grouped, values))
    return listed - started, time.process_time() - listed


if __name__ == "__main__":
    print(
        "| Storm of 100,000 lines | Incidents | Grouping | Against 10,000 | Against decoding "
        "| With the rule for news | One more record | Peak memory, with the input |"
    )
    print("|---" * 8 + "|")
    for name in STORMS:
        (_, _, small, *_), (found, decoding, large, news, one, peak) = medians(name)
        ratios = f"{large / small:.1f} | {large / decoding:.1f} | {(large + news) / decoding:.1f}"
        costs = f"{large:.2f} s | {ratios} | 1/{large / one:,.0f} | {peak:,.0f} MB"
        print(f"| {name} | {found:,.0f} | {costs} |", flush=True)
    (small, _), (large, decoding) = (
        map(statistics.median, zip(*(history_seconds(count) for _ in range(ROUNDS)), strict=True))
        for count in (10_000, 100_000)
    )
    print(
        f"Listing a history of 100,000 incidents takes {large:.2f} s, which is {large / small:.1f} times "
        f"as long as for 10,000, and {large / decoding:.1f} times as long as decoding it."
    )
