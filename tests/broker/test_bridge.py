import base64
import json
import math
import random

import msgpack
import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource

from tests.bridge.collectors import TELEGRAF_OPTIONS, metric, record
from tests.broker.records import create_topic, read, write
from tests.command import NPFOCUS, error_of, eventually, npfocus, running

START = 1_740_000_000


@pytest.fixture
def source(connection, topics):
    name = f"{topics.app_id}-telegraf"
    create_topic(connection, name, 3)
    create_topic(connection, topics.readings)
    create_topic(connection, topics.dead_letters)
    return name


@pytest.fixture
def bridge(source):
    return ["bridge", "--source-topic", source, *TELEGRAF_OPTIONS]


def seconds(connection, topics):
    return [msgpack.unpackb(m.value())["ts"] // 1000 - START for m in read(connection, topics.readings)]


def scatter(connection, source, polls, padding=0):
    """One line's readings, as a collector without a key writes them."""
    producer, rng = connection.producer({"compression.type": "lz4"}), random.Random(0)
    for poll in polls:
        value = record(metric(timestamp=START + poll, padding="x" * padding))
        producer.produce(source, value, partition=rng.randrange(3))
    assert producer.flush(30) == 0


def test_readings_are_keyed_by_line_and_the_rest_is_a_dead_letter(
    connection, topics, settings, source, bridge, tmp_path
):
    batch = record({"metrics": [metric(-7, port="1"), metric("low"), metric(-8, port="2")]})
    write(connection, source, [(b"host", record(metric(fields={"rxPower": 1}))), (b"host", batch)])
    with running([*NPFOCUS, *bridge], tmp_path / "bridge.log", settings) as process:
        [letter] = eventually(lambda: read(connection, topics.dead_letters))
    assert process.returncode == 0
    assert [(m.key(), msgpack.unpackb(m.value())) for m in read(connection, topics.readings)] == [
        (b"olt-1/1", {"line_id": "olt-1/1", "ts": START * 1000, "attenuation_db": 7.0}),
        (b"olt-1/2", {"line_id": "olt-1/2", "ts": START * 1000, "attenuation_db": 8.0}),
    ]
    letter = json.loads(letter.value())
    assert (letter["topic"], letter["offset"], base64.b64decode(letter["value"])) == (source, 1, batch)
    assert (
        "--value-field and --measurement; the last had ['rxPower']" in (tmp_path / "bridge.log").read_text()
    )


def test_a_scattered_backlog_arrives_in_order_and_once_through_kills(
    connection, topics, settings, source, bridge, tmp_path
):
    # More than the bridge will hold of a partition.
    polls = range(20_000)
    scatter(connection, source, polls, padding=1000)
    watcher = connection.consumer({"isolation.level": "read_uncommitted"})

    def written():
        return watcher.get_watermark_offsets(TopicPartition(topics.readings, 0), timeout=10)[1]

    for _ in range(3):
        with running([*NPFOCUS, *bridge], tmp_path / "bridge.log", settings) as process:
            enough = min(written() + 2000, len(polls))
            eventually(lambda enough=enough: written() >= enough)
            process.kill()
    with running([*NPFOCUS, *bridge], tmp_path / "bridge.log", settings):
        eventually(lambda: written() >= len(polls) and polls[-1] in seconds(connection, topics))
    watcher.close()
    assert seconds(connection, topics) == list(polls)


def test_a_refused_write_stops_the_bridge_and_loses_nothing(
    connection, topics, settings, source, bridge, tmp_path
):
    def limit(size):
        entry = ConfigEntry("max.message.bytes", str(size), incremental_operation=AlterConfigOpType.SET)
        resource = ConfigResource("topic", topics.readings, incremental_configs=[entry])
        admin = connection.admin()
        admin.incremental_alter_configs([resource])[resource].result()

    limit(100)
    # So many readings that the refusal arrives while they are still being produced.
    scatter(connection, source, range(5000))
    assert "too large" in error_of(npfocus(*bridge, env=settings))
    limit(2**20)
    with running([*NPFOCUS, *bridge], tmp_path / "bridge.log", settings):
        eventually(lambda: 4999 in seconds(connection, topics))
    assert seconds(connection, topics) == list(range(5000))


def test_a_second_bridge_takes_over_and_the_first_says_so(
    connection, topics, settings, source, bridge, tmp_path
):
    scatter(connection, source, [0])
    with running([*NPFOCUS, *bridge], tmp_path / "first.log", settings) as first:
        eventually(lambda: seconds(connection, topics))
        with running([*NPFOCUS, *bridge], tmp_path / "second.log", settings):
            assert first.wait(60) == 1
            scatter(connection, source, [1])
            eventually(lambda: 1 in seconds(connection, topics))
    assert "run only one" in (tmp_path / "first.log").read_text()
    assert seconds(connection, topics) == [0, 1]


def test_the_bridge_outlasts_a_restart_of_the_broker(
    kafka, connection, topics, settings, source, bridge, tmp_path
):
    scatter(connection, source, [0])
    with running([*NPFOCUS, *bridge], tmp_path / "bridge.log", settings):
        eventually(lambda: seconds(connection, topics))
        kafka.stop()
        kafka.start()
        scatter(connection, source, [1])
        eventually(lambda: seconds(connection, topics) == [0, 1], 50)


def test_a_restart_forgets_no_lanes_status_limit_or_transmit_power(
    connection, topics, settings, source, tmp_path
):
    command = [
        *NPFOCUS,
        "bridge",
        "--source-topic",
        source,
        "--line-tags",
        "ifName",
        "--value-field",
        "rx_dbm",
    ]
    command += ["--status-field", "state", "--limit-field", "low", "--tx-field", "tx"]

    def bridged(total, **fields_of):
        seconds = START + len(read(connection, topics.readings))
        metrics = [
            metric(timestamp=seconds, port=port, fields=each)
            for port, all_of in fields_of.items()
            for each in all_of
        ]
        write(connection, source, [(b"host", record({"metrics": metrics}))])
        with running(command, tmp_path / "bridge.log", settings) as process:
            eventually(lambda: len(read(connection, topics.readings)) == total)
            process.kill()
        return [msgpack.unpackb(each.value()) for each in read(connection, topics.readings)]

    bridged(
        3,
        lanes=[{"tx": 1}, {"rx_dbm": [-7, -8]}],
        off=[{"state": "dying gasp"}],
        span=[{"tx": 2, "low": -25}],
    )
    after = bridged(7, lanes=[{"rx_dbm": "LOS"}], off=[{"rx_dbm": "LOS"}], span=[{"rx_dbm": -18}])[3:]
    assert [
        (each["line_id"], each["attenuation_db"], each.get("off"), each.get("max_db")) for each in after
    ] == [
        ("lanes/lane1", math.inf, None, None),
        ("lanes/lane2", math.inf, None, None),
        ("off", math.inf, True, None),
        ("span", 20, None, 27),
    ]


def test_a_sign_that_is_in_doubt_stops_it_before_anything_is_written(connection, topics, settings, source):
    write(connection, source, [(b"host", record(metric(fields={"level": -20})))])
    options = "--source-topic", source, "--line-tags", "ifName", "--value-field", "level"
    assert "the sign of 'level' is in doubt" in error_of(npfocus("bridge", *options, env=settings))
    assert read(connection, topics.readings) == []
