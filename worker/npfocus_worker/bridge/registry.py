"""Decode records in Confluent's framing, which gives the id of a schema and then Avro or JSON.

confluent-kafka reads the framing, and fetches and caches the schemas. Its deserializer for Avro is not used,
because it cannot be limited: a list of nulls in a record of six bytes takes 1.6 GB.
"""

import io
import json
import logging
import struct
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from confluent_kafka import Message
from confluent_kafka.serialization import SerializationError

from npfocus_worker.bridge.records import decode_json
from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.records.reading import UnusableRecord
from npfocus_worker.serving.tls import allow_missing_extensions
from npfocus_worker.values.avro import Decoder, UnusableAvro, missing_extra

log = logging.getLogger(__name__)

TIMEOUT_SECONDS = 10
RETRY_SECONDS = 2.0
# An id that the registry did not know is not asked for again for this long.
UNKNOWN_SECONDS = 10.0
_MOST_UNKNOWN_IDS = 10_000
_ID_HEADER = "__value_schema_id"
# A registry's codes for a subject, a version and a schema that it does not have.
_NOT_FOUND = (40401, 40402, 40403)

Decode = Callable[[bytes], object]
Key = int | str
"""A schema's id, or its GUID."""


class RegistryUnavailable(Exception):
    """The record may well be good, so it must be tried again."""


@dataclass(frozen=True)
class RegistrySettings:
    url: str
    """It has no credentials in it."""
    credentials: str | None = field(default=None, repr=False)
    """USER:PASSWORD"""
    ca_file: Path | None = None


def framed_value(message: Message) -> bytes | None:
    """A producer may put in a header the bytes that would otherwise begin the value."""
    header = dict(message.headers() or ()).get(_ID_HEADER)
    return header + (message.value() or b"") if isinstance(header, bytes) else message.value()


class Registry:
    """Each record is read by the schema that it was written with. A schema is fetched once."""

    def __init__(
        self, settings: RegistrySettings, connection: Connection, topic: str, known_names: Collection[str]
    ) -> None:
        """A field that a later schema renames is still found under its alias among `known_names`.

        A registry that asks for a client certificate is shown the one in `connection`.
        """
        try:
            import fastavro  # noqa: F401
            from confluent_kafka.schema_registry import SchemaRegistryClient
            from confluent_kafka.schema_registry.common.serde import SchemaId
        except ImportError:
            raise missing_extra("--schema-registry-url") from None
        config = {
            "url": settings.url,
            "basic.auth.user.info": settings.credentials,
            "ssl.ca.location": settings.ca_file and str(settings.ca_file),
            "ssl.certificate.location": connection.tls_cert_file and str(connection.tls_cert_file),
            "ssl.key.location": connection.tls_key_file and str(connection.tls_key_file),
            "timeout": TIMEOUT_SECONDS,
            "max.retries": 0,
        }
        try:
            self._client = SchemaRegistryClient({k: v for k, v in config.items() if v is not None})
        except OSError as error:
            raise NpfocusError(f"cannot load --schema-registry-ca-file ({error}). It must be PEM.") from None
        # The client has no setting for this. If a release renames its context, Python's default stays.
        with suppress(AttributeError):
            allow_missing_extensions(self._client._rest_client.verify)
        self._url, self._subject, self._known_names = settings.url, f"{topic}-value", known_names
        self._new_id = SchemaId
        self._decoders: dict[Key, Decode | str] = {}
        """For a schema that cannot be used, the reason."""
        self._unknown_until: dict[Key, float] = {}
        self._has_waited_at = -float("inf")

    def decode(self, record: bytes | None) -> object:
        """Raises UnusableRecord, or RegistryUnavailable."""
        try:
            payload = (found := self._new_id("AVRO")).from_bytes(io.BytesIO(record or b""))
        except (SerializationError, struct.error, ValueError):
            raise UnusableRecord(
                "not in a schema registry's framing, which gives a schema's id at the start of the value or "
                f"in the header {_ID_HEADER}"
            ) from None
        schema_id = str(found.guid) if found.id is None else found.id
        if schema_id not in self._decoders:
            self._decoders[schema_id] = self._decoder(schema_id)
        if isinstance(decode := self._decoders[schema_id], str):
            raise UnusableRecord(decode)
        return decode(payload.read())

    def _decoder(self, schema_id: Key) -> Decode | str:
        schema, *references = self._fetch(schema_id)
        if schema.schema_type == "JSON" or _is_json_schema(schema.schema_str):
            return decode_json
        if schema.schema_type != "AVRO":
            return f"schema {schema_id} is {schema.schema_type!s:.20}, and only Avro and JSON Schema are read"
        try:
            decoder = Decoder(schema.schema_str, self._known_names, [each.schema_str for each in references])
        except UnusableAvro as error:
            return f"the record, of schema {schema_id}, {error}"
        log.info("schema %s has the fields %.500s", schema_id, sorted(decoder.field_names))

        def decode(payload: bytes) -> object:
            try:
                document = decoder.read(stream := io.BytesIO(payload))
                if stream.tell() < len(payload):
                    raise UnusableAvro("is longer than its schema allows")
            except UnusableAvro as error:
                raise UnusableRecord(f"the record, of schema {schema_id}, {error}") from None
            return document

        return decode

    def _fetch(self, schema_id: Key) -> list[Any]:
        """The schema, and then those that it refers to."""
        from confluent_kafka.schema_registry.error import SchemaRegistryError

        unknown = UnusableRecord(
            f"the schema registry has no schema {schema_id}, or none that it refers to; "
            "check --schema-registry-url"
        )
        # A registry's ids are signed numbers of 32 bits, and it cannot even be asked for a larger one.
        is_too_large = isinstance(schema_id, int) and schema_id >= 2**31
        if is_too_large or time.monotonic() < self._unknown_until.get(schema_id, 0):
            raise unknown
        try:
            schema = self._schema(schema_id)
            found = [schema, *self._references(schema, set())]
        except SchemaRegistryError as error:
            if error.http_status_code in (401, 403):
                raise NpfocusError(
                    f"the schema registry at {self._url} answered {error.http_status_code} for schema "
                    f"{schema_id}. Check --schema-registry-credentials-file, and that this user may read the "
                    "topic's subject. A restart loses nothing."
                ) from None
            if error.error_code not in _NOT_FOUND:
                raise self._unavailable(f"it answered {error.http_status_code}") from None
            self._give_up_on(schema_id)
            raise unknown from None
        # The client passes on the errors of whichever HTTP library it uses, and those of any odd answer.
        except Exception as error:
            raise self._unavailable(str(error) or type(error).__name__) from None
        return found

    def _schema(self, schema_id: Key) -> Any:
        """Each context of a registry numbers its own schemas, and the subject shows which is meant."""
        from confluent_kafka.schema_registry.error import SchemaRegistryError

        if isinstance(schema_id, str):
            return self._client.get_schema_by_guid(schema_id)
        try:
            return self._client.get_schema(schema_id, self._subject)
        except SchemaRegistryError as error:
            if error.error_code not in _NOT_FOUND and error.http_status_code != 403:
                raise
        # The producer may name its subjects for its records, and not for the topic.
        return self._client.get_schema(schema_id)

    def _give_up_on(self, schema_id: Key) -> None:
        """A replica may not have a new schema yet, so the first answer that there is none is not believed.

        That wait is made at most once a minute, or records with made-up ids would stall the bridge.
        """
        now = time.monotonic()
        if schema_id not in self._unknown_until and now > self._has_waited_at + 60:
            self._has_waited_at = now
            raise self._unavailable(f"it has no schema {schema_id} yet")
        if len(self._unknown_until) >= _MOST_UNKNOWN_IDS:
            self._unknown_until.clear()
        self._unknown_until[schema_id] = now + UNKNOWN_SECONDS

    def _references(self, schema: Any, seen: set[tuple[str, int]]) -> Iterator[Any]:
        for reference in schema.references or () if schema.schema_type == "AVRO" else ():
            if (version := (reference.subject, reference.version)) not in seen:
                seen.add(version)
                other = self._client.get_version(*version, deleted=True).schema
                yield from self._references(other, seen)
                yield other

    def _unavailable(self, cause: str) -> RegistryUnavailable:
        return RegistryUnavailable(f"the schema registry at {self._url} cannot be used: {cause:.200}")


def _is_json_schema(text: str) -> bool:
    """Apicurio does not say which type a schema has, and the client then takes it for Avro."""
    try:
        schema = json.loads(text)
    except (ValueError, RecursionError):
        return False
    return isinstance(schema, dict) and ("$schema" in schema or schema.get("type") == "object")
