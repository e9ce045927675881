"""Keep the ports' facts on the offsets topic, so that a restart forgets none."""

from contextlib import suppress

import msgspec

from npfocus_worker.bridge.ports import Facts, Ports
from npfocus_worker.kafka.connection import TIMEOUT_SECONDS, Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.state_topic import StateTopic

FORMAT_VERSION = 1


class _Record(msgspec.Struct, array_like=True):
    """Its key is "port GROUP LINE", and it is msgpack."""

    version: int
    settings: str
    """A digest of the bridge's settings, since the facts may mean something else under other settings."""
    facts: Facts


class PortStore:
    """This is outside the bridge's transactions, since one that a crash left open would hold up every other
    reader of the topic. The facts are stored before the records that gave them are committed.
    """

    def __init__(
        self, connection: Connection, topics: Topics, group: str, ports: Ports, settings: str
    ) -> None:
        self._prefix, self._ports, self._settings = f"port {group} ".encode(), ports, settings
        self._topic = StateTopic(connection, topics, self._write_all)

    def recall(self) -> None:
        for key, value in self._topic.read((self._prefix,)).items():
            with suppress(ValueError):
                record = msgspec.msgpack.decode(value, type=_Record)
                if (record.version, record.settings) == (FORMAT_VERSION, self._settings):
                    self._ports.recall(key.removeprefix(self._prefix).decode(), record.facts)

    def store(self, exactly: bool = False) -> None:
        """Call this often."""
        if changes := self._ports.take_changes(exactly):
            for line_id, facts in changes.items():
                self._put(line_id, facts)
            self._topic.flush(TIMEOUT_SECONDS)
        self._topic.poll()

    def _write_all(self) -> None:
        for line_id, port in self._ports.by_id.items():
            if port.stored != Facts():
                self._put(line_id, port.stored)

    def _put(self, line_id: str, facts: Facts) -> None:
        value = (
            None
            if facts == Facts()
            else msgspec.msgpack.encode(_Record(FORMAT_VERSION, self._settings, facts))
        )
        self._topic.put(self._prefix + line_id.encode(), value)
