"""One destination's notices on the offsets topic."""

import time

from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.state_topic import StateTopic
from npfocus_worker.paging import notices, notices_1
from npfocus_worker.paging.notices import Notice
from npfocus_worker.paging.notifier import Notifier

STORE_SECONDS = 2.0


class NoticeStore:
    """A record that cannot be stored is written again later. It never holds a page up for long."""

    def __init__(self, connection: Connection, topics: Topics, group: str) -> None:
        self.has_recalled = False
        self._group, self._prefix_1 = group, notices_1.key_prefix(group, topics)
        self._notices: dict[str, Notice] = {}
        self._keys_1: list[bytes] = []
        self._has_written = False
        self._topic = StateTopic(connection, topics, self._write_all)
        self.poll = self._topic.poll

    def recall(self, notifier: Notifier) -> None:
        records = self._topic.read((notices.key_prefix(self._group), self._prefix_1))
        records_1 = {key: value for key, value in records.items() if key.startswith(self._prefix_1)}
        found = (*notices_1.notices(records_1, time.time()), *notices.decode(records, self._group))
        notifier.recall({notice.incident.id: notice for notice in found}.values())
        self._notices, self._keys_1, self.has_recalled = notifier.notices, list(records_1), True

    def forget(self) -> None:
        """Another process may have stored other notices since."""
        self._notices, self._keys_1, self.has_recalled = {}, [], False

    def delete_version_1(self) -> None:
        """Call this only once some process has grouped, since the first to do so needs these records."""
        if self._keys_1:
            self._write_all()
        while self._keys_1:
            self._topic.put(self._keys_1.pop(), None)

    def write(self, incident_id: str, notice: Notice | None) -> None:
        self._topic.put(
            notices.key_prefix(self._group) + incident_id.encode(), notices.encode(notice) if notice else None
        )
        self._has_written = True

    def flush(self) -> None:
        if self._has_written:
            self._topic.flush(STORE_SECONDS)
        self._has_written = False

    def _write_all(self) -> None:
        for incident_id, notice in self._notices.items():
            self.write(incident_id, notice)
