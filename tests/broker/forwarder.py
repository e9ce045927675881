"""Two of `npfocus incidents` beside a deployment, and a check of what their webhook has been told."""

import json
from collections import defaultdict
from contextlib import suppress

from tests.broker.process import WorkerProcess
from tests.broker.records import read
from tests.command import NPFOCUS, eventually, npfocus

TAKEOVER_SECONDS = 60


class Forwarder:
    def __init__(self, deployment, server):
        self.deployment, self.server, self.kills = deployment, server, 0
        self.settings = {
            "NPFOCUS_BROKERS": deployment.connection.brokers,
            "NPFOCUS_APP_ID": deployment.topics.app_id,
        }

    def __enter__(self):
        self.running = [self._start(place) for place in range(2)]
        return self

    def __exit__(self, *_):
        for each in self.running:
            each.kill()

    def require_running(self):
        for each in self.running:
            assert each.process.poll() is None, each.log_file.read_text()[-3000:]

    def kill_and_start(self, place):
        self.running[place].kill()
        self.kills += 1
        self.running[place] = self._start(place)

    def _start(self, place):
        command = [*NPFOCUS, "incidents", "--webhook-url", self.server.url, "--wait-seconds", "1"]
        return WorkerProcess(
            command, self.settings, self.deployment.directory / f"forwarder-{self.kills}-{place}.log"
        )

    def check(self):
        """Once the workers have stopped, the webhook must believe what is true. Returns a summary."""
        with suppress(AssertionError):
            eventually(lambda: self.require_running() or not any(self._differences().values()), 300)
        wrong = {what: sorted(ids)[:3] for what, ids in self._differences().items() if ids}
        assert not wrong, wrong
        lasting, paged = self._lasting_critical(), self._paged()
        assert lasting
        assert lasting <= paged, sorted(lasting - paged)[:3]
        # A forwarder that is killed between a POST and storing it sends that again, under the same id.
        ids = [headers["ce-id"] for headers, _ in self.server.accepted]
        return (
            f"All {len(lasting):,} incidents that were critical for {TAKEOVER_SECONDS} s or at the end were "
            "paged, and every other notice resolved. Of "
            f"{len(ids):,} notifications, {len(ids) - len(set(ids))} came again after {self.kills} kills."
        )

    def _paged(self):
        notices = (json.loads(body) for _, body in self.server.accepted)
        return {notice["id"] for notice in notices if notice["severity"] == "critical"}

    def _lasting_critical(self):
        """By the grouped topic. An incident that comes and goes while no forwarder leads notifies nobody."""
        since, lasting = {}, set()
        for message in read(self.deployment.connection, self.deployment.topics.grouped_incidents):
            incident, now = json.loads(message.value()), message.timestamp()[1] / 1000
            if now - since.get(incident["id"], now) > TAKEOVER_SECONDS:
                lasting.add(incident["id"])
            if (incident["status"], incident["severity"]) == ("open", "critical"):
                since.setdefault(incident["id"], now)
            else:
                since.pop(incident["id"], None)
        return lasting | since.keys()

    def _differences(self):
        printed = npfocus("incidents", "--json", "--no-follow", env=self.settings).stdout
        still_open = [each for each in map(json.loads, printed.splitlines()) if each["status"] == "open"]
        critical = [each for each in still_open if each["severity"] == "critical"]
        # A flapping line keeps its own incident open between its episodes, but it is episodes that page.
        critical_lines = {
            line_id
            for line_id, line in self.deployment.offline.items()
            for incident in line.open_incidents()
            if incident.severity == "critical" and not incident.episode.ended_at
        }
        assert critical_lines, "the readings prove nothing"
        told = defaultdict(set)
        for _, body in list(self.server.accepted):
            notice = json.loads(body)
            told[notice["id"]].add(notice["severity"])
            if notice["status"] == "resolved":
                del told[notice["id"]]
        return {
            "lines in no critical incident": critical_lines.difference(
                *(each["line_ids"] for each in critical)
            ),
            "not paged": {each["id"] for each in critical if "critical" not in told.get(each["id"], ())},
            "not resolved": told.keys() - {each["id"] for each in still_open},
        }
