"""The bridge and a forwarder when Kafka forgets something, and on topics that are written in transactions."""

import contextlib
import json
import re
import urllib.request

import msgpack
import pytest
from confluent_kafka import KafkaException, TopicPartition
from confluent_kafka import admin as api
from prometheus_client.parser import text_string_to_metric_families

from npfocus_worker.kafka.connection import Connection
from tests.bridge.collectors import TELEGRAF_OPTIONS, metric, record
from tests.broker.kafka import Kafka, free_port
from tests.broker.records import create_topic, read, write
from tests.command import NPFOCUS, error_of, eventually, npfocus, running
from tests.paging.delivery.servers import webhook
from tests.paging.forwarder.samples import alert


class Consumer:
    """A command that passes on numbered records from a topic of one partition."""

    def __init__(self, connection, topics, settings, log, topic, group, arguments):
        self.connection, self.topics, self.topic, self.group = connection, topics, topic, group
        self._settings, self._arguments, self.log = settings, arguments, log
        self.admin = connection.admin()
        create_topic(connection, topic)

    def running(self, *options):
        return running([*NPFOCUS, *self._arguments, *options], self.log, self._settings)

    def put(self, *numbers):
        write(self.connection, self.topic, [(b"a", self.value(number)) for number in numbers])

    def run_until(self, number):
        with self.running() as process:
            eventually(lambda: number in self.passed_on())
        assert process.returncode == 0

    def committed(self):
        with contextlib.closing(self.connection.consumer({"group.id": self.group})) as consumer:
            return consumer.committed([TopicPartition(self.topic, 0)], timeout=30)[0].offset

    def delete_records_before(self, offset):
        [deleted] = self.admin.delete_records([TopicPartition(self.topic, 0, offset)]).values()
        deleted.result()

    def delete_group(self):
        """This is what Kafka does to a group that has been empty for a week."""

        def deleted():
            with contextlib.suppress(KafkaException):
                return self.admin.delete_consumer_groups([self.group])[self.group].result() is None

        eventually(deleted)


class Bridge(Consumer):
    def __init__(self, connection, topics, *rest):
        source = f"{topics.app_id}-telegraf"
        arguments = ["bridge", "--source-topic", source, *TELEGRAF_OPTIONS]
        super().__init__(connection, topics, *rest, source, f"{topics.app_id}-bridge-{source}", arguments)
        create_topic(connection, topics.readings)
        create_topic(connection, topics.dead_letters)

    def value(self, number):
        return record(metric(timestamp=number))

    def passed_on(self):
        return [msgpack.unpackb(m.value())["ts"] // 1000 for m in read(self.connection, self.topics.readings)]


class Forwarder(Consumer):
    def __init__(self, server, connection, topics, *rest):
        arguments = ["alerts", "--webhook-url", server.url]
        super().__init__(connection, topics, *rest, topics.alerts, f"{topics.app_id}-webhook", arguments)
        self.server = server

    def value(self, number):
        return alert("change", "a", number).to_json()

    def passed_on(self):
        return [json.loads(body)["reading"] for _, body in self.server.accepted]


@pytest.fixture
def bridge(connection, topics, settings, tmp_path):
    return Bridge(connection, topics, settings, tmp_path / "bridge.log")


@pytest.fixture
def forwarder(connection, topics, settings, tmp_path):
    with webhook() as server:
        yield Forwarder(server, connection, topics, settings, tmp_path / "forwarder.log")


@pytest.fixture(params=["bridge", "forwarder"])
def consumer(request):
    return request.getfixturevalue(request.param)


def test_a_group_whose_offsets_are_gone_resumes_where_it_stopped_and_says_so(consumer):
    consumer.put(1, 2)
    consumer.run_until(2)
    assert consumer.log.read_text() == ""
    consumer.delete_group()
    consumer.put(3)
    consumer.run_until(3)
    assert consumer.passed_on() == [1, 2, 3]
    assert "resumes from their copy" in consumer.log.read_text()


def test_the_copy_is_not_applied_to_a_new_topic_of_the_same_name(forwarder):
    forwarder.put(1, 2)
    forwarder.run_until(2)
    forwarder.delete_group()
    forwarder.admin.delete_topics([forwarder.topic])[forwarder.topic].result()
    eventually(lambda: forwarder.topic not in forwarder.admin.list_topics(timeout=10).topics)
    create_topic(forwarder.connection, forwarder.topic)
    forwarder.put(3, 4, 5)
    forwarder.run_until(5)
    assert forwarder.passed_on() == [1, 2, 3, 4, 5]
    assert "an earlier topic of the same name" in forwarder.log.read_text()


def test_an_operators_reset_wins_over_the_copy_and_one_past_the_end_is_reported(forwarder):
    def reset(offset):
        with contextlib.closing(forwarder.connection.consumer({"group.id": forwarder.group})) as consumer:
            consumer.commit(offsets=[TopicPartition(forwarder.topic, 0, offset)], asynchronous=False)

    forwarder.put(1, 2)
    forwarder.run_until(2)
    reset(0)
    forwarder.put(3)
    forwarder.run_until(3)
    # The group is then where it would be if the log had been truncated.
    reset(100)
    with forwarder.running():
        eventually(lambda: "was truncated or recreated" in forwarder.log.read_text())
        forwarder.put(4)
        eventually(lambda: forwarder.committed() == 4)
    assert forwarder.passed_on() == [1, 2, 1, 2, 3, 4]


def test_only_committed_records_are_passed_on_and_only_lost_records_are_reported_lost(consumer):
    producer = consumer.connection.producer({"transactional.id": consumer.topic})
    producer.init_transactions(60)

    def transact(number, finish):
        producer.begin_transaction()
        producer.produce(consumer.topic, consumer.value(number), b"a")
        producer.flush(30)
        finish(60)

    # Each transaction takes two offsets: one for its record and one for its marker.
    transact(1, producer.abort_transaction)
    transact(2, producer.commit_transaction)
    with consumer.running():
        eventually(lambda: consumer.committed() == 4)
        transact(3, producer.abort_transaction)
        eventually(lambda: consumer.committed() == 6)
    consumer.delete_records_before(6)
    consumer.put(4)
    consumer.run_until(4)
    assert consumer.log.read_text() == ""

    consumer.put(5, 6, 7)
    consumer.delete_records_before(9)
    consumer.run_until(7)
    assert consumer.passed_on() == [2, 4, 7]
    assert f"offsets 7 to 8 of topic {consumer.topic} partition 0 were deleted" in consumer.log.read_text()


def test_showing_alerts_stops_at_a_transaction_that_is_still_open(forwarder, settings):
    producer = forwarder.connection.producer({"transactional.id": forwarder.topic})
    producer.init_transactions(60)
    for number in (1, 2):
        producer.begin_transaction()
        producer.produce(forwarder.topic, forwarder.value(number), b"a")
        producer.flush(30)
        if number == 1:
            producer.commit_transaction(60)
    shown = npfocus("alerts", "--json", "--no-follow", env=settings)
    assert (shown.stdout.encode().splitlines(), shown.stderr) == ([forwarder.value(1)], "")
    producer.abort_transaction(60)


def get(port, path):
    with contextlib.suppress(OSError), urllib.request.urlopen(f"http://127.0.0.1:{port}{path}") as answer:
        return answer.read().decode()


def scrape(port):
    families = text_string_to_metric_families(get(port, "/metrics") or "")
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_a_forwarder_that_cannot_deliver_stays_alive_and_shows_it_in_its_metrics(forwarder, settings):
    port, forwarder.server.status = free_port(), 503
    forwarder.put(1)
    with forwarder.running("--metrics-port", port):
        eventually(lambda: scrape(port).get(("npfocus_forwarder_failing",)) == 1)
        forwarder.put(2, 3)
        eventually(lambda: scrape(port)["npfocus_consumer_records_total",] == 3)
        assert get(port, "/healthz") == get(port, "/readyz") == "ok\n"
        assert "of its own" in error_of(npfocus("alerts", "--metrics-port", port, env=settings))
        # The worker's variable, which may be in every command's environment, opens no port.
        beside = npfocus("alerts", "--no-follow", env=settings | {"NPFOCUS_HTTP_PORT": str(port)})
        assert beside.returncode == 0

        forwarder.server.status = 200
        eventually(lambda: scrape(port)["npfocus_forwarder_delivered_total",] == 3)
        found = scrape(port)
        assert found["npfocus_forwarder_failing",] == found["npfocus_consumer_lag_records",] == 0


def test_the_bridge_counts_what_it_writes(bridge):
    port = free_port()
    values = [metric(-7, 1), metric(timestamp=2, fields={"temperature": 41}), metric(-700, 3), metric("low")]
    write(bridge.connection, bridge.topic, [(None, record(value)) for value in values])
    with bridge.running("--metrics-port", port):
        eventually(lambda: scrape(port).get(("npfocus_bridge_dead_letters_total",)) == 1)
        found = scrape(port)
    assert found["npfocus_consumer_records_total",] == 4
    assert found["npfocus_bridge_readings_total",] == 3
    for reason, count in {"no_field": 1, "out_of_range": 1, "no_value": 0, "deleted": 0}.items():
        assert found["npfocus_bridge_missing_readings_total", reason] == count


SHORT_MEMORY = {
    "transactional.id.expiration.ms": 2000,
    "transaction.remove.expired.transaction.cleanup.interval.ms": 200,
    "producer.id.expiration.ms": 2000,
    "producer.id.expiration.check.interval.ms": 200,
    "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
    "allow.everyone.if.no.acl.found": "true",
}


@pytest.fixture(scope="module")
def forgetful(tmp_path_factory):
    """A broker that forgets an idle producer after two seconds, and that can deny a right."""
    with Kafka(tmp_path_factory.mktemp("forgetful"), SHORT_MEMORY) as kafka:
        yield Connection(kafka.brokers)


@pytest.fixture
def forgetful_bridge(forgetful, topics, settings, tmp_path):
    return Bridge(
        forgetful, topics, settings | {"NPFOCUS_BROKERS": forgetful.brokers}, tmp_path / "bridge.log"
    )


def test_the_bridge_carries_on_after_kafka_has_forgotten_its_idle_transactional_id(forgetful_bridge):
    bridge = forgetful_bridge

    def forgotten():
        states = read(bridge.connection, "__transaction_state")
        return [m.value() for m in states if bridge.group.encode() in m.key()][-1] is None

    with bridge.running() as process:
        bridge.put(0)
        eventually(bridge.passed_on)
        eventually(forgotten)
        # With many readings, the broker's refusal arrives while they are still being produced.
        batch = record({"metrics": [metric(timestamp=number) for number in range(1, 5000)]})
        write(bridge.connection, bridge.topic, [(None, batch)])
        eventually(lambda: len(bridge.passed_on()) >= 5000 or process.poll() is not None)
    assert bridge.passed_on() == list(range(5000))
    assert "registered again" in bridge.log.read_text()


@pytest.mark.parametrize("allowed", ["ALTER_CONFIGS", "CREATE"])
def test_a_user_who_may_not_keep_the_copy_is_told_which_right_is_missing(forgetful_bridge, allowed):
    bridge = forgetful_bridge
    # Once a topic has one ACL, every other operation on it is denied.
    acls = [
        api.AclBinding(
            api.ResourceType.TOPIC,
            bridge.topics.offsets,
            api.ResourcePatternType.LITERAL,
            "User:ANONYMOUS",
            "*",
            api.AclOperation[operation],
            api.AclPermissionType.ALLOW,
        )
        for operation in (allowed, "DESCRIBE")
    ]
    for created in bridge.admin.create_acls(acls).values():
        created.result()
    bridge.put(1)
    with bridge.running() as process:
        assert process.wait(60) == 1
    assert re.search(f"error: cannot (create|write to) topic {bridge.topics.offsets}", bridge.log.read_text())
