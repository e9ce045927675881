"""The lines' own records of their open episodes, which have the readings to plot."""

from collections.abc import Iterable

from confluent_kafka import Message

from npfocus_worker.paging.records import incident_in, key_of
from npfocus_worker.records.incident import Incident, episode_of, record_of


class OpenEpisodes:
    """One thread gives it the incidents topic, and any other may look at it meanwhile."""

    def __init__(self) -> None:
        self._by_line: dict[str, list[Incident]] = {}

    def of_line(self, line_id: str) -> list[Incident]:
        return self._by_line.get(line_id, [])

    def take(self, messages: Iterable[Message]) -> None:
        for message in messages:
            if record := incident_in(message):
                self.take_record(record)
            elif message.value() is None:
                self._by_line.pop(key_of(message), None)

    def take_record(self, record: Incident) -> None:
        own, before = episode_of(record), {each.id: each for each in self.of_line(record.scope)}
        still_open = [before.get(each.id) or record_of(each, record) for each in record.other_episodes]
        if own.ended_at is None:
            still_open.append(record_of(own, record))
        if still_open:
            self._by_line[record.scope] = still_open
        else:
            self._by_line.pop(record.scope, None)
