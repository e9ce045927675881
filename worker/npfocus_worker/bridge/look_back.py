"""How far before its last poll the bridge asks Prometheus again.

A sample appears only when its scrape has ended, which may be a whole interval after its timestamp. One that
comes by remote write may be minutes later still. Asking far back is costly, so only an occasional poll does,
and the others go back as far as has been needed lately.
"""

from npfocus_worker.prometheus.query import LONGEST_SCRAPE_INTERVAL_MS, MINUTE_MS

LEAST_MS, MOST_MS = 2 * MINUTE_MS, LONGEST_SCRAPE_INTERVAL_MS
FAR_POLL_EVERY_MS = 5 * MINUTE_MS
REMEMBERED_MS = 2 * MOST_MS


class LookBack:
    """Times are the server's, in Unix milliseconds."""

    def __init__(self) -> None:
        self._far_poll_at = 0
        self._needed: dict[int, int] = {}
        """For each recent poll, how far it had to go back for its oldest new sample."""

    def of_poll(self, now: int) -> int:
        self._needed = {at: ms for at, ms in self._needed.items() if at > now - REMEMBERED_MS}
        if abs(now - self._far_poll_at) >= FAR_POLL_EVERY_MS:
            return MOST_MS
        return min(max(2 * max(self._needed.values(), default=0), LEAST_MS), MOST_MS)

    def note(self, now: int, asked_ms: int, needed_ms: int) -> None:
        """Take a poll that was answered. The first shows no lateness, since all its samples are new."""
        if self._far_poll_at:
            self._needed[now] = needed_ms
        if asked_ms == MOST_MS:
            self._far_poll_at = now
