"""`npfocus incidents` beside a deployment, and a check of what its webhook has been told."""

import json
from collections import defaultdict
from contextlib import suppress

from tests.broker.process import WorkerProcess
from tests.command import NPFOCUS, eventually, npfocus


class Forwarder:
    def __init__(self, deployment, server):
        self.deployment, self.server, self.kills = deployment, server, 0
        self.settings = {
            "NPFOCUS_BROKERS": deployment.connection.brokers,
            "NPFOCUS_APP_ID": deployment.topics.app_id,
        }

    def __enter__(self):
        command = [*NPFOCUS, "incidents", "--webhook-url", self.server.url, "--wait-seconds", "1"]
        log = self.deployment.directory / f"forwarder-{self.kills}.log"
        self.running = WorkerProcess(command, self.settings, log)
        return self

    def __exit__(self, *_):
        self.running.kill()

    def require_running(self):
        assert self.running.process.poll() is None, self.running.log_file.read_text()[-3000:]

    def kill_and_start(self):
        self.running.kill()
        self.kills += 1
        self.__enter__()

    def check(self):
        """Once the workers have stopped, the webhook must believe what is true. Returns a summary."""
        with suppress(AssertionError):
            eventually(lambda: self.require_running() or not any(self._differences().values()), 300)
        assert {what: sorted(ids)[:3] for what, ids in self._differences().items() if ids} == {}
        # A forwarder that is killed between a POST and storing it sends that again, under the same id.
        ids = [headers["ce-id"] for headers, _ in self.server.accepted]
        return (
            f"Every critical incident that is open was notified, and every other notice resolved. Of "
            f"{len(ids):,} notifications, {len(ids) - len(set(ids))} came again after {self.kills} kills."
        )

    def _differences(self):
        printed = npfocus("incidents", "--json", "--no-follow", env=self.settings).stdout
        still_open = [each for each in map(json.loads, printed.splitlines()) if each["status"] == "open"]
        critical = [each for each in still_open if each["severity"] == "critical"]
        critical_lines = {
            line_id
            for line_id, line in self.deployment.offline.items()
            if any(incident.severity == "critical" for incident in line.open_incidents())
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
