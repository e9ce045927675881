import time
from threading import Event

import pytest

from npfocus_worker.kafka.topics import ensure_topics
from npfocus_worker.stream.checkpoints.transactions import MustRecover, TransactionWriter
from npfocus_worker.stream.partitions.outbox import Output
from tests.broker.records import read
from tests.command import eventually


@pytest.mark.parametrize("sent_before", [0, 1, 20, 40])
def test_a_writer_learns_that_it_is_fenced_at_any_point_of_a_checkpoint(connection, topics, sent_before):
    ensure_topics(connection, topics, 1)
    writer = TransactionWriter(connection, topics, 0, Event())

    def records():
        for count in range(41):
            if count == sent_before:
                successor = TransactionWriter(connection, topics, 0, Event())
                successor.write([Output(topics.alerts, b"line", b"new")], [(b"line", b"new")])
            time.sleep(0.01)
            yield b"line", b"stale"

    with pytest.raises(MustRecover, match="taken over"):
        writer.write([Output(topics.alerts, b"line", b"stale")], records())
    for topic in topics.changelog, topics.alerts:
        assert [m.value() for m in eventually(lambda topic=topic: read(connection, topic))] == [b"new"]
