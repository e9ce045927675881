"""Where exactness is impossible the worker stops, and the remedy that it names works."""

from confluent_kafka import TopicPartition
from confluent_kafka.admin import NewPartitions

from npfocus_worker.kafka.topics import ensure_topics
from tests.broker.records import read
from tests.command import eventually

RESET = "--reset-offsets --to-earliest"


def recreate(deployment, topic):
    deployment.admin.delete_topics([topic])[topic].result()
    eventually(lambda: topic not in deployment.admin.list_topics(timeout=10).topics)
    ensure_topics(deployment.connection, deployment.topics, deployment.partitions)


def expire_all(deployment):
    ends = [
        TopicPartition(deployment.topics.readings, n, end) for n, end in enumerate(deployment.end_offsets())
    ]
    for deleted in deployment.admin.delete_records(ends).values():
        deleted.result()


def test_recreated_readings(deployment, topics, polls):
    deployment.publish(polls(150))
    worker = deployment.start()
    deployment.drain()
    recreate(deployment, topics.readings)
    # There are more than before, so the old offsets are valid again.
    deployment.publish(polls(200))
    reason = worker.failure()
    assert "was recreated" in reason
    assert RESET in reason

    deployment.reset_offsets()
    deployment.start()
    deployment.check()


def test_a_mirror_is_read_from_where_the_workers_stopped(deployment, topics, polls):
    """First it has the same offsets, and nobody need do anything. Then it has others, and they are reset."""
    deployment.publish(old := polls(150))
    deployment.run_once()
    recreate(deployment, topics.readings)
    deployment.send(reading for poll in old for reading in poll)
    deployment.publish(newer := polls(50))
    deployment.run_once()

    recreate(deployment, topics.readings)
    deployment.send(reading for poll in old[30:] + newer for reading in poll)
    deployment.publish(polls(100))
    assert "was recreated" in deployment.start().failure()
    deployment.reset_offsets()
    deployment.run_once()
    deployment.check()


def test_readings_that_expired_unread(deployment, polls):
    deployment.publish(polls(150))
    deployment.run_once()
    deployment.send(reading for poll in polls(10) for reading in poll)
    expire_all(deployment)
    deployment.publish(polls(100))
    reason = deployment.start().failure()
    assert "expired before they were read" in reason
    assert RESET in reason

    deployment.reset_offsets()
    deployment.start()
    deployment.check()


def test_readings_that_expired_before_their_replay_cost_no_alert(deployment, topics):
    def poll(number, value):
        return [(f"line-{line}", 1_735_689_600_000 + number * 60_000, value) for line in range(30)]

    worker = deployment.start(session_timeout_seconds=2)
    for number in range(3):
        deployment.send(poll(number, 99.0 if number == 1 else 5.0))
        deployment.drain()
    deployment.send(poll(3, 5.0))
    deployment.drain()
    worker.kill()
    expire_all(deployment)
    deployment.send(poll(4, 99.0))
    worker = deployment.start()
    deployment.drain()
    assert worker.said("have expired, so lines go on without")
    assert eventually(lambda: len(read(deployment.connection, topics.alerts)) == 3 * 30)


def test_a_lost_changelog(deployment, topics, polls):
    deployment.publish(polls(200))
    deployment.run_once()
    recreate(deployment, topics.changelog)
    assert "has lost a checkpoint" in deployment.start().failure()

    deployment.reset_offsets()
    deployment.start()
    deployment.check(repeats_allowed=True)


def test_the_cause_is_given_when_fausts_thread_has_died(deployment):
    """The check that would report the crash is held up, so a checkpoint meets the closed event loop first."""
    prelude = """
import asyncio, npfocus_worker.stream.consumer.faust_internals as internals
async def refuse(*_, **__):
    raise internals.KafkaError("the real cause")
async def commit_late(app, positions):
    while not app.crash_reason:
        await asyncio.sleep(0.05)
    raise RuntimeError("Event loop is closed")
internals._Consumer._getmany, internals.App.commit_offsets = refuse, commit_late
internals.App.check = lambda _: asyncio.Event().wait()
"""
    assert "the real cause" in deployment.start(prelude=prelude).failure()


def test_added_partitions(deployment, topics, polls):
    deployment.publish(polls(10))
    worker = deployment.start()
    deployment.drain()
    deployment.admin.create_partitions([NewPartitions(topics.readings, 4)])[topics.readings].result()
    deployment.publish(polls(10))
    assert "had 3 partitions and now has 4" in worker.failure()
    assert "new --app-id" in deployment.start().failure()

    deployment.admin.create_partitions([NewPartitions(topics.changelog, 4)])[topics.changelog].result()
    assert "had 3 partitions and now has 4" in deployment.start().failure()
