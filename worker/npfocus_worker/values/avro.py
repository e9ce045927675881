"""Decode Avro, for container files and for a topic's records alike."""

import functools
import json
import uuid
from collections.abc import Collection, Iterable
from typing import Any, BinaryIO

import numpy as np

from npfocus_worker.errors import NpfocusError
from npfocus_worker.values.nested import MOST_DEPTH

_MOST_TYPES = 100_000
_SIMPLE = {"boolean", "int", "long", "double", "bytes", "string", "array", "map", "fixed", "enum"}


class UnusableAvro(ValueError):
    """The message completes a sentence that begins with the record or the file."""


def missing_extra(purpose: str) -> NpfocusError:
    return NpfocusError(
        f"{purpose} needs the extra named avro. In npfocus's folder, run: pip install '.[avro]'"
    )


class Decoder:
    def __init__(
        self, schema: str | bytes, known_names: Collection[str] = (), references: Iterable[str] = ()
    ):
        """A field that was renamed keeps its earlier name, if that is among its aliases and `known_names`.

        `references` are the schemas that this one refers to, each after any that it refers to itself.
        """
        fastavro, writer = load_fastavro(), _SchemaWriter(known_names)
        self._read = fastavro.schemaless_reader
        self.field_names = writer.field_names
        try:
            for reference in references:
                writer.written_out(json.loads(reference))
            self._schema = fastavro.parse_schema(writer.with_data(json.loads(schema)))
        except UnusableAvro:
            raise
        # fastavro has no one error for a bad schema, nor for bad data.
        except Exception as error:
            raise UnusableAvro(f"has a schema that is not valid Avro ({error!r:.200})") from None

    def read(self, stream: BinaryIO) -> Any:
        try:
            return self._read(stream, self._schema)
        except Exception as error:
            raise UnusableAvro(f"has Avro that does not fit its schema ({error!r:.100})") from None


class _SchemaWriter:
    """Writes a schema out in full, and refuses one with which a few bytes could exhaust the memory."""

    def __init__(self, known_names: Collection[str]) -> None:
        self.field_names: set[str] = set()
        self._known_names = known_names
        self._definitions: dict[str, tuple[Any, str]] = {}
        self._types = 0

    def with_data(self, schema: Any, namespace: str = "", depth: int = 0) -> Any:
        if (written := self.written_out(schema, namespace, depth)) == "null":
            raise UnusableAvro("has a schema with records or lists that hold nothing")
        return written

    def written_out(self, schema: Any, namespace: str = "", depth: int = 0) -> Any:
        """A type that takes no bytes becomes null."""
        self._types += 1
        if depth > MOST_DEPTH or self._types > _MOST_TYPES:
            raise UnusableAvro(
                f"has a schema that refers to itself, or is past the limit of {MOST_DEPTH} levels or "
                f"{_MOST_TYPES:,} types"
            )
        if isinstance(schema, list):
            return [self.written_out(branch, namespace, depth + 1) for branch in schema]
        schema = {"type": schema} if isinstance(schema, str) else schema
        if (kind := schema["type"]) in ("record", "fixed", "enum"):
            space, _, name = schema["name"].rpartition(".")
            namespace = space or schema.get("namespace", namespace) or ""
            self._definitions[f"{namespace}.{name}".lstrip(".")] = schema, namespace
            schema = schema | {"name": f"t{self._types}", "namespace": ""}
        if kind == "record":
            fields = self._fields(schema["fields"], namespace, depth + 1)
            return {"type": kind, "name": schema["name"], "fields": fields} if fields else "null"
        if kind == "null" or (kind == "fixed" and schema["size"] < 1):
            return "null"
        if kind == "array":
            return {"type": kind, "items": self.with_data(schema["items"], namespace, depth + 1)}
        if kind == "map":
            return {"type": kind, "values": self.written_out(schema["values"], namespace, depth + 1)}
        if kind == "float":
            return {"type": kind, "logicalType": "shortest"}
        if kind in _SIMPLE and schema.get("logicalType") == "uuid":
            return schema | {"logicalType": "uuid-as-text"}
        if kind in _SIMPLE:
            return schema
        return self.written_out(
            *(self._definitions.get(f"{namespace}.{kind}") or self._definitions[kind]), depth
        )

    def _fields(self, fields: list[Any], namespace: str, depth: int) -> list[dict[str, Any]]:
        own = {field["name"] for field in fields}
        written = []
        for field in fields:
            names = [field["name"], *(alias for alias in field.get("aliases", ()) if alias not in own)]
            name = next((name for name in names if name in self._known_names), names[0])
            self.field_names.add(name)
            if (kind := self.written_out(field["type"], namespace, depth)) != "null":
                written.append({"name": name, "type": kind})
        return written


@functools.cache
def load_fastavro() -> Any:
    try:
        import fastavro
    except ImportError:
        raise missing_extra("reading Avro") from None
    readers: dict[str, Any] = fastavro.read.LOGICAL_READERS
    # A float of 32 bits is read by way of its shortest decimal, so that 19.2 is the 19.2 of a CSV file.
    readers["float-shortest"] = lambda number, *_: float(str(np.float32(number)))
    # A UUID may be part of a line's id, and so is text.
    readers["string-uuid-as-text"] = lambda text, *_: str(uuid.UUID(text))
    readers["fixed-uuid-as-text"] = lambda data, *_: str(uuid.UUID(bytes=data))
    return fastavro
