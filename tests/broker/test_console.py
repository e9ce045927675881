"""What an operator sees of a real worker: in Chromium, in a terminal, and through `npfocus line list`."""

import json
import math
import os
import pty
import re
import select
import subprocess
import sys
import time
from urllib.parse import urlencode

import numpy as np
import pytest

from tests.broker.deployment import Deployment
from tests.broker.records import create_topic
from tests.command import environment, error_of, eventually, npfocus, running
from tests.console.browsing import Tab
from tests.grouping.samples import olt, pon

HOUR, POLLS = 3_600_000, 40 * 24
LINES, CUT, BENT = [*olt("olt9", 2, 8), "span"], pon("olt9/pon1", 8), "olt9/pon0/onu3"
# The console has a process of its own, which runs this as well.
IMPATIENT = """
from npfocus_worker.paging import watching
watching.WORKER_STOPPED_MS = 8000
if __name__ == "__main__":
    from npfocus_worker.cli import main
    main()
"""


def forty_days(last_ts):
    """A PON is cut three weeks before the end and again ten days later. One line is bent on the last day."""
    rng = np.random.default_rng(0)
    for ago in range(POLLS - 1, -1, -1):
        values = {line: round(rng.normal(20, 0.03), 2) for line in LINES}
        if ago // 6 in (84, 44):
            values |= dict.fromkeys(CUT, math.inf)
        values[BENT] += 2 * (ago < 24)
        yield from ((line, last_ts - ago * HOUR, value) for line, value in values.items())


def printed(*arguments, env):
    result = npfocus(*arguments, "--json", env=env)
    assert result.returncode == 0, result.stderr
    return [json.loads(row) for row in result.stdout.splitlines()]


def recreate(deployment, topic, partitions=None):
    deployment.admin.delete_topics([topic])[topic].result(60)
    eventually(lambda: topic not in deployment.admin.list_topics(timeout=10).topics)
    if partitions:
        create_topic(deployment.connection, topic, partitions)


def live_table(command, settings, words):
    """Wait until the table in a terminal shows the words."""
    ours, theirs = pty.openpty()
    variables = environment(settings | {"TERM": "xterm", "COLUMNS": "200", "LINES": "40"})
    with subprocess.Popen([*command, "incidents"], env=variables, stdout=theirs, stderr=theirs) as process:
        screen = bytearray()

        def shown():
            while select.select([ours], [], [], 0)[0]:
                screen.extend(os.read(ours, 65_536))
            return words.encode() in screen

        try:
            eventually(shown, 60)
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)


@pytest.fixture
def tab():
    with (tab := Tab()).browser:
        yield tab


def test_a_healthy_line_a_repair_an_old_cut_and_a_stopped_worker_can_be_seen(
    connection, topics, settings, tmp_path, tab
):
    last_ts, log = int(1000 * time.time()) - 2 * HOUR, tmp_path / "page.log"
    (script := tmp_path / "impatient.py").write_text(IMPATIENT)
    impatient = [sys.executable, "-P", script]
    with Deployment(connection, topics, tmp_path) as deployment:
        deployment.send(forty_days(last_ts))
        deployment.run_once()

        lines = printed("line", "list", env=settings)
        assert [line["line_id"] for line in lines[:2]] == [BENT, "span"]
        assert (len(lines), lines[0]["state"], lines[0]["kind"]) == (17, "watching", "degraded")
        assert (lines[0]["level_db"], lines[0]["loss_db"]) == pytest.approx((22, 2), abs=0.1)
        assert [
            line["line_id"] for line in printed("line", "list", "--under", "olt9/pon1", env=settings)
        ] == CUT
        assert "no line is under 'olt'" in error_of(npfocus("line", "list", "--under", "olt", env=settings))

        # This is more than compaction removes. The worker writes the open incident again.
        recreate(deployment, topics.incidents, 3)
        worker = deployment.start().ready()
        worker.until(lambda: printed("incidents", "--no-follow", env=settings))
        first, second, bend = printed("incidents", "--no-follow", "--since", "now-30d", env=settings)
        assert [(each["scope"], each["kinds"]) for each in (first, second)] == [
            ("olt9/pon1", {"dark": 8})
        ] * 2
        assert printed("incidents", "--no-follow", "--since", "now-15d", env=settings) == [second, bend]

        with running(
            [*impatient, "incidents", "--serve", "--page-port", 0, "--wait-seconds", 1], log, settings
        ):
            [url] = eventually(lambda: re.findall(r"serving on (\S+/)", log.read_text()))
            # A link from before there was a topic of grouped incidents may have another id.
            for identity in first["id"], "0" * 32:
                query = {"incident": identity, "scope": first["scope"], "at": first["began_at"]}
                tab.visit(f"{url}#{urlencode(query)}")
                tab.shows("#where, #state", "8 of 8 on olt9/pon1", "recovered")
                tab.says("#when", first["began_at"][:16].replace("T", " "))
                assert len(tab.texts("#plot rect.dark, #plot path.readings")) == 3
            tab.visit(url + "#view=history&days=30")
            tab.shows("#rows td.name", *["8 of 8 on olt9/pon1"] * 2)

            tab.click("#to-line")
            tab.shows("#where, #state", CUT[0], "healthy")
            tab.shows("#own-incidents td:first-child", "recovered", "recovered")
            assert len(tab.texts("#plot circle")) == 48 > len(tab.texts("#daily circle")) >= 40

            tab.visit(url + f"#view=lines&id={BENT}")
            tab.shows("#state", "warning, degraded")
            deployment.send([(BENT, last_ts + HOUR, 20.04)])
            tab.shows("#state, #facts div:first-child dd", "mended", "20.04 dB")
            tab.says("#what", "Back at its level from before the fault, 20.0")
            tab.says("#watching", "17 lines are watched. The newest reading was applied at")
            tab.shows("#problem:not([hidden])")

            worker.kill()
            tab.says("#problem:not([hidden])", "so no line is watched and new faults will not show.")
            tab.says("#watching", "0 lines are watched.")
            assert tab.browser.title.startswith("Out of date")
        live_table(impatient, settings, "so no line is watched")
        table = subprocess.run(
            [*impatient, "incidents", "--no-follow"],
            env=environment(settings),
            capture_output=True,
            text=True,
        )
        assert "warning: No worker has reported for" in table.stderr
