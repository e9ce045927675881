"""Notices when a topic that the worker writes has been deleted, so that what it held can be written again."""

import asyncio

from npfocus_worker.kafka.names import Topics
from npfocus_worker.stream.cluster import KafkaCluster

CHECK_SECONDS = 15


class OutputTopics:
    """A topic's id changes whenever it is created again."""

    def __init__(self, cluster: KafkaCluster, topics: Topics) -> None:
        """This blocks until the topics have been checked once."""
        self._cluster, self._topics, self._ids = cluster, topics, cluster.output_topic_ids()

    @property
    def incidents_id(self) -> str:
        """Of the incidents topic and the known-lines topic together."""
        return f"{self._ids[self._topics.incidents]} {self._ids[self._topics.known_lines]}"

    @property
    def summaries_id(self) -> str:
        return self._ids[self._topics.summaries]

    async def follow(self) -> None:
        while True:
            await asyncio.sleep(CHECK_SECONDS)
            self._ids = await asyncio.to_thread(self._cluster.output_topic_ids)
