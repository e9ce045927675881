"""Whatever happens to the brokers, each alert is committed once. These tests have brokers of their own."""

import os
import time
from concurrent.futures import ThreadPoolExecutor

from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.topics import ensure_topics
from npfocus_worker.stream.cluster import KafkaCluster
from tests.broker.deployment import Deployment
from tests.broker.kafka import Cluster, Kafka
from tests.broker.readings import eventful_polls


def test_three_brokers_through_a_kill_and_changes_of_leader(topics, tmp_path):
    with (
        Cluster(tmp_path / "kafka") as cluster,
        Deployment(Connection(cluster.brokers), topics, tmp_path) as deployment,
    ):

        def wait_for_more_checkpoints():
            ends = deployment.end_offsets()
            worker.until(
                lambda: all(at > end for at, end in zip(deployment.committed(), ends, strict=True)), 180
            )

        worker = deployment.start(session_timeout_seconds=10)
        with deployment.feeding(eventful_polls(60, 10**9), pause=0.05):
            wait_for_more_checkpoints()
            # Each such client picks a broker at random, so some of these will have picked the one that dies.
            clients = [KafkaCluster(deployment.connection, topics) for _ in range(8)]
            identity = {client.readings_topic() for client in clients}
            cluster.nodes[0].kill()
            with ThreadPoolExecutor(2 * len(clients)) as pool:
                # A worker that starts now checks its topics in the same way.
                starts = [pool.submit(ensure_topics, deployment.connection, topics) for _ in clients]
                assert set(pool.map(lambda client: client.readings_topic(), clients * 3)) == identity
                assert {start.result() for start in starts} == {each.partitions for each in identity}
            wait_for_more_checkpoints()
            worker.kill()
            worker = deployment.start("empty", session_timeout_seconds=10)
            cluster.nodes[0].start()
            deployment.wait_for_replicas()
            wait_for_more_checkpoints()
            assert deployment.elect_preferred_leaders()
            wait_for_more_checkpoints()
        deployment.check()


def test_a_broker_that_forgets_restarts_and_loses_readings(topics, tmp_path, polls):
    forgetful = {
        "transactional.id.expiration.ms": 2000,
        "transaction.remove.expired.transaction.cleanup.interval.ms": 200,
    }
    with (
        Kafka(tmp_path / "kafka", forgetful) as kafka,
        Deployment(Connection(kafka.brokers), topics, tmp_path) as deployment,
    ):
        # An idle worker's transactional ids expire, as they do after seven days by default.
        worker = deployment.start(session_timeout_seconds=30).ready()
        deployment.publish(polls(120))
        worker.until(lambda: time.sleep(3) or deployment.publish(polls(1)) or worker.said("forgot its"))
        assert not worker.said("taken over")

        # The broker comes back without the end of one partition, and producers then write past that end.
        segment = next((kafka.directory / "data" / f"{topics.readings}-0").glob("*.log"))
        size = segment.stat().st_size
        kafka.properties = {}
        deployment.publish(polls(20))
        deployment.drain()
        kafka.stop()
        os.truncate(segment, size)
        for file in segment.parent.glob("0*"):
            if file != segment:
                file.unlink()
        kafka.start()
        assert "was truncated" in worker.failure()
        deployment.publish(polls(100), deployment.connection.producer())
        assert f"--bootstrap-server {kafka.brokers} --group {topics.app_id}" in deployment.start().failure()

        deployment.reset_offsets()
        deployment.run_once()
        deployment.check()
