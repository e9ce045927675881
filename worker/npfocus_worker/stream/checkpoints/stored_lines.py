"""Read some lines from the changelog, from outside a worker."""

import time
from collections.abc import Callable, Iterable
from contextlib import closing
from typing import Self

from confluent_kafka import Message

from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.reading import READER_CONFIG, offsets_of
from npfocus_worker.kafka.tail import Tail
from npfocus_worker.lines import Line, Rules
from npfocus_worker.lines.recent import RecentLevels
from npfocus_worker.stream.checkpoints.formats import BOOKMARK_KEY, StoredLine, decode_bookmark, decode_line


class StoredLines:
    """A worker stores a quiet line only now and then, so what is here may lack the latest readings."""

    def __init__(
        self, connection: Connection, topics: Topics, rules: Rules, is_wanted: Callable[[str], bool]
    ) -> None:
        self._rules, self._is_wanted, self._topic = rules, is_wanted, topics.changelog
        self._values: dict[tuple[int, bytes], bytes] = {}
        with closing(connection.consumer(READER_CONFIG)) as consumer:
            self._ends = {number: each.stop for number, each in offsets_of(consumer, topics.readings).items()}
        self._tail = Tail(connection, topics.changelog)
        self._take(self._tail.catch_up())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._tail.close()

    def lines(self) -> dict[str, Line]:
        """Of a line that is on two partitions, the part with more readings."""
        found = sorted((each for _, each in self._stored()), key=lambda each: each.line.readings)
        for each in found:
            each.line.recent = each.recent or RecentLevels()
        return {each.line.line_id: each.line for each in found}

    def wait_until_current(self, seconds: float) -> bool:
        """Whether, within this time, each line came to have the readings that there were at the start."""
        deadline = time.monotonic() + seconds
        while not self._are_current():
            while not self._take(self._tail.take(0.5)):
                if time.monotonic() > deadline:
                    return False
        return True

    def _are_current(self) -> bool:
        return all(
            max(each.position, self._replay_from(number)) >= self._ends.get(number, 0)
            for number, each in self._stored()
        )

    def _replay_from(self, number: int) -> int:
        value = self._values.get((number, BOOKMARK_KEY))
        return decode_bookmark(value).replay_from if value else 0

    def _stored(self) -> Iterable[tuple[int, StoredLine]]:
        for (number, key), value in self._values.items():
            if key != BOOKMARK_KEY:
                try:
                    stored = decode_line(key, value, self._rules)
                except ValueError as error:
                    raise NpfocusError(
                        f"cannot read {key.decode()!r} in topic {self._topic}: {error}."
                    ) from None
                if not stored.expired:
                    yield number, stored

    def _take(self, messages: Iterable[Message]) -> bool:
        """Returns whether any of the lines was among them."""
        found = False
        for message in messages:
            key = message.key() or b""
            if key == BOOKMARK_KEY or self._is_wanted(key.decode(errors="replace")):
                found |= key != BOOKMARK_KEY
                if value := message.value():
                    self._values[message.partition() or 0, key] = value
                else:
                    self._values.pop((message.partition() or 0, key), None)
        return found
