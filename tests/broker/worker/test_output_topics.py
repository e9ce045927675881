"""A worker needs every topic that it writes. It waits for one that is away, and loses nothing."""

from confluent_kafka.admin import NewTopic
from msgspec.structs import replace

from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.topics import ensure_topics
from npfocus_worker.stream.cluster import EndOffsets
from tests.broker.deployment import Deployment
from tests.broker.kafka import Cluster
from tests.command import eventually, npfocus

ONE_COPY = {"cleanup.policy": "compact", "min.insync.replicas": "1"}
IMPATIENT = """
import npfocus_worker.stream.settings as settings
settings.BROKER_TIMEOUT_SECONDS = 12
import npfocus_worker.stream.output_topics as topics, npfocus_worker.stream.summaries.summaries as summaries
topics.CHECK_SECONDS = summaries.STUCK_SECONDS = 2
"""


def wait_until_up_to_date(deployment):
    """Each line's last record must say what is open on it now. Only its trace may be an older one."""

    def if_open(incidents):
        return [replace(last, trace=()) for last in incidents[-1:] if last and last.status == "open"]

    def up_to_date():
        found = deployment.incidents()
        return set(deployment.known_lines()) == deployment.offline.keys() and all(
            if_open(found[name]) == if_open(line.open_incidents())
            for name, line in deployment.offline.items()
        )

    assert any(line.open_incidents() for line in deployment.offline.values())
    eventually(up_to_date)


def test_a_refused_incident_stops_the_worker_and_nothing_is_lost(deployment, topics, polls):
    deployment.configure(topics.incidents, {"max.message.bytes": 100})
    deployment.publish(polls(300))
    assert f"to topic {topics.incidents}" in deployment.start().failure()
    deployment.configure(topics.incidents, {"max.message.bytes": 2**20})
    deployment.start()
    deployment.check()


def test_deleted_topics_are_created_and_written_again(deployment, topics, polls, settings):
    deployment.publish(polls(200))
    worker = deployment.start(prelude=IMPATIENT)
    deployment.drain()
    deleted = [topics.incidents, topics.known_lines, topics.summaries, topics.history]
    for deletion in deployment.admin.delete_topics(deleted).values():
        deletion.result()
    deployment.publish(polls(50))
    deployment.check_alerts_and_state()
    wait_until_up_to_date(deployment)
    worker.until(lambda: npfocus("line", "list", "--json", env=settings).stdout.count("\n") == 60)


def test_a_broker_that_alone_has_a_partition_of_the_incidents_dies(topics, tmp_path, polls):
    """This is one test because three brokers are slow to start."""
    with Cluster(tmp_path / "kafka") as cluster:
        connection = Connection(cluster.brokers)
        admin = connection.admin()
        placed = NewTopic(topics.incidents, 3, replica_assignment=[[1], [2], [3]], config=ONE_COPY)
        admin.create_topics([placed])[topics.incidents].result()
        with Deployment(connection, topics, tmp_path) as deployment:
            deployment.publish(polls(200))
            worker = deployment.start(prelude=IMPATIENT)
            # A commit returns before its markers are written, and these records show only once they are.
            deployment.check_incidents()
            ends = EndOffsets(connection, topics.incidents)
            assert None not in ends.of([0, 1, 2])

            cluster.nodes[2].kill()
            deployment.wait_for_leaders(but=topics.incidents)
            deployment.publish(polls(60))
            worker.until(lambda: worker.said("goes back to its last checkpoint"))
            listed = npfocus(
                "line", "list", env={"NPFOCUS_BROKERS": cluster.brokers, "NPFOCUS_APP_ID": topics.app_id}
            )
            assert "A worker waits for Kafka to take its output" in listed.stderr
            worker.until(lambda: worker.said("waits for its last checkpoint to end"))

            # The partitions that still have a leader go on saying where they end.
            assert [end is None for end in ends.of([2, 0, 1])] == [True, False, False]

            # A topic that is created meanwhile has a replica on the dead broker too.
            later = Topics("later", "later-readings", "later-alerts")
            ensure_topics(connection, later, 1)
            deployment.admin = connection.admin()  # The earlier one may still be waiting for that broker.
            found = deployment.admin.list_topics(timeout=10).topics
            assert {len(found[name].partitions[0].replicas) for name in later.every} == {3}

            cluster.nodes[2].start()
            deployment.check()
            assert worker.process.poll() is None
