"""Avro as a Kafka shop has it."""

import io

import fastavro


def record_schema(name="Poll", **types):
    """A type may be a pair, of the type and the field's further attributes."""
    pairs = {field: kind if isinstance(kind, tuple) else (kind, {}) for field, kind in types.items()}
    fields = [{"name": field, "type": kind} | more for field, (kind, more) in pairs.items()]
    return {"type": "record", "name": name, "fields": fields}


MILLIS = {"type": "long", "logicalType": "timestamp-millis"}
POLL = record_schema(host="string", port="string", time=MILLIS, rx_dbm=["null", "float"])


def container(schema, records, codec="deflate"):
    content = io.BytesIO()
    fastavro.writer(content, schema, records, codec)
    return content.getvalue()


def sink_name(partition, offset, ending="avro", topic="optics", folder=None):
    """Where Kafka Connect's S3 sink puts a file."""
    return f"topics/{topic}/{folder or f'partition={partition}'}/{topic}+{partition}+{offset:010}.{ending}"
