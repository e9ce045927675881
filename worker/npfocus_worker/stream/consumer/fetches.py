"""Makes aiokafka fetch at a steady pace, and hand each fetch over whole. This uses its private names.

A fetch costs as much as hundreds of readings. Left alone, aiokafka would make one for every few readings.
"""

import asyncio
import functools
import time
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from aiokafka.consumer import consumer, fetcher
from aiokafka.errors import CorruptRecordException
from aiokafka.structs import ConsumerRecord

from npfocus_worker.stream.partitions.outbox import KafkaRecord

# A worker that has caught up asks each broker this often at most. It is the larger part of an alert's delay.
FETCH_INTERVAL_SECONDS = 0.18


@dataclass(frozen=True)
class Fetch:
    """A partition's committed records from offset `start` up to `end`. The first batch may begin earlier."""

    partition: int
    start: int
    end: int
    batches: list[Iterable[KafkaRecord]]


def fetch_whole_and_paced(topic: str) -> None:
    """From now on, consumers fetch only `topic`, and each record's value is a list that holds one Fetch."""
    fetcher.PartitionRecords = _WholeFetch
    consumer.Fetcher = functools.partial(_PacedFetcher, topic)


class _PacedFetcher(fetcher.Fetcher):  # type: ignore[misc]
    def __init__(self, topic: str, *arguments: Any, **options: Any) -> None:
        self._topic = topic
        super().__init__(*arguments, **options)

    def _get_actions_per_node(self, assignment: Any) -> Any:
        """The changelog's partitions are always paused, and waiting for them to resume is not free."""
        partitions = [partition for partition in assignment.tps if partition.topic == self._topic]
        return super()._get_actions_per_node(
            SimpleNamespace(tps=partitions, state_value=assignment.state_value)
        )

    async def _proc_fetch_request(self, assignment: Any, node_id: int, request: Any) -> Any:
        states = (assignment.state_value((self._topic, number)) for number, *_ in request.topics[0][1])
        if not any(state.has_valid_position and state.position < (state.lso or 0) for state in states):
            # All brokers are asked at the same moments, so that their answers can be handled together.
            await asyncio.sleep(-time.monotonic() % FETCH_INTERVAL_SECONDS)
        return await super()._proc_fetch_request(assignment, node_id, request)


class _WholeFetch(fetcher.PartitionRecords):  # type: ignore[misc]
    next_fetch_offset: int

    def _unpack_records(self) -> Iterator[ConsumerRecord]:
        start, batches = self.next_fetch_offset, []
        aborted, aborting = deque(self._aborted_transactions), set()
        while self._records.has_next():
            batch = self._records.next_batch()
            if not batch.validate_crc():
                raise CorruptRecordException(f"bad checksum in {self._tp} at {self.next_fetch_offset}")
            while aborted and aborted[0][1] < batch.next_offset:
                aborting.add(aborted.popleft()[0])
            # A producer has one transaction open at a time, so its next marker is the abort.
            if batch.is_control_batch:
                aborting.discard(batch.producer_id)
            elif not (batch.is_transactional and batch.producer_id in aborting):
                batches.append(batch)
            self.next_fetch_offset = max(self.next_fetch_offset, batch.next_offset)
        fetch = Fetch(self._tp.partition, start, self.next_fetch_offset, batches)
        # Faust drops an event whose offset is below the last one's, as it would be after a seek.
        yield ConsumerRecord(*self._tp, 0, 0, 0, None, [fetch], None, 0, 0, ())
