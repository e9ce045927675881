"""`npfocus incidents` on records that are written by hand."""

import json
import re
import socket
import time
import urllib.request
from contextlib import ExitStack, closing, suppress
from threading import Thread

import pytest
from confluent_kafka import KafkaError, KafkaException

from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.topics import ensure_topics
from npfocus_worker.paging.grouper import service
from npfocus_worker.paging.grouper.feed import GroupingSettings
from tests.broker.kafka import Kafka, free_port
from tests.broker.records import read, write
from tests.command import NPFOCUS, after, error_of, eventually, npfocus, running
from tests.grouping.samples import changed, olt, pon, repaired, trouble, troubles
from tests.paging.delivery.servers import webhook
from tests.paging.pager import pager, pages
from tests.schemas import validate

PON, FAR_PON = pon("olt9/pon1"), pon("olt1/pon1")


@pytest.fixture
def put(connection, topics):
    ensure_topics(connection, topics, 3)
    return lambda lines: write(connection, topics.incidents, [(line.scope, line.to_json()) for line in lines])


def know(connection, topics, line_ids):
    write(connection, topics.known_lines, [(line_id, b"{}") for line_id in line_ids])


def get(url):
    with urllib.request.urlopen(url, timeout=30) as answer:
        return answer.read().decode()


def events(hook):
    return [
        f"{headers['ce-type'].rpartition('.')[2]} {json.loads(body)['summary']}"
        for headers, body in hook.accepted
    ]


def delete(connection, topic):
    admin = connection.admin()  # A request is never answered once its client has been freed.
    admin.delete_topics([topic])[topic].result(60)


def test_incidents_are_shown_grouped_when_nothing_else_runs_whatever_else_is_on_the_topic(
    connection, topics, settings, put, tmp_path
):
    know(connection, topics, olt("olt9") + FAR_PON)
    put([*troubles(PON[:58] + FAR_PON), trouble("a\x1b[2J\nb", "degraded"), trouble("gone")])
    put([*repaired([trouble("last month", began=-9000)], -8990), trouble("new", schema_version=2)])
    bad_time = trouble("x", began_at="today").to_json()
    write(connection, topics.incidents, [("gone", None), (b"\xff", b"\xff"), ("x", bad_time)])

    table = npfocus("incidents", "--no-follow", env=settings)
    assert [" ".join(row.split()[2:]) for row in table.stdout.splitlines()[1:]] == [
        "critical dark 64 of 64 on olt1/pon1 no light open",
        "critical dark 58 of 64 on olt9/pon1 no light open",
        r"warning degraded a\x1b[2J\nb 0.8 dB more loss open",
    ]
    assert (table.stderr.count("not an incident"), table.stderr.count("Upgrade it")) == (2, 1)
    assert read(connection, topics.grouped_incidents) == []

    write(connection, topics.known_lines, [(PON[63], None)])
    (inventory := tmp_path / "cables.csv").write_text(
        "line,cable\n" + "".join(f"{n},C7\n" for n in PON + FAR_PON)
    )
    printed = npfocus("incidents", "--json", "--no-follow", "--inventory", inventory, env=settings).stdout
    found = {incident["scope"]: incident for incident in map(json.loads, printed.splitlines())}
    assert (found["cable=C7"]["kinds"], found["cable=C7"]["scope_lines"]) == ({"dark": 122}, 127)


def test_a_missing_topic_is_an_error(topics, settings):
    assert "`npfocus topics` creates" in error_of(npfocus("incidents", "--no-follow", env=settings))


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
        refused = npfocus("incidents", "--webhook-url", server.url, "--no-follow", env=settings)
        assert "status 401" in error_of(refused)
        server.status = 200
        [opened] = forward()
        assert opened["summary"] == "48 of 64 on olt9/pon1: no light"

        # Compaction leaves only the last record of each line.
        delete(connection, topics.incidents)
        eventually(lambda: topics.incidents not in connection.admin().list_topics(timeout=10).topics)
        ensure_topics(connection, topics)
        splice = troubles(PON[:46], "degraded", 30)
        put(splice + cut[46:])
        assert [each["summary"] for each in forward()] == ["46 of 64 on olt9/pon1: up to 0.8 dB more loss"]
        shown = npfocus("incidents", "--json", "--no-follow", env=settings).stdout.splitlines()
        assert (len(shown), opened["id"] in "".join(shown)) == (3, True)

        put(repaired(cut[46:], 40) + changed(splice, loss_db=0.9))
        assert [(each["id"], each["status"]) for each in forward()] == [(opened["id"], "resolved")]
        assert forward() == []
    for message in read(connection, topics.grouped_incidents):
        validate(incident := json.loads(message.value()), "incident")
        assert message.key().decode() == incident["id"]


def test_it_pages_by_itself_while_the_brokers_are_away_and_then_carries_on(topics, settings, tmp_path):
    impatient = after(
        "from npfocus_worker.kafka import tail; tail.CHECK_SECONDS = tail.UNREACHABLE_SECONDS = 2\n"
        "from npfocus_worker.paging import pager; pager.Liveness.STALE_SECONDS = 15\n"
        "pager.BLIND_SECONDS, pager.TIDY_SECONDS = 30, 1"
    )
    port = free_port()

    def is_ready():
        return "npfocus_consumer_ready 1.0" in get(f"http://127.0.0.1:{port}/metrics")

    def report(line_id):
        write(Connection(kafka.brokers), topics.incidents, [(line_id, trouble(line_id).to_json())])
        eventually(lambda: f"opened {line_id}: no light" in events(hook) and is_ready())

    with Kafka(tmp_path / "kafka") as kafka, webhook() as hook:
        ensure_topics(Connection(kafka.brokers), topics, 1)
        command = [
            *impatient,
            "incidents",
            "--wait-seconds",
            0,
            "--metrics-port",
            port,
            "--webhook-url",
            hook.url,
        ]
        with running(command, tmp_path / "incidents.log", settings | {"NPFOCUS_BROKERS": kafka.brokers}):
            report("span-1")
            kafka.stop()
            eventually(lambda: len(hook.accepted) == 2 and not is_ready())
            kafka.start()
            report("span-2")
            eventually(lambda: len(hook.accepted) == 4)
    blind = "fleet: not watching, because incidents cannot be read from Kafka, or nothing groups them"
    assert [each for each in events(hook) if "span" not in each] == [
        f"opened {blind}",
        f"resolved {blind} (recovered)",
    ]


def test_of_two_forwarders_one_pages_and_nothing_is_repeated_when_it_dies_or_a_topic_is_deleted(
    connection, topics, settings, put, tmp_path
):
    know(connection, topics, PON)
    with webhook() as hook, ExitStack() as stack:
        command = [*NPFOCUS, "incidents", "--wait-seconds", 0.5, "--webhook-url", hook.url]

        def start(name):
            return stack.enter_context(running(command, tmp_path / name, settings))

        def report(*records, seconds=30):
            heard = len(hook.accepted)
            put(records)
            eventually(lambda: len(hook.accepted) > heard, seconds)

        def has_state():
            exists = topics.offsets in connection.admin().list_topics(timeout=10).topics
            keys = b" ".join(each.key() for each in read(connection, topics.offsets)) if exists else b""
            return keys.count(b" notice ") >= 3 and keys.count(b" episode ") >= 66

        first = start("first")
        report(*troubles(PON))
        second = start("second")
        time.sleep(5)
        report(trouble("a"))
        assert "forwarding" not in (tmp_path / "second").read_text()
        time.sleep(1)
        first.kill()
        report(trouble("b"), seconds=60)

        delete(connection, topics.offsets)
        delete(connection, topics.grouped_incidents)
        eventually(has_state)
        report(trouble("c"), seconds=60)
        second.terminate()
        assert second.wait(30) == 0
        start("third")
        report(*repaired(troubles(PON)))
    assert events(hook) == [
        "opened 64 of 64 on olt9/pon1: no light",
        *(f"opened {line_id}: no light" for line_id in "abc"),
        "resolved 64 of 64 on olt9/pon1: no light (recovered)",
    ]
    assert len({message.key() for message in read(connection, topics.grouped_incidents)}) == 4


def test_the_grouping_goes_on_while_its_topics_cannot_be_checked(connection, topics, put, monkeypatch):
    def unanswered(*_):
        raise KafkaException(KafkaError(KafkaError._TIMED_OUT))

    def published():
        term.step(None)
        return [json.loads(each.value())["scope"] for each in read(connection, topics.grouped_incidents)]

    with closing(service.Term(connection, topics, GroupingSettings({}, 0, ()))) as term:
        monkeypatch.setattr(service, "ensure_topic", unanswered)
        put([trouble("a")])
        assert eventually(published) == ["a"]


def test_no_answer_makes_it_exit_or_freezes_the_console(topics, settings, put, tmp_path):
    """The server answers 404, then 400, then byte by byte without end, and only then 200."""
    log, port, bodies = tmp_path / "incidents.log", free_port(), []

    def answer():
        for status in b"404", b"400", None, b"200":
            with suppress(OSError), server.accept()[0] as client:
                bodies.append(client.recv(65_536))
                client.sendall(
                    b"HTTP/1.1 %s X\r\ncontent-length: 0\r\n\r\n" % status if status else b"HTTP/1.1 200 "
                )
                for _ in range(0 if status else 40):
                    time.sleep(0.5)
                    client.sendall(b"O")

    put([trouble("span")])
    with socket.create_server(("127.0.0.1", 0)) as server:
        Thread(target=answer, daemon=True).start()
        command = [*NPFOCUS, "incidents", "--webhook-url", f"http://127.0.0.1:{server.getsockname()[1]}/"]
        command += ["--wait-seconds", 0, "--serve", "--page-port", 0, "--metrics-port", port]
        with running(command, log, settings) as process:
            eventually(lambda: len(bodies) == 3)
            assert "span" in get(re.findall(r"serving on (\S+/)", log.read_text())[0] + "incidents.json")
            eventually(
                lambda: "npfocus_forwarder_delivered_total 1.0" in get(f"http://127.0.0.1:{port}/metrics")
            )
            assert process.poll() is None
    assert "did not answer in 10 s" in log.read_text()


def test_a_storm_too_large_for_a_record_and_a_second_cut_each_end_with_the_right_pages(
    connection, topics, settings, put, tmp_path
):
    large = olt("northgate-exchange-olt-04", pons=400)
    know(connection, topics, [*large, *PON, "refused", "after"])
    put(troubles(large))
    logs = {name: tmp_path / f"{name}.log" for name in ("hook", "alertmanager")}
    forward = [*NPFOCUS, "incidents", "--wait-seconds", 2, "--page-url", "https://npfocus.example"]

    def step(records, posts, notifications):
        put(records)
        eventually(lambda: (len(hook.accepted), len(pages(alertmanager))) == (posts, notifications))

    with (
        webhook() as hook,
        pager(tmp_path) as alertmanager,
        running([*forward, "--webhook-url", hook.url], logs["hook"], settings) as first,
        running([*forward, "--alertmanager-url", alertmanager.url], logs["alertmanager"], settings) as second,
    ):
        hook.status = lambda body: 422 if b'"refused"' in body else 200
        cut = troubles(PON, began=20)
        step([], 1, 1)
        step([trouble("refused", began=10)], 1, 2)
        step(cut, 2, 3)
        step(repaired(cut[:32], 30) + troubles(PON[:32], began=60, number=2), 3, 4)
        step(repaired(troubles(large), 70), 4, 5)
        hook.status = 200
        step([], 5, 5)

        whole_olt = "25,600 of 25,600 on northgate-exchange-olt-04: no light"
        cuts = [f"{lines} of 64 on olt9/pon1: no light" for lines in (64, 32)]
        assert events(hook) == [
            *(f"opened {each}" for each in (whole_olt, *cuts)),
            f"resolved {whole_olt} (recovered)",
            "opened refused: no light",
        ]
        assert pages(alertmanager) == [
            *(("firing", each) for each in (whole_olt, "refused: no light", *cuts)),
            ("resolved", f"{whole_olt} (recovered)"),
        ]
        assert (first.poll(), second.poll()) == (None, None)
    for body, most in (
        (hook.accepted[0][1], 64 * 1024),
        (read(connection, topics.grouped_incidents)[0].value(), 10**6),
    ):
        listed = json.loads(body)
        assert (len(body) < most, len(listed["line_ids"]) + listed["line_ids_omitted"]) == (True, 25_600)
