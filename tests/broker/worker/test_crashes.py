"""Whatever happens to a worker, the alerts and the final state are those of an undisturbed run."""

import os
import random
import signal
import time

from tests.broker.process import signal_at
from tests.command import eventually

WRITE = "npfocus_worker.stream.checkpoints.transactions:TransactionWriter.write"
# With the records on the broker and their transaction still open.
IN_TRANSACTION = """
import os, threading, npfocus_worker.stream.checkpoints.transactions as module
original, armed = module.TransactionWriter._call, threading.Lock()
def interrupted(self, call):
    if call.__name__ == "commit_transaction" and armed.acquire(blocking=False):
        self._producer.flush()
        os.kill(os.getpid(), %d)
    original(self, call)
module.TransactionWriter._call = interrupted
"""
KILLS = [
    signal_at(WRITE, "before"),
    IN_TRANSACTION % signal.SIGKILL,
    signal_at(WRITE, "after"),
    signal_at("npfocus_worker.stream.consumer.faust_internals:App.commit_offsets", "before"),
    signal_at("npfocus_worker.stream.consumer.faust_internals:App.commit_offsets", "after"),
]


def test_a_kill_at_each_step_of_a_checkpoint(deployment, polls):
    deployment.publish(polls(100))
    for prelude in KILLS:
        deployment.publish(polls(20))
        worker = deployment.start(prelude=prelude, session_timeout_seconds=2)
        assert worker.process.wait(90) == -signal.SIGKILL
    deployment.publish(polls(20))
    deployment.start()
    deployment.check()


def test_kills_at_random(deployment, polls):
    rng = random.Random(0)
    for _ in range(3):
        worker = deployment.start(checkpoint_seconds=0.05, session_timeout_seconds=2).ready()
        for _ in range(rng.randrange(5, 15)):
            deployment.publish(polls(7))
            time.sleep(rng.random() / 20)
        worker.kill()
    deployment.start()
    deployment.check()


def test_a_graceful_stop_stores_every_line(deployment, polls):
    for _ in range(2):
        worker = deployment.start(checkpoint_seconds=3600, session_timeout_seconds=30).ready()
        deployment.publish(polls(300))
        worker.until(lambda worker=worker: worker.metric("npfocus_alerts_total"))
        deployment.publish(polls(100))
        worker.stop()
        assert {entry["level"] for entry in worker.log()} == {"info"}
        assert all(bookmark.replay_from == bookmark.position for bookmark in deployment.bookmarks().values())
    deployment.start()
    deployment.check()


def test_scaling_out_and_in_under_load(deployment, polls):
    def feed_until(condition):
        eventually(lambda: deployment.publish(polls(3)) or condition())

    def shares(workers):
        return [worker.metric("npfocus_lines") if worker.metric("npfocus_ready") else 0 for worker in workers]

    options = {"session_timeout_seconds": 30}
    first = deployment.start("a", **options).ready()
    deployment.publish(polls(120))
    workers = [first, deployment.start("b", **options), deployment.start("c", **options)]
    feed_until(lambda: all(held := shares(workers)) and sum(held) == 60)
    deployment.publish(polls(50))
    while len(workers) > 1:
        workers.pop(0).stop()
        feed_until(lambda: sum(shares(workers)) == 60)
    deployment.check()


def test_a_paused_worker_cannot_overwrite_its_successor(deployment, polls):
    """It wakes with an old checkpoint, once about to write it and once about to commit it."""
    before_writing = signal_at(WRITE, "before", signal.SIGSTOP)
    for name, prelude in ("a", before_writing), ("b", IN_TRANSACTION % signal.SIGSTOP):
        deployment.publish(polls(120))
        paused = deployment.start(name, prelude, session_timeout_seconds=3)
        paused.until(lambda pid=paused.process.pid: os.waitid(os.P_PID, pid, os.WSTOPPED | os.WNOHANG))
        deployment.publish(polls(60))
        successor = deployment.start("successor")
        deployment.drain()

        paused.process.send_signal(signal.SIGCONT)
        paused.until(
            lambda paused=paused: paused.said("was taken over") and len(paused.said("recovered")) > 1
        )
        paused.stop()
        successor.stop()
    deployment.publish(polls(60))
    deployment.start("empty")
    deployment.check()


def test_aborted_readings_are_never_seen(deployment, connection, polls):
    honest, aborting = (connection.producer({"transactional.id": name}) for name in ("honest", "aborting"))
    for producer in honest, aborting:
        producer.init_transactions()

    def write_both(batch):
        aborting.begin_transaction()
        honest.begin_transaction()
        deployment.send([(line, ts, 99.0) for line, ts, _ in batch[0]], aborting)
        deployment.publish(batch, honest)
        aborting.abort_transaction()
        honest.commit_transaction()

    for _ in range(3):
        write_both(polls(50))
    aborting.begin_transaction()
    deployment.publish(polls(20), aborting)
    aborting.commit_transaction()
    worker = deployment.start().ready()
    write_both(polls(50))
    deployment.check()
    assert worker.metric("npfocus_lag_records") == 0
