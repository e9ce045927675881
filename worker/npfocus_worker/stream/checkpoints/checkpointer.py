"""One partition's checkpoints: their steps, and how many lines they store."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from statistics import fmean

from npfocus_worker.stream.checkpoints.formats import Checkpoint
from npfocus_worker.stream.checkpoints.local_copy import CopyPosition, Store
from npfocus_worker.stream.checkpoints.transactions import MustRecover, TransactionWriter
from npfocus_worker.stream.cluster import KafkaCluster
from npfocus_worker.stream.partitions.partition import Partition

# The more often lines are stored, the less a takeover has to replay. These two limit what that may cost, in
# changelog and in processor time.
BYTES_PER_READING = 110
MIN_READINGS_PER_STORE = 16
# However few readings there are, a line is stored within this time, so that they need not be kept longer.
STORE_SECONDS = 3600
# An alert waits for the transaction before its own, so no transaction stores many lines that could wait.
LINES_PER_TRANSACTION = 1000

# These threads wait for brokers, so they are kept apart from the few that asyncio has.
_threads = ThreadPoolExecutor(32, "checkpoint")


class Checkpointer:
    """Holds the right to write a partition, from its recovery until the next rebalance."""

    def __init__(
        self,
        partition: Partition,
        writer: TransactionWriter,
        store: Store,
        cluster: KafkaCluster,
        changelog_id: str,
    ) -> None:
        self.partition = partition
        self.group_offset: int | None = None
        """The last that this worker has committed."""
        self.closed = False
        """Once set, no checkpoint begins."""
        self._writer, self._store, self._cluster, self._changelog_id = writer, store, cluster, changelog_id
        self._lock = asyncio.Lock()
        self._lines_due = 0.0
        self._readings_per_store: float = MIN_READINGS_PER_STORE
        self._counted = partition.records_taken, time.monotonic()

    def lines_due(self) -> int:
        """How many lines to store now, for all of them to take their turns at an even pace."""
        partition, (records, since) = self.partition, self._counted
        self._counted = partition.records_taken, time.monotonic()
        self._lines_due += max(
            (partition.records_taken - records) / self._readings_per_store,
            len(partition.lines) * (time.monotonic() - since) / STORE_SECONDS,
        )
        due, self._lines_due = divmod(self._lines_due, 1)
        return min(int(due), partition.unstored_lines)

    async def checkpoint(self, incident_topics: str, oldest: int = 0) -> None:
        """Commit the output so far, and store that many of the lines that have waited longest."""
        while True:
            async with self._lock:
                # 1. Take the output, the lines and the position, at one instant.
                count = min(oldest, LINES_PER_TRANSACTION)
                if self.closed or not (taken := self.partition.checkpoint(count, incident_topics)):
                    return
                try:
                    await asyncio.get_running_loop().run_in_executor(_threads, self._write, taken)
                except Exception:
                    # What was taken is gone from memory, so a later checkpoint would skip it.
                    self.closed = True
                    raise
                self.partition.saved = taken.bookmark
            if oldest and (sizes := [len(key) + len(value) for key, value in taken.lines if value]):
                self._readings_per_store = max(fmean(sizes) / BYTES_PER_READING, MIN_READINGS_PER_STORE)
            oldest -= count
            if not (oldest or self.partition.incidents.writing_again):
                return

    async def close(self) -> None:
        """Let the checkpoints that were asked for finish, and allow no more."""
        async with self._lock:
            self.closed = True

    def _write(self, checkpoint: Checkpoint) -> None:
        # 2. Make sure that the readings came from the topic that the partition was recovered on.
        if self._cluster.readings_topic() != checkpoint.bookmark.topic:
            raise MustRecover("is of a topic whose id or partition count has changed")
        # 3. Commit the output, the lines and the bookmark in one transaction.
        records = checkpoint.records()
        end = self._writer.write(checkpoint.outputs, records)
        # 4. Bring the local copy up to date.
        self._store.write(records, CopyPosition(self._changelog_id, end))
