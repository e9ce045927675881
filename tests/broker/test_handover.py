"""`warm` and `line rename`, with a worker that is killed."""

import json
import math

from npfocus_worker.records.reading import Reading, encode
from tests.broker.deployment import Deployment
from tests.broker.records import read, write
from tests.command import error_of, npfocus
from tests.lines.feeds import MINUTE, START

LINES = ["olt1/1/5:1", "olt1/1/5:2", "olt1/1/50:1", "olt10/1/5:1"]


def polls(numbers, losses):
    return [
        (line, START + MINUTE * n, 20 + loss + n % 3 / 100) for n in numbers for line, loss in losses.items()
    ]


def test_what_was_handed_over_outlasts_a_kill_and_a_wiped_disk(connection, topics, settings, tmp_path):
    def run(*arguments):
        result = npfocus(*arguments, env=settings)
        assert result.returncode == 0, result.stderr
        return result

    def status(line_id):
        code, text = worker.get(f"/lines/{line_id}")
        return json.loads(text) if code == 200 else None

    rows = [",".join(map(str, each)) for each in polls(range(-3000, -1000), dict.fromkeys(LINES, 0))]
    (history := tmp_path / "history.csv").write_text("\n".join(["line_id,ts,attenuation_db", *rows]))
    losses = dict.fromkeys(LINES, 0) | {LINES[0]: 5}
    with Deployment(connection, topics, tmp_path) as deployment:
        assert "history of 4 lines" in run("warm", history).stderr
        damaged = encode(Reading("a", START, math.nan, command="warm", handover=b"\x01"))
        write(connection, topics.readings, [(b"a", damaged)])
        worker = deployment.start("a")
        deployment.send(polls(range(150), losses))
        deployment.drain()
        [letter] = read(connection, topics.dead_letters)
        assert b"the handover cannot be read" in letter.value()

        assert "is a line already" in error_of(npfocus("line", "rename", "olt1", "olt10", env=settings))
        assert "no worker has a line or a group" in error_of(
            npfocus("line", "rename", "olt", "x", env=settings)
        )
        assert "olt1/1/5:1 to olt2/3/7:1, and 1 more" in run("line", "rename", "olt1/1/5", "olt2/3/7").stderr
        deployment.drain()
        worker.kill()
        worker = deployment.start("b").ready()
        deployment.send(
            polls(
                range(150, 155),
                {line.replace("olt1/1/5:", "olt2/3/7:"): loss for line, loss in losses.items()},
            )
        )
        deployment.drain()

        assert (status(LINES[0]), status("a")) == (None, None)
        assert [status(line)["state"] for line in ("olt2/3/7:2", *LINES[2:])] == ["watching"] * 3
        [loss] = status("olt2/3/7:1")["open_incidents"]
        assert (loss["severity"], round(loss["total_loss_db"])) == ("critical", 5)

    live = [json.loads(row) for row in run("incidents", "--no-follow", "--json").stdout.splitlines()]
    report = tmp_path / "report.html"
    source = f"kafka://{connection.brokers}/{topics.readings}"
    replayed = [
        json.loads(row)
        for row in run("backtest", source, "--incidents", "--json", "--report", report).stdout.splitlines()
    ]
    assert "olt2/3/7:1" in report.read_text()
    for [incident] in live, replayed:
        assert (incident["scope"], incident["status"], incident["episode"]["id"]) == (
            "olt2/3/7:1",
            "open",
            loss["id"],
        )
