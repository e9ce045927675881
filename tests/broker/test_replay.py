import csv
import json

import msgpack
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from confluent_kafka import TopicPartition

from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.source import Journal
from npfocus_worker.kafka import replay
from npfocus_worker.records.reading import MAX_TS, MIN_TS
from tests.backtest.recordings import MINUTE, START, alerts_of, step
from tests.broker.deployment import Deployment
from tests.broker.readings import eventful_polls
from tests.broker.records import create_topic, write
from tests.command import error_of, npfocus


def record(line_id, ts, value=20.0):
    return line_id.encode(), msgpack.packb({"line_id": line_id, "ts": ts, "attenuation_db": value})


def opened(connection, topic, partitions=None):
    return replay.Replay(connection, topic, partitions, range(MIN_TS, MAX_TS), Journal())


def times(recording):
    return [ts for _, piece, *_ in recording.pieces() for ts in piece.tolist()]


def printed(*arguments):
    result = npfocus("backtest", *arguments, "--json")
    assert result.returncode == 0, result.stderr
    return sorted(result.stdout.encode().splitlines())


def test_topic_csv_and_parquet_give_the_workers_alerts_byte_for_byte(connection, topics, settings, tmp_path):
    names, rows = ["line_id", "ts", "attenuation_db"], [r for poll in eventful_polls(30, 600) for r in poll]
    with (tmp_path / "a.csv").open("w", newline="") as file:
        csv.writer(file).writerows([names, *rows])
    pq.write_table(pa.table(list(map(list, zip(*rows, strict=True))), names), tmp_path / "a.parquet")
    url = f"kafka://{connection.brokers}/{topics.readings}"

    with Deployment(connection, topics, tmp_path) as deployment:
        deployment.start()
        assert npfocus("publish", tmp_path / "a.csv", env=settings).returncode == 0
        deployment.drain()
        live = sorted(set(deployment.alerts()))
        assert {json.loads(alert)["kind"] for alert in live} == {"change", "signal_lost", "signal_restored"}
        assert printed(url) == printed(tmp_path / "a.csv") == printed(tmp_path / "a.parquet") == live

        # What only a topic can hold: junk, a wrong clock, times out of order, and a line on two partitions.
        write(connection, topics.readings, [(b"line-0", b"\xc1"), (None, b"{}")])
        late = [("late", START + i * MINUTE, y) for i, y in enumerate(step(2))]
        late[280:320] = reversed(late[280:320])
        deployment.send([*late[:200], ("late", START * 2, 20.0), *late[200:]])
        for partition in 0, 1:
            split = [("split", START + i, y) for i, y in enumerate(step(3, level=10 + 10 * partition))]
            deployment.send([(line, ts + partition, y) for line, ts, y in split], partition=partition)
        deployment.drain()
        live = sorted(set(deployment.alerts()))
        assert sum(json.loads(alert)["line_id"] in ("late", "split") for alert in live) == 3
        assert printed(url) == live
        assert sorted(printed(url, "--partitions", "0,2") + printed(url, "--partitions", "1")) == live


def test_a_range_is_by_reading_time_and_the_replay_leaves_no_trace(connection, topics, tmp_path):
    create_topic(connection, topics.readings, 4)
    readings = [record("a", START + i * MINUTE, y) for i, y in enumerate(step(3))]
    write(connection, topics.readings, [record("a", START + 999 * MINUTE), *readings, (b"a", b"junk")])
    url, admin = f"kafka://{connection.brokers}/{topics.readings}", connection.admin()

    span = ["--from", "2025-01-01T01:00:00Z", "--to", "2025-01-01T06:00:00Z"]
    result = npfocus("backtest", url, *span, "--report", tmp_path / "report.html")
    assert "300 readings of 1 line" in result.stdout
    assert "1 alert on 1 line" in result.stdout
    assert "hold no reading: 1. The first: partition" in result.stderr
    assert alerts_of(url, "--from", "2030-01-01") == []
    groups = {group.group_id for group in admin.list_consumer_groups().result().valid}
    assert not groups & {"npfocus", "npfocus-reader"}
    assert not {"alerts", topics.alerts} & set(admin.list_topics(timeout=10).topics)


def test_only_committed_records_count_and_an_open_transaction_is_not_awaited(connection, topics):
    create_topic(connection, topics.readings, 2)
    assert times(opened(connection, topics.readings)) == []
    producer = connection.producer({"transactional.id": topics.app_id})
    producer.init_transactions(60)
    for ts, end in enumerate(
        [producer.commit_transaction, producer.abort_transaction] * 2 + [producer.flush]
    ):
        producer.begin_transaction()
        key, value = record("a", ts)
        producer.produce(topics.readings, value, key)
        producer.flush(30)
        end(30)
    assert times(opened(connection, topics.readings)) == [0, 2]
    producer.abort_transaction(30)


def test_every_pass_ends_where_the_first_did(connection, topics, monkeypatch):
    monkeypatch.setattr(replay, "BUFFERED_READINGS", 1000)
    create_topic(connection, topics.readings)
    write(connection, topics.readings, [record("a", ts) for ts in range(12_000)])
    recording = opened(connection, topics.readings)
    assert len(list(recording.pieces())) > 1
    write(connection, topics.readings, [record("a", 12_000)])
    assert times(recording) == list(range(12_000))


def test_records_lost_to_retention_between_passes_are_reported(connection, topics):
    create_topic(connection, topics.readings)
    write(connection, topics.readings, [record("a", ts) for ts in range(4)])
    journal, admin = Journal(), connection.admin()
    recording = replay.Replay(connection, topics.readings, None, range(MIN_TS, MAX_TS), journal)
    assert (times(recording), journal.notes) == ([0, 1, 2, 3], {})
    [deletion] = admin.delete_records([TopicPartition(topics.readings, 0, 2)]).values()
    deletion.result()
    assert times(recording) == [2, 3]
    assert "Retention deleted" in "".join(journal.notes)


def test_a_missing_topic_or_partition_is_named(connection, topics):
    assert "is not on" in error_of(npfocus("backtest", f"kafka://{connection.brokers}/{topics.readings}"))
    create_topic(connection, topics.readings, 2)
    with pytest.raises(NpfocusError, match=r"--partitions names 2, but .* has 0 to 1"):
        times(opened(connection, topics.readings, {1, 2}))
