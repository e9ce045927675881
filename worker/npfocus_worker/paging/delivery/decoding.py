"""Decode a record from a topic that others may write to as well."""

import logging
from collections.abc import Callable
from typing import TypeVar

import msgspec
from confluent_kafka import Message

from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.subscription import partition_and_offset

log = logging.getLogger(__name__)

Record = TypeVar("Record")


class _Envelope(msgspec.Struct):
    """The fields that an alert or an incident of any version has."""

    schema_version: int
    id: str


def decode_record(
    message: Message, decode: Callable[[bytes], Record], name: str, known_version: int
) -> Record | None:
    """None, with a warning, if the record is not what `name` says. One of a newer version is an error."""
    value = message.value() or b""
    try:
        if (version := msgspec.json.decode(value, type=_Envelope).schema_version) <= known_version:
            return decode(value)
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        log.warning("skipped %s, which is not %s: %s", _where(message), name, error)
        return None
    raise NpfocusError(
        f"{_where(message)} has schema_version {version}, and this npfocus reads {known_version}. "
        "Upgrade it to the workers' release."
    )


def _where(message: Message) -> str:
    partition, offset = partition_and_offset(message)
    return f"the record at offset {offset} of {message.topic()} partition {partition}"
