import json
import re
import sys
import urllib.request

import numpy as np
import pytest

from npfocus_worker.kafka.connection import Connection
from npfocus_worker.paging.notices import read_notices
from tests.broker.deployment import Deployment
from tests.broker.kafka import Kafka, free_port
from tests.broker.readings import MINUTE_MS, START_MS
from tests.broker.records import create_topic, write
from tests.command import NPFOCUS, error_of, eventually, npfocus, running
from tests.grouping.samples import at, changed, olt, pon, repaired, trouble, troubles
from tests.paging.delivery.servers import webhook
from tests.paging.pager import pager, pages
from tests.schemas import validate

PON, FAR_PON = pon("olt9/pon1"), pon("olt1/pon1")


@pytest.fixture
def put(connection, topics):
    create_topic(connection, topics.incidents, 3)
    return lambda lines: write(connection, topics.incidents, [(line.scope, line.to_json()) for line in lines])


def know(connection, topics, line_ids):
    create_topic(connection, topics.known_lines, 3)
    write(connection, topics.known_lines, [(line_id, b"{}") for line_id in line_ids])


def get(url):
    with urllib.request.urlopen(url, timeout=30) as answer:
        return answer.read().decode()


def test_incidents_are_shown_grouped_with_or_without_the_known_lines(
    connection, topics, settings, put, tmp_path
):
    put([*troubles(PON[:58] + FAR_PON), trouble("a\x1b[2J\nb", "degraded"), trouble("gone")])
    put(repaired([trouble("last month", began=-9000)], -8990))
    bad_time = trouble("x", began_at="today").to_json()
    write(connection, topics.incidents, [("gone", None), (b"\xff", b"\xff"), ("x", bad_time)])

    table = npfocus("incidents", "--no-follow", env=settings)
    assert [" ".join(row.split()[2:]) for row in table.stdout.splitlines()[1:]] == [
        "critical dark 64 lines on olt1/pon1 no light open",
        "critical dark 58 lines on olt9/pon1 no light open",
        r"warning degraded a\x1b[2J\nb 0.8 dB more loss open",
        "critical dark gone no light resolved 2025-03-01 10:00",
    ]
    assert (table.stderr.count("not an incident"), table.stderr.count("sizes of groups are unknown")) == (
        2,
        1,
    )

    know(connection, topics, olt("olt9") + FAR_PON)
    write(connection, topics.known_lines, [(PON[63], None)])
    (inventory := tmp_path / "cables.csv").write_text(
        "line,cable\n" + "".join(f"{n},C7\n" for n in PON + FAR_PON)
    )
    printed = npfocus("incidents", "--json", "--no-follow", "--inventory", inventory, env=settings).stdout
    found = {incident["scope"]: incident for incident in map(json.loads, printed.splitlines())}
    assert (found["cable=C7"]["kinds"], found["cable=C7"]["scope_lines"]) == ({"dark": 122}, 127)
    for incident in found.values():
        validate(incident, "incident")

    put([trouble("new", schema_version=2)])
    assert "Upgrade" in npfocus("incidents", "--no-follow", env=settings).stderr


def test_a_webhook_hears_once_through_refusals_restarts_and_compaction(connection, topics, settings, put):
    know(connection, topics, PON + FAR_PON)
    cut = [trouble(line, began=number / 16) for number, line in enumerate(PON[:48])]
    with webhook() as server:

        def forward():
            heard = len(server.accepted)
            result = npfocus("incidents", "--webhook-url", server.url, "--no-follow", env=settings)
            assert result.returncode == 0, result.stderr
            return [json.loads(body) for _, body in server.accepted[heard:]]

        put(cut + repaired(troubles(FAR_PON)))
        server.status = 401
        assert "status 401" in error_of(
            npfocus("incidents", "--webhook-url", server.url, "--no-follow", env=settings)
        )
        server.status = 200
        [opened] = forward()
        assert opened["summary"] == "48 of 64 on olt9/pon1: no light"

        # Compaction leaves only the last record of each line.
        admin = connection.admin()  # A request is never answered once its client has been freed.
        admin.delete_topics([topics.incidents])[topics.incidents].result(60)
        eventually(lambda: topics.incidents not in admin.list_topics(timeout=10).topics)
        create_topic(connection, topics.incidents, 3)
        splice = troubles(PON[:46], "degraded", 30)
        put(splice + cut[46:])
        assert [each["summary"] for each in forward()] == ["46 of 64 on olt9/pon1: up to 0.8 dB more loss"]
        shown = npfocus("incidents", "--json", "--no-follow", env=settings).stdout.splitlines()
        assert (len(shown), json.loads(shown[0])["id"]) == (2, opened["id"])

        put(repaired(cut[46:], 40) + changed(splice, loss_db=0.9))
        assert [(each["id"], each["status"]) for each in forward()] == [(opened["id"], "resolved")]
        assert forward() == []


def test_it_is_not_ready_while_the_brokers_are_away_and_then_carries_on(topics, settings, tmp_path):
    log, port = tmp_path / "incidents.log", free_port()
    impatient = (
        "from npfocus_worker.paging import feed; from npfocus_worker.cli import main; "
        "feed.ASK_BROKERS_SECONDS = feed.UNREACHABLE_AFTER_SECONDS = 1.5; main()"
    )
    command = [
        sys.executable,
        "-P",
        "-c",
        impatient,
        "incidents",
        "--wait-seconds",
        0,
        "--metrics-port",
        port,
    ]

    def ready():
        return "npfocus_consumer_ready 1.0" in get(f"http://127.0.0.1:{port}/metrics")

    def report(line_id):
        write(Connection(kafka.brokers), topics.incidents, [(line_id, trouble(line_id).to_json())])
        eventually(lambda: line_id in log.read_text() and ready())

    with Kafka(tmp_path / "kafka") as kafka:
        create_topic(Connection(kafka.brokers), topics.incidents)
        with running(command, log, settings | {"NPFOCUS_BROKERS": kafka.brokers}):
            report("span-1")
            kafka.stop()
            eventually(lambda: not ready())
            kafka.start()
            report("span-2")


def test_a_cut_pages_once_and_resolves_once_although_a_worker_and_the_forwarder_are_killed(
    connection, topics, settings, tmp_path
):
    rng, log, metrics_port = np.random.default_rng(0), tmp_path / "incidents.log", free_port()

    def polls(first, last, dark=()):
        for poll in range(first, last):
            values = {line: round(rng.normal(20, 0.03), 2) for line in olt("olt9", 3)} | dict.fromkeys(
                dark, np.inf
            )
            yield [(line, START_MS + poll * MINUTE_MS, value) for line, value in values.items()]

    def counts():
        return json.loads(get(re.findall(r"serving on (\S+/)", log.read_text())[-1] + "incidents.json"))[
            "counts"
        ]

    def annotations():
        return [alert["annotations"]["summary"] for alert in alertmanager.alerts()]

    with (
        Deployment(connection, topics, tmp_path, partitions=4) as deployment,
        pager(tmp_path) as alertmanager,
    ):
        forward = [*NPFOCUS, "incidents", "--alertmanager-url", alertmanager.url, "--wait-seconds", 1]
        forward += ["--serve", "--page-port", 0, "--metrics-port", metrics_port]
        workers = [deployment.start(name) for name in "ab"]
        deployment.publish(polls(0, 150))
        for worker in workers:
            worker.until(lambda w=worker: 0 < w.metric("npfocus_lines") < 192)
        deployment.drain()

        # Half of the lines are reported at once, and the killed worker's after its session has timed out.
        with running(forward, log, settings) as forwarder:
            eventually(lambda: "serving on" in log.read_text())
            workers[0].kill()
            deployment.publish(polls(150, 155, dark=PON))
            eventually(alertmanager.notifications)
            eventually(
                lambda: (
                    [
                        n.incident.lines_hit
                        for n in read_notices(connection, topics, [f"{topics.app_id}-alertmanager"])
                    ]
                    == [64]
                )
            )
            assert counts() == {"critical": 1, "warning": 0, "lines": 64, "resolved": 0}
            gauge = 'npfocus_grouped_incidents_open{kind="dark",severity="critical"} 1.0'
            assert gauge in get(f"http://127.0.0.1:{metrics_port}/metrics")
            forwarder.kill()

        deployment.publish(polls(155, 170, dark=PON[:2]))
        with running(forward, log, settings) as forwarder:
            eventually(lambda: annotations() == ["2 of 64 on olt9/pon1: no light; 62 repaired"])
            forwarder.kill()

        deployment.publish(polls(170, 185))
        deployment.drain()
        with running(forward, log, settings):
            eventually(lambda: len(pages(alertmanager)) > 1)
        (firing, first), resolved = pages(alertmanager)
        assert (firing, first[-28:]) == ("firing", "of 64 on olt9/pon1: no light")
        assert resolved == ("resolved", "64 of 64 on olt9/pon1: no light (recovered)")


def test_a_large_cut_a_refused_notice_and_a_second_cut_each_end_with_the_right_pages(
    connection, topics, settings, put, tmp_path
):
    large = olt("northgate-exchange-olt-04", pons=64)
    know(connection, topics, [*large, *PON, "refused", "after"])
    put(troubles(large))
    port, logs = free_port(), {name: tmp_path / f"{name}.log" for name in ("hook", "alertmanager")}
    forward = [*NPFOCUS, "incidents", "--wait-seconds", 1, "--page-url", "https://npfocus.example"]

    def events():
        return [(headers["ce-type"].rpartition(".")[2], json.loads(body)) for headers, body in hook.accepted]

    def lines_hit(group):
        return [
            each.incident.lines_hit for each in read_notices(connection, topics, [f"{topics.app_id}-{group}"])
        ]

    def step(records, posts, notifications):
        put(records)
        eventually(lambda: (hook.attempts, len(pages(alertmanager))) == (posts, notifications))

    with (
        webhook() as hook,
        pager(tmp_path) as alertmanager,
        running(
            [*forward, "--webhook-url", hook.url, "--metrics-port", port], logs["hook"], settings
        ) as first,
        running([*forward, "--alertmanager-url", alertmanager.url], logs["alertmanager"], settings) as second,
    ):
        hook.status = lambda body: 422 if b'"refused"' in body else 200
        cut = troubles(PON, began=20)
        step([], 1, 1)
        step([trouble("refused", began=10)], 2, 2)
        step(cut, 3, 3)
        put(repaired(cut[:32], 30))
        eventually(lambda: 32 in lines_hit("webhook") and 32 in lines_hit("alertmanager"))
        step(changed(cut[:32], dark_at=at(60), updated_at=at(60)), 4, 4)
        step(repaired(troubles(large), 70), 5, 5)
        step([trouble("after", began=80)], 6, 6)

        whole_olt = "4,096 of 4,096 on northgate-exchange-olt-04: no light"
        assert [(event, body["summary"]) for event, body in events()] == [
            ("opened", whole_olt),
            ("opened", "64 of 64 on olt9/pon1: no light"),
            ("escalated", "64 of 64 on olt9/pon1: no light"),
            ("resolved", f"{whole_olt} (recovered)"),
            ("opened", "after: no light"),
        ]
        assert pages(alertmanager) == [
            ("firing", whole_olt),
            ("firing", "refused: no light"),
            *[("firing", "64 of 64 on olt9/pon1: no light")] * 2,
            ("resolved", f"{whole_olt} (recovered)"),
            ("firing", "after: no light"),
        ]
        listed = events()[0][1]
        assert len(json.dumps(large)) > 100 * 1024 > 64 * 1024 > len(hook.accepted[0][1])
        assert len(listed["line_ids"]) + listed["line_ids_omitted"] == 4096
        assert "set aside a notification of 'refused: no light'" in logs["hook"].read_text()
        assert "npfocus_forwarder_set_aside_total 1.0" in get(f"http://127.0.0.1:{port}/metrics")
        assert (first.poll(), second.poll()) == (None, None)
