"""Decode the incidents of a topic that others may write to as well. No record may stop its reader."""

import logging
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import TypeVar

from confluent_kafka import Message

from npfocus_worker.errors import NpfocusError
from npfocus_worker.paging.delivery.decoding import decode_record
from npfocus_worker.records.incident import (
    SCHEMA_VERSION,
    GroupedIncident,
    Incident,
    decode_grouped,
    decode_incident,
)

log = logging.getLogger(__name__)

Record = TypeVar("Record", bound=Incident)


def incident_in(message: Message) -> Incident | None:
    return _decode(message, decode_incident)


def grouped_in(message: Message) -> GroupedIncident | None:
    return _decode(message, decode_grouped)


def latest_in(messages: Iterable[Message]) -> list[GroupedIncident]:
    """Each incident's last record among these of the grouped-incidents topic."""
    return list(filter(None, map(grouped_in, {message.key(): message for message in messages}.values())))


def key_of(message: Message) -> str:
    return (message.key() or b"").decode(errors="replace")


def written_at(message: Message) -> float:
    """In Unix seconds."""
    return message.timestamp()[1] / 1000


def _decode(message: Message, decode: Callable[[bytes], Record]) -> Record | None:
    """None for a tombstone, and with a log entry for a record that cannot be used."""
    if message.value() is None:
        return None
    try:
        return decode_record(message, lambda value: _checked(decode(value)), "an incident", SCHEMA_VERSION)
    except NpfocusError as error:
        log.error("skipped a record, which may be a fault that nobody is told of: %s", error)
        return None


def _checked(record: Record) -> Record:
    """Raises ValueError if a time is not one."""
    times = [record.began_at, record.opened_at, record.updated_at, record.dark_at, record.resolved_at]
    for episode in filter(None, (record.episode, *record.other_episodes)):
        times += episode.began_at, episode.opened_at, episode.ended_at, episode.worsened_at
    for time in {*times, getattr(record, "worsened_at", None)} - {None}:
        if not 1 < datetime.fromisoformat(time or "").year < 9999:
            raise ValueError(f"{time} is out of range")
    if (record.status == "resolved") != (record.resolved_at is not None):
        raise ValueError("its status and its resolved_at disagree")
    return record
