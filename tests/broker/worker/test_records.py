"""What the worker does with the records, and the lines, that it is sent."""

import base64
import json
import time

import msgpack

from npfocus_worker.serving.logs import BURST
from tests.broker.readings import MINUTE_MS, START_MS
from tests.broker.records import read, write

DAY_MS = 1440 * MINUTE_MS


def test_json_and_every_compression_give_the_same_alerts(deployment, connection, topics, polls):
    for codec in "none", "gzip", "snappy", "lz4", "zstd":
        deployment.publish(polls(30), connection.producer({"compression.type": codec}))
    readings = [reading for poll in polls(50) for reading in poll]
    fields = ({"line_id": line, "ts": ts, "attenuation_db": y, "site": "x"} for line, ts, y in readings)
    now = round(1000 * time.time())
    write(
        connection, topics.readings, [(each["line_id"], json.dumps(each)) for each in fields], timestamp=now
    )
    deployment.expect(readings, now)
    worker = deployment.start()
    deployment.check()
    assert worker.metric("npfocus_readings_total") == 200 * 60
    assert worker.metric("npfocus_missing_readings_total") == sum(
        n.missing for n in deployment.offline.values()
    )
    assert worker.metric("npfocus_alerts_total") == len(deployment.expected)


def test_a_flood_of_bad_records_is_kept_whole_and_logged_briefly(deployment, connection, topics, polls):
    reading = {"line_id": "line-1", "ts": START_MS, "attenuation_db": 3.0}
    kinds = [
        (b"line-1", b"\xc1"),
        (b"line-1", None),
        (None, msgpack.packb(reading)),
        (b"line-2", msgpack.packb(reading)),
        (b"line-1", msgpack.packb(reading | {"ts": "noon"})),
    ]
    # More than the worker will hold unconfirmed.
    bad = [
        *kinds * 5000,
        (b"line-1", msgpack.packb(reading | {"x": "x" * 70_000})),
        (b"line-1", b"[" * 50_000),
    ]
    deployment.publish(polls(100))
    write(connection, topics.readings, bad)
    deployment.publish(polls(100))
    worker = deployment.start()
    deployment.check()

    def raw(text):
        return None if text is None else base64.b64decode(text)

    sources = {(m.partition(), m.offset()): (m.key(), m.value()) for m in read(connection, topics.readings)}
    letters = [json.loads(message.value()) for message in read(connection, topics.dead_letters)]
    assert len(letters) == len(bad) == worker.metric("npfocus_dead_letters_total")
    assert all(sources[n["partition"], n["offset"]] == (raw(n["key"]), raw(n["value"])) for n in letters)
    assert len({letter["reason"] for letter in letters}) == 7
    assert 0 < len(worker.said("dead letter")) <= 2 * BURST


def test_lines_past_the_cap_are_refused_until_silent_ones_expire(deployment, connection, topics):
    def poll(prefix, count, day):
        deployment.send([(f"{prefix}-{line}", START_MS + day * DAY_MS, 5.0) for line in range(count)])
        deployment.drain()

    worker = deployment.start(max_lines=30, expire_days=2).ready()
    poll("old", 30, day=0)
    poll("new", 4, day=0)
    assert worker.metric("npfocus_readings_over_cap_total") == 4
    assert ["--max-lines" in m.value().decode() for m in read(connection, topics.dead_letters)] == [True] * 4

    poll("old", 15, day=1)
    assert worker.metric("npfocus_lines", state="silent") == 15
    for day in 2, 3, 4:
        poll("old", 15, day)
    assert worker.metric("npfocus_expired_lines_total") == 15
    poll("new", 4, day=4)
    assert (worker.metric("npfocus_lines"), len(deployment.changelog())) == (19, 34)


def test_a_line_on_two_partitions_is_reported_and_its_state_kept_apart(deployment, polls):
    deployment.publish(polls(150))
    worker = deployment.start()
    deployment.drain()
    home = deployment.changelog()[b"line-3"].partition()
    for _ in range(2):
        deployment.send([("line-3", START_MS, 30.0)], partition=(home + 1) % 3)
        deployment.drain()
    deployment.publish(polls(50))
    deployment.drain()
    assert [entry["line_id"] for entry in worker.said("arrive on another")] == ["line-3"]
    assert worker.metric("npfocus_misrouted_readings_total") == 1
    assert set(deployment.alerts()) == set(deployment.expected.values())
