"""Alerts go on while the incident topics are unusable, and the topics are put right afterwards."""

from confluent_kafka.admin import NewTopic
from msgspec.structs import replace

from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.topics import ensure_topics
from npfocus_worker.stream.cluster import EndOffsets, KafkaCluster
from tests.broker.deployment import Deployment
from tests.broker.kafka import Cluster
from tests.command import eventually

ONE_COPY = {"cleanup.policy": "compact", "min.insync.replicas": "1"}
IMPATIENT = """
import npfocus_worker.stream.checkpoints.transactions as transactions
transactions.INCIDENTS_TIMEOUT_SECONDS = 3
import npfocus_worker.stream.checkpoints.incident_topics as topics
topics.CHECK_SECONDS = topics.LONGEST_WAIT_SECONDS = 1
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


def test_refused_incidents_stop_no_alert_and_are_made_up_for_by_the_next_worker(deployment, topics, polls):
    deployment.publish(polls(200))
    worker = deployment.start(prelude=IMPATIENT)
    deployment.check()
    deployment.configure(topics.incidents, {"max.message.bytes": 100})
    deployment.publish(polls(100))
    deployment.check_alerts_and_state()
    assert "too large" in worker.said("no incidents are written")[0]["message"]
    worker.stop()

    deployment.configure(topics.incidents, {"max.message.bytes": 2**20})
    deployment.start()
    wait_until_up_to_date(deployment)


def test_deleted_topics_stop_no_alert_and_are_written_again(deployment, topics, polls):
    """The worker does not look at the topics until a write to them has timed out."""
    unaware = """
original = topics.IncidentTopics._check
topics.IncidentTopics._check = lambda self: self.ids or original(self)
"""
    deployment.publish(polls(200))
    worker = deployment.start(prelude=IMPATIENT + unaware)
    deployment.drain()
    for deletion in deployment.admin.delete_topics(list(topics.for_incidents)).values():
        deletion.result()
    deployment.publish(polls(50))
    deployment.check_alerts_and_state()
    worker.until(lambda: worker.said("can be written now"))
    wait_until_up_to_date(deployment)


# The worker does not look at the partitions before it writes, as if the broker had died just after it had.
TOO_LATE = (
    """
import npfocus_worker.stream.settings as settings
settings.BROKER_TIMEOUT_SECONDS = 12
"""
    + IMPATIENT
    + """
import npfocus_worker.stream.cluster as cluster
cluster.require_writable = lambda *_: None
"""
)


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
            deployment.publish(polls(30))
            deployment.check_alerts_and_state()
            assert topics.incidents in worker.said("no incidents are written")[0]["message"]
            worker.kill()
            worker = deployment.start(prelude=IMPATIENT)
            deployment.publish(polls(30))
            deployment.check_alerts_and_state()
            assert f"2 of topic {topics.incidents} has no leader" in worker.said("no incidents")[0]["message"]
            worker.stop()

            # The partitions that still have a leader go on saying where they end.
            assert [end is None for end in ends.of([2, 0, 1])] == [True, False, False]

            # A topic that is created meanwhile has a replica on the dead broker too.
            later = Topics("later", "later-readings", "later-alerts")
            ensure_topics(connection, later, 1)
            deployment.admin = connection.admin()  # The earlier one may still be waiting for that broker.
            found = deployment.admin.list_topics(timeout=10).topics
            assert {len(found[name].partitions[0].replicas) for name in later.for_workers} == {3}

            deployment.configure(later.incidents, {"min.insync.replicas": 3})
            [problem] = eventually(KafkaCluster(connection, later).unwritable_topics)
            assert f"{later.incidents} has fewer replicas in sync than its min.insync.replicas" in problem

            # A transaction that does have the partition cannot end, and the error names the right topic.
            deployment.publish(polls(30))
            for _ in ("running", "starting"):
                reason = deployment.start(prelude=TOO_LATE).failure()
                assert f"because partition 2 of topic {topics.incidents} has no leader" in reason

            cluster.nodes[2].start()
            deployment.start()
            deployment.check_alerts_and_state()
            wait_until_up_to_date(deployment)
