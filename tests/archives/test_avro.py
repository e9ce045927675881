"""Avro container files, and the folders that Kafka Connect's S3 sink writes."""

import gzip
import io
import json
import subprocess
import sys
from decimal import Decimal

import fastavro._write_py
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from npfocus_worker.errors import NpfocusError
from tests.archives.reading import MINUTE, T0, read
from tests.avro_files import MILLIS, POLL, container, record_schema, sink_name
from tests.command import environment, error_of


def polls(minutes, port="a", dbm=-19.2):
    return [{"host": "r1", "port": port, "time": T0 + minute * MINUTE, "rx_dbm": dbm} for minute in minutes]


def line(minutes, attenuation=19.2):
    return [(T0 + minute * MINUTE, attenuation) for minute in minutes]


@pytest.mark.parametrize("codec", ["null", "deflate", "bzip2", "xz", "snappy"])
def test_each_codec_is_read(saved, codec):
    content = container(POLL, polls(range(2000)) + polls([0], "b", None), codec)
    assert read(saved(content)) == {"r1/a": line(range(2000)), "r1/b": [(T0, None)]}


def test_zstandard_is_read(saved, monkeypatch):
    def write_block(encoder, block, _level):
        encoder.write_bytes(pa.compress(block, "zstd", asbytes=True))

    # fastavro would need a further package to write it.
    monkeypatch.setitem(fastavro._write_py.BLOCK_WRITERS, "zstandard", write_block)
    fastavro._write_py.writer(content := io.BytesIO(), POLL, polls(range(3)), "zstandard")
    assert read(saved(content.getvalue())) == {"r1/a": line(range(3))}


def test_nested_records_maps_decimals_and_lists(saved):
    decimal = {"type": "bytes", "logicalType": "decimal", "precision": 5, "scale": 2}
    optics = record_schema("x.Optics", rx_dbm={"type": "array", "items": decimal})
    tags = {"type": "map", "values": "string"}
    schema = record_schema("x.Poll", timestamp="long", tags=tags, fields=optics, spare=["null", "Optics"])
    record = {"timestamp": T0, "tags": {"port": "007"}, "fields": {"rx_dbm": [Decimal("-1.25"), Decimal(-2)]}}
    assert read(saved(container(schema, [record]))) == {
        "007/lane1": line([0], 1.25),
        "007/lane2": line([0], 2),
    }


def parquet(records):
    nested = [{"tags": {"host": each.pop("host"), "port": each.pop("port")}} | each for each in records]
    pq.write_table(pa.Table.from_pylist(nested), content := io.BytesIO())
    return content.getvalue()


WRITERS = {
    "avro": lambda records: container(POLL, records),
    "json": lambda records: "".join(json.dumps(each) + "\n" for each in records),
    "json.gz": lambda records: gzip.compress("".join(json.dumps(each) + "\n" for each in records).encode()),
    "snappy.parquet": parquet,
}


@pytest.mark.parametrize("folder", [None, "year=2025/month=01/day=13/hour=09"])
@pytest.mark.parametrize("ending", WRITERS)
def test_a_sinks_partitions_and_files_do_not_split_a_line(saved, tmp_path, ending, folder):
    for partition in range(2):
        for offset in 0, 40:
            records = polls(range(offset + partition, offset + 40, 2), dbm=-19.2 - partition)
            saved(WRITERS[ending](records), sink_name(partition, offset, ending, folder=folder))
    saved(
        container(record_schema(key="string"), [{"key": "r1"}]), sink_name(0, 0, "keys.avro", folder=folder)
    )
    saved("null\n", sink_name(0, 7, "json", folder="tombstone"))
    lines = read(tmp_path)
    assert lines == {"r1/a": [(ts, 19.2 + number % 2) for number, (ts, _) in enumerate(line(range(80)))]}
    assert "and 1 more" in lines.notes


def test_a_sinks_schema_may_evolve(saved, tmp_path):
    place = {"host": "string", "port": "string", "time": MILLIS}
    renamed = record_schema(**place, vendor="string", power=("double", {"aliases": ["rx_dbm"]}))
    saved(container(POLL, polls([0], dbm=None)), sink_name(0, 0))
    saved(container(POLL, []), sink_name(0, 1))
    saved(container(renamed, [each | {"vendor": "x", "power": -7} for each in polls([1])]), sink_name(0, 2))
    saved(WRITERS["json"](polls([2])), sink_name(0, 3, "json"))
    assert read(tmp_path) == {"r1/a": [(T0, None), *line([1], 7), *line([2])]}


LINKED = record_schema("Node", next=["null", "Node"])
NOTHINGS = record_schema(time="long", filler={"type": "array", "items": "null"})
REFUSED = {
    "cut off": container(POLL, polls(range(9)))[:-20],
    "refers to itself": container(LINKED, [{"next": None}]),
    "hold nothing": container(NOTHINGS, [{"time": T0, "filler": []}]),
    "single values": container("double", [1.0]),
    "'brotli2', which is not one of Avro's": container(POLL, polls([0])).replace(b"deflate", b"brotli2"),
    "in a format that is not read": gzip.compress(container(POLL, polls([0]))),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_the_file_and_the_cause(saved, cause):
    with pytest.raises(NpfocusError, match=rf"a\.avro.*{cause}"):
        read(saved(REFUSED[cause], "a.avro"))


@pytest.mark.parametrize(("blocks", "mebibytes", "cause"), [(1, 65, "block of more"), (70, 1, "200 times")])
def test_an_avro_bomb_is_refused(saved, blocks, mebibytes, cause):
    with pytest.raises(NpfocusError, match=cause):
        read(saved(container(record_schema(a="bytes"), [{"a": bytes(mebibytes * 2**20)}] * blocks)))


def test_without_the_extra_the_error_says_what_to_install(saved):
    code = "import sys; sys.modules['fastavro'] = None; from npfocus_worker.cli import main; main()"
    bridge = "bridge --source-topic t --line-tags a --value-field b --schema-registry-url http://127.0.0.1:1"
    for arguments in ["backtest", saved(container(POLL, polls([0])))], bridge.split():
        command = [sys.executable, "-P", "-c", code, *arguments]
        result = subprocess.run(command, env=environment(), capture_output=True, text=True)
        assert "pip install '.[avro]'" in error_of(result)
