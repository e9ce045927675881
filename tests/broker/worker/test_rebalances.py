from pathlib import Path

import pytest

from tests.command import eventually


def kafka_clients(worker):
    """librdkafka has one thread of this name for each client."""
    threads = Path(f"/proc/{worker.process.pid}/task")
    while True:
        try:
            return [name.read_text() for name in threads.glob("*/comm")].count("rdk:main\n")
        except (FileNotFoundError, ProcessLookupError):  # A thread has just ended.
            continue


@pytest.mark.skipif(not Path("/proc").exists(), reason="counts threads in /proc")
def test_a_rebalance_leaves_no_producer_for_the_garbage_collector(deployment, polls):
    """A full collection can be many rebalances away, and each producer holds threads and open files."""
    deployment.publish(polls(120))
    worker = deployment.start(prelude="import gc; gc.disable()")
    deployment.check()
    # A worker with few lines soon starts one more client, to look for silent ones.
    allowed = kafka_clients(worker) + 1
    other = deployment.start("b").ready()
    deployment.publish(polls(20))
    deployment.drain()
    recoveries = len(worker.said("recovered"))
    other.stop()
    worker.until(lambda: len(worker.said("recovered")) > recoveries)
    eventually(lambda: kafka_clients(worker) <= allowed, 10)
