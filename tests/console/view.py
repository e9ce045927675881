"""The console in Chromium, with incidents and summaries that a test gives it in place of Kafka."""

from npfocus_worker.console.open_episodes import OpenEpisodes
from npfocus_worker.console.shown import Shown
from npfocus_worker.console.web.lines import LineViews
from npfocus_worker.console.web.past import Past
from npfocus_worker.console.web.routes import Sources
from npfocus_worker.console.web.server import own_url, serve_console
from npfocus_worker.paging.watching import Watching
from npfocus_worker.records.summary import encode
from npfocus_worker.serving.password import Access
from npfocus_worker.serving.server import listen
from tests.console.summaries.samples import summaries_of
from tests.grouping.samples import at, grouped


class Served:
    """`lines` has each line's summary, and `records` are the lines' own incidents."""

    def __init__(self, lines, records=(), inventory=None, subscribers=(), warnings=()):
        self._summaries, self._episodes, self._shown = summaries_of(lines), OpenEpisodes(), Shown()
        for record in records:
            self._episodes.take_record(record)
        self.incidents = grouped(records, lines, inventory, subscribers)
        self._shown.take(self.incidents)
        self.is_ready, listener = True, listen("page", "127.0.0.1", 0)
        sources = Sources(
            lambda: self._shown if self.is_ready else None,
            lambda: True,
            lambda: Watching(len(lines), at(0), list(warnings), {}),
            self._episodes,
            LineViews(self._summaries, inventory or {}, subscribers),
            Past(self),
            "https://am.example/",
        )
        serve_console(listener, None, sources, Access())
        self.url = own_url("127.0.0.1", listener)

    def read(self, line_id, summary):
        self._summaries.take(line_id.encode(), encode(summary))

    def resolved_since(self, _since):
        return [each for each in self.incidents if each.status == "resolved"]

    def of_line(self, _line_id):
        return []
