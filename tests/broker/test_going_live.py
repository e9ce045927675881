"""An operator follows docs/going-live.md, with a real Prometheus that scrapes every second."""

import json
import random
import re
import shlex
import time
import urllib.parse
from collections import defaultdict
from contextlib import ExitStack, suppress

import msgpack

from tests.broker.kafka import free_port
from tests.broker.records import read
from tests.broker.test_incidents import get
from tests.command import NPFOCUS, eventually, npfocus, running
from tests.deploy.tools import ROOT
from tests.paging.pager import pager
from tests.prometheus.servers import prometheus, served

MANUAL = (ROOT / "docs/going-live.md").read_text()
SPAN, ONUS = ["core-ams/et0", "core-fra/et0"], [f"olt9/pon1/onu{number}" for number in range(8)]
SPARE_SPAN = "core-lon/et1"


def block(language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", MANUAL, re.DOTALL))


def series(line_id):
    return 'rx_dbm{{device="{}",port="{}"}}'.format(*line_id.split("/", 1))


class Plant:
    def __init__(self):
        self.losses, self.scrapes, self._rng = (
            dict.fromkeys([*SPAN, SPARE_SPAN, *ONUS], 0),
            0,
            random.Random(0),
        )

    def power(self, line_id):
        return max(round(-20 - self.losses[line_id] + self._rng.gauss(0, 0.02), 2), -40)

    def history(self):
        now = int(time.time())
        times = range(now - 5 * 86_400, now - 3600, 900)
        return [
            (series(line_id), seconds, self.power(line_id)) for line_id in self.losses for seconds in times
        ]

    def scrape(self, _request):
        self.scrapes += 1
        return 200, "".join(f"{series(each)} {self.power(each)}\n" for each in dict(self.losses)).encode()

    def wait(self, scrapes):
        until = self.scrapes + scrapes
        eventually(lambda: self.scrapes >= until)


def test_each_fault_pages_once_and_a_replay_agrees(connection, topics, settings, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rules.toml").write_text(block("toml"))
    (tmp_path / "inventory.csv").write_text(block("csv"))
    plant, console = Plant(), f"http://127.0.0.1:{(port := free_port())}"
    own = {"PARTITIONS": 3, "HTTP_PORT": 0, "PAGE_PORT": port, "WAIT_SECONDS": 2, "CHECKPOINT_SECONDS": 0.5}
    settings |= {f"NPFOCUS_{name}": str(value) for name, value in own.items()}

    def start(arguments):
        return running([*NPFOCUS, *arguments], tmp_path / f"{arguments[0]}.log", settings)

    def run(arguments):
        result = npfocus(*arguments, env=settings)
        assert result.returncode == 0, result.stderr
        return result

    def pages():
        sent = alertmanager.notifications()
        return [each["commonAnnotations"]["summary"] for each in sent if each["status"] == "firing"]

    def wait_for_pages(count):
        with suppress(AssertionError):
            eventually(lambda: len(pages()) >= count, 45)
        assert len(pages()) == count, (pages(), run(look).stdout)

    def shown():
        return sorted(each["scope"] for each in map(json.loads, run([*look, "--json"]).stdout.splitlines()))

    with ExitStack() as stack:
        history = plant.history()
        # This bend came between the end of the history and the first live reading.
        plant.losses[ONUS[3]] = 4
        url = stack.enter_context(prometheus(tmp_path, history, stack.enter_context(served(plant.scrape))))
        alertmanager = stack.enter_context(pager(tmp_path))
        text = block("sh").replace("\\\n", "").replace("http://prometheus:9090", url)
        text = text.replace("http://alertmanager:9093", alertmanager.url)
        backtest, create, worker, bridge, warm, look, page, rename = (
            shlex.split(row)[1:] for row in text.splitlines()
        )

        trial = run([*backtest, "--to", "now-30m"])
        assert re.findall(r"matched (\d+) lines", trial.stderr) == ["3", "8"]
        run(create)
        stack.enter_context(start(worker))
        with start(bridge):
            eventually(lambda: read(connection, topics.readings))
            assert shown() == []
            run([*warm, "--to", "now-30m"])
            eventually(lambda: shown() == [ONUS[3]])
            run([*warm, "--to", "now-30m"])
            stack.enter_context(start(page))
            wait_for_pages(1)
            # A bend that an ONU's rules would only have made a ticket of.
            plant.losses[SPARE_SPAN] = 1.7
            wait_for_pages(2)

        plant.losses |= dict.fromkeys(SPAN, 99)
        plant.wait(3)
        stack.enter_context(start(bridge))
        wait_for_pages(3)
        run(rename)
        plant.losses = {line_id.replace("olt9", "olt12"): loss for line_id, loss in plant.losses.items()}
        plant.wait(20)
        assert shown() == ["circuit=ams-fra", SPARE_SPAN, "olt12/pon1/onu3"]
        assert [re.sub(r"\d\.\d dB", "some", summary) for summary in pages()] == [
            "olt9/pon1/onu3: some more loss",
            "core-lon/et1: some more loss",
            "2 of 2 on circuit=ams-fra: no light in both directions, so suspect the fibre",
        ]
        gauges = get(f"{console}/metrics/lines")
        losses = dict(re.findall(r'total_loss_db{line_id="(olt.*)"} (.*)', gauges))
        assert {line_id: round(float(loss)) for line_id, loss in losses.items()} == {
            line_id: loss for line_id, loss in plant.losses.items() if line_id.startswith("olt")
        }

        # A broken inventory is refused, and a sound one is taken up.
        (tmp_path / "inventory.csv").write_text("line_id\n")
        eventually(lambda: "is refused" in (tmp_path / "incidents.log").read_text())
        (tmp_path / "inventory.csv").write_text(f"{block('csv')}{SPARE_SPAN},ams-lon,west\n")
        eventually(
            lambda: any(b"ams-lon" in each.value() for each in read(connection, topics.grouped_incidents))
        )
        assert len(pages()) == 3

        bridged = defaultdict(list)
        for reading in (msgpack.unpackb(each.value()) for each in read(connection, topics.readings)):
            bridged[reading["line_id"]] += [] if "command" in reading else [reading["ts"]]
        query = urllib.parse.urlencode(
            {"query": f"{series(SPARE_SPAN)}[20m]", "time": bridged[SPARE_SPAN][-1] / 1000}
        )
        [scraped] = json.loads(get(f"{url}/api/v1/query?{query}"))["data"]["result"]
        assert bridged[SPARE_SPAN] == [round(1000 * seconds) for seconds, _ in scraped["values"]]

    source = f"kafka://{connection.brokers}/{topics.readings}"
    replay = run(["backtest", source, *backtest[backtest.index("--rules") :], "--json"])
    live = {
        each["id"]
        for each in (json.loads(m.value()) for m in read(connection, topics.grouped_incidents))
        if each["was_critical"]
    }
    assert [(each["event"], each["scope"]) for each in map(json.loads, replay.stdout.splitlines())] == [
        ("opened", scope) for scope in (ONUS[3], SPARE_SPAN, "circuit=ams-fra")
    ]
    assert {each["id"] for each in map(json.loads, replay.stdout.splitlines())} == live
