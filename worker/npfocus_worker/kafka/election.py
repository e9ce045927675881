"""Choose one of several processes to do a job, through a consumer group on a topic's first partition."""

import time

from confluent_kafka import OFFSET_END, Consumer, TopicPartition

from npfocus_worker.errors import Denied
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.failover import DENIED

SESSION_SECONDS = 15


class Election:
    """The process with the lowest `rank` leads, and of those the oldest. One that stops polling is out."""

    def __init__(self, connection: Connection, group: str, topic: str, rank: int = 0) -> None:
        self.leads = False
        """Whether the group says so now. It is false for a moment whenever a process joins or leaves."""
        self.led_last = False
        """Whether this process has led, and knows of no successor."""
        self.is_decided = False
        """Whether the group has chosen, since this process last joined it."""
        self.term = 0
        """It grows whenever this process begins to lead, and another may have led before."""
        self._group, self._topic, self._has_lapsed = group, topic, True
        self._consumer = connection.consumer(
            {
                "group.id": group,
                # Kafka's range assignor gives the first partition to the member whose id sorts first.
                "partition.assignment.strategy": "range",
                "client.id": f"npfocus-{rank}-{time.time_ns()}",
                "session.timeout.ms": 1000 * SESSION_SECONDS,
                "heartbeat.interval.ms": 1000,
                "topic.metadata.refresh.interval.ms": 10_000,
            }
        )
        self._consumer.subscribe([topic], self._on_assign, self._on_revoke, self._on_lost)

    def poll(self, wait: float = 0) -> None:
        """Call this often."""
        message = self._consumer.poll(wait)
        if message is not None and (error := message.error()) and error.code() in DENIED:
            raise Denied(
                f"cannot join group {self._group}: {error.str().rstrip('.')}. "
                f"This user needs the Read right on it, and on topic {self._topic}."
            )

    def close(self) -> None:
        """Leaving spares the others the session's timeout."""
        self._consumer.close()

    def _on_assign(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        held = [TopicPartition(each.topic, each.partition, OFFSET_END) for each in partitions]
        consumer.assign(held)
        consumer.pause(held)
        self.leads = self.led_last = any(each.partition == 0 for each in partitions)
        if self.leads and self._has_lapsed:
            self.term += 1
        self._has_lapsed, self.is_decided = not self.leads, True

    def _on_revoke(self, _consumer: Consumer, _partitions: list[TopicPartition]) -> None:
        self.leads = self.is_decided = False

    def _on_lost(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self._on_revoke(consumer, partitions)
        self._has_lapsed = True
