"""What an operator knows, through the bridge and the worker. A replay or a backtest must agree with them."""

import json
import random
import time

import pytest

from npfocus_worker.kafka import commands
from npfocus_worker.kafka.commands import LineDirectory
from npfocus_worker.kafka.partitioners import default_partitions
from npfocus_worker.kafka.topics import ensure_topics
from npfocus_worker.records.decoding import decode_reading
from npfocus_worker.records.reading import encode_reading
from tests.broker.deployment import Deployment
from tests.broker.readings import MINUTE_MS, START_MS
from tests.broker.records import create_topic, read, write
from tests.command import NPFOCUS, eventually, npfocus, running


def printed(result):
    assert result.returncode == 0, result.stderr
    return sorted(map(json.loads, result.stdout.splitlines()), key=lambda each: each["scope"])


def live(settings, *flags):
    return printed(npfocus("incidents", "--json", "--no-follow", *flags, env=settings))


def backtested(source, *flags):
    return printed(npfocus("backtest", source, "--incidents", "--json", *flags))


def outcomes(incidents):
    return {each["scope"]: (each["kind"], each["severity"], each["resolution"]) for each in incidents}


def eventful_records():
    draw = random.Random(0)
    events = {
        "healthy": {},
        "switched-off": {"rx": -40, "state": "DyingGasp"},
        "shut": {"rx": None, "state": "down"},
        "onu": {"rx": -40},
        "broken": {"rx": -40, "state": "LOS"},
        "past-its-limit": {"rx": -19.5},
        "overloaded": {"rx": -1},
        "turned-down": {"rx": -18.5, "tx": -4},
        "compensated": {"tx": 3.5},
    }
    for poll in range(200):
        for port, event in events.items():
            record = {
                "time": START_MS + poll * MINUTE_MS,
                "port": port,
                "rx": -18,
                "tx": 0,
                "low": -19,
                "state": "",
            }
            record |= {"rx": -14.5} if port == "turned-down" else {}
            record |= event if poll >= 150 else {}
            lit = record["rx"] not in (None, -40)
            yield record | ({"rx": round(draw.gauss(record["rx"], 0.03), 2)} if lit else {})


def test_status_limits_and_transmit_power_give_the_same_through_the_bridge_as_in_a_file(
    connection, topics, settings, tmp_path
):
    records, source = list(map(json.dumps, eventful_records())), f"{topics.app_id}-optics"
    (file := tmp_path / "optics.jsonl").write_text("\n".join(records))
    columns = ["--status=state", "--limit=low", "--tx=tx", "--off-value=down"]
    expected = backtested(file, *columns, "--min-db=3", "--subscribers=on?")
    assert outcomes(expected) == {
        "broken": ("dark", "critical", None),
        "compensated": ("degraded", "critical", None),
        "onu": ("dark", "warning", None),
        "overloaded": ("out_of_range", "critical", None),
        "past-its-limit": ("out_of_range", "critical", None),
    }

    create_topic(connection, source)
    write(connection, source, [(None, record.encode()) for record in records])
    fields = ["--time-field=time", "--line-tags=port", "--value-field=rx", "--off-value=down"]
    fields += ["--status-field=state", "--limit-field=low", "--tx-field=tx"]
    with Deployment(connection, topics, tmp_path) as deployment:
        with running(
            [*NPFOCUS, "bridge", "--source-topic", source, *fields], tmp_path / "bridge.log", settings
        ):
            eventually(lambda: len(read(connection, topics.readings)) == len(records))
        worker = deployment.start(min_db=3)
        eventually(lambda: live(settings, "--subscribers=on?") == expected)
        assert worker.metric("npfocus_lines", state="off") == 2
    topic = f"kafka://{connection.brokers}/{topics.readings}"
    assert backtested(topic, "--min-db=3", "--subscribers=on?") == expected


def polls(numbers, levels):
    return [(line, START_MS + poll * MINUTE_MS, level) for poll in numbers for line, level in levels.items()]


def test_commands_survive_a_crash_and_a_replay_agrees(connection, topics, settings, tmp_path):
    healthy = dict.fromkeys(["swapped", "removed", "bent", "steady"], 20.0)
    failed = healthy | {"swapped": 24.0, "bent": 25.0}
    del failed["removed"]
    with Deployment(connection, topics, tmp_path) as deployment:
        deployment.send(polls(range(150), healthy) + polls(range(150, 180), failed))
        worker = deployment.start()
        eventually(lambda: len(live(settings)) == 3)
        assert npfocus("line", "accept", "swapped", env=settings).stderr == "Sent accept for swapped.\n"
        deployment.drain()
        # One command is committed before the crash, and the other waits on the topic.
        worker.kill()
        assert npfocus("line", "retire", "removed", env=settings).returncode == 0
        deployment.send(polls(range(180, 400), failed))
        worker = deployment.start("b")
        deployment.drain()

        replayed = backtested(f"kafka://{connection.brokers}/{topics.readings}")
        assert outcomes(replayed) == {
            "bent": ("degraded", "critical", None),
            "removed": ("no_data", "warning", "retired"),
            "swapped": ("degraded", "critical", "accepted"),
        }
        eventually(lambda: live(settings) == replayed)
        assert worker.get("/lines/removed")[0] == 404
        assert sorted(deployment.known_lines()) == ["bent", "steady", "swapped"]


@pytest.mark.parametrize("partitioner", [0, 1])
def test_a_command_reaches_the_partition_of_a_line_that_has_long_been_silent(
    connection, topics, tmp_path, monkeypatch, partitioner
):
    monkeypatch.setattr(commands, "LATEST_READINGS", 60)
    lines = {f"olt/{number}": 20.0 for number in range(20)}
    silent = next(name for name in lines if len(set(default_partitions(name.encode(), 3))) == 2)
    with Deployment(connection, topics, tmp_path) as deployment:
        producer = connection.producer({"partitioner": ["murmur2", "consistent"][partitioner]})
        deployment.send(polls([0], {silent: lines.pop(silent)}) + polls(range(50), lines), producer)
    write(connection, topics.known_lines, [(silent.encode(), b"{}")])
    directory = LineDirectory(connection, topics)
    assert directory.line_ids == {silent, *lines}
    directory.send("retire", [silent])
    reading, command = (each for each in read(connection, topics.readings) if each.key() == silent.encode())
    assert reading.partition() == command.partition()


def test_a_command_goes_by_the_clock_of_a_device_that_is_behind(connection, topics):
    """Otherwise its line would seem silent, and `accept` would have it learnt afresh."""
    ensure_topics(connection, topics, 1)
    producer, now, behind = connection.producer({}), int(1000 * time.time()), 120 * MINUTE_MS
    for at in range(now - 5 * MINUTE_MS, now + 1, MINUTE_MS):
        for line, ts in ("right", at), ("behind", at - behind):
            producer.produce(topics.readings, encode_reading(line, ts, 20.0), line, timestamp=at)
    assert producer.flush(30) == 0
    LineDirectory(connection, topics).send("accept", ["right", "behind"])
    sent = [decode_reading(each.key(), each.value()) for each in read(connection, topics.readings)]
    assert {each.line_id: each.ts for each in sent if each.command} == {"right": now, "behind": now - behind}


def test_a_group_is_told_whole_and_a_wrong_name_sends_nothing(connection, topics, settings, tmp_path):
    (inventory := tmp_path / "plant.csv").write_text("line_id,cable\nolt/1/a,C7\nolt/10/a,C7\nolt/1/b,C8\n")
    with Deployment(connection, topics, tmp_path) as deployment:
        deployment.send(polls([0], dict.fromkeys(["olt/1/a", "olt/1/b", "olt/10/a"], 20.0)))
    for arguments, said in [
        (["olt/1/a", "olt/1"], "give it with --under"),
        (["--under", "cable=C7"], "needs --inventory"),
        (["--under", "olt/1"], "for olt/1/a, olt/1/b."),
        (["--under", "cable=C7", "--inventory", inventory], "for olt/1/a, olt/10/a."),
    ]:
        assert said in npfocus("line", "reset", *arguments, env=settings).stderr
    assert len(read(connection, topics.readings)) == 3 + 4
