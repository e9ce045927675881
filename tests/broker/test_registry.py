"""The bridge on records in Confluent's framing, with a real Kafka, schema registry and S3 server."""

import io
import json
import random
import ssl
import uuid
from collections import defaultdict

import fastavro
import msgpack
import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient

from npfocus_worker.bridge.registry import Registry, RegistrySettings, RegistryUnavailable
from npfocus_worker.records.reading import UnusableRecord
from tests.avro_files import MILLIS, POLL, container, record_schema, sink_name
from tests.broker.records import create_topic, read, write
from tests.broker.registry import apicurio, gateway
from tests.broker.secured import certify, strict_context
from tests.command import NPFOCUS, error_of, eventually, npfocus, running

START = 1_740_000_000_000
FIELDS = ["--line-tags", "host,port", "--time-field", "time", "--value-field", "rx_dbm", "--rx-power"]


@pytest.fixture(scope="module")
def registry(tmp_path_factory):
    with apicurio(tmp_path_factory.mktemp("registry")) as url:
        yield url


@pytest.fixture
def source(topics):
    return f"{topics.app_id}-optics"


@pytest.fixture
def framer(registry, source):
    """Register a schema, and give the function that frames a record of it."""

    def register(schema, kind="AVRO", references=(), subject=f"{source}-value", inlined=None):
        with SchemaRegistryClient({"url": registry}) as client:
            schema_id = client.register_schema(subject, Schema(json.dumps(schema), kind, list(references)))

        def frame(record):
            payload = io.BytesIO()
            if kind == "AVRO":
                fastavro.schemaless_writer(payload, inlined or schema, record)
            else:
                payload.write(json.dumps(record).encode())
            return b"\0" + schema_id.to_bytes(4) + payload.getvalue()

        return frame

    return register


@pytest.fixture
def bridge(connection, topics, source):
    create_topic(connection, source, 3)
    create_topic(connection, topics.readings)
    create_topic(connection, topics.dead_letters)
    return ["bridge", "--source-topic", source, *FIELDS]


def poll(number, dbm=-12.3, **members):
    return {"host": "r1", "port": "et0", "time": START + number * 1000, "rx_dbm": dbm} | members


def readings(connection, topics):
    decoded = (msgpack.unpackb(message.value()) for message in read(connection, topics.readings))
    return [((each["ts"] - START) // 1000, each["attenuation_db"]) for each in decoded]


def test_each_record_is_read_by_its_own_schema(
    connection, topics, settings, source, bridge, registry, framer, tmp_path
):
    place = {"host": "string", "port": "string", "time": MILLIS}
    added = record_schema(vendor=("string", {"default": ""}), **place, rx_dbm=["null", "double"])
    renamed = record_schema(**place, power=("double", {"aliases": ["rx_dbm"]}))
    module = record_schema("Module", serial="string")
    framer(module, subject=f"{source}-module")
    referring = framer(
        record_schema(module="Module", **place, rx_dbm="double"),
        references=[SchemaReference("Module", f"{source}-module", 1)],
        inlined=record_schema(module=module, **place, rx_dbm="double"),
    )
    json_schema = {"$schema": "http://json-schema.org/draft-07/schema#", "type": "object"}
    first = framer(POLL)
    records = [
        first(poll(0)),
        framer(added)(poll(1, -12.4, vendor="acme")),
        framer(renamed)(poll(2, power=-12.5)),
        referring(poll(3, -12.6, module={"serial": "x"})),
        framer(json_schema, "JSON", subject=f"{source}-json")(poll(4, -12.7)),
        b"\0" + (10**6).to_bytes(4) + b"unknown",
        b"\0" + (2**31).to_bytes(4) + b"too large",
        first(poll(5))[:-2],
        first(poll(5)) + b"more",
        json.dumps(poll(5)).encode(),
        first(poll(6, -40)),
    ]
    write(connection, source, [(b"r1", record) for record in records])
    with running([*NPFOCUS, *bridge, "--schema-registry-url", registry], tmp_path / "bridge.log", settings):
        eventually(lambda: len(readings(connection, topics)) == 6)
    assert readings(connection, topics) == [(0, 12.3), (1, 12.4), (2, 12.5), (3, 12.6), (4, 12.7), (6, 40)]
    letters = [json.loads(message.value())["reason"] for message in read(connection, topics.dead_letters)]
    causes = [
        "no schema 1000000",
        "no schema 2147483648",
        "does not fit its schema",
        "longer than",
        "not in a schema registry's",
    ]
    assert [cause in letter for cause, letter in zip(causes, letters, strict=True)] == [True] * 5


def test_records_are_held_back_while_the_registry_is_down(
    connection, topics, settings, source, bridge, registry, framer, tmp_path
):
    frame, producer, draw = framer(POLL), connection.producer({}), random.Random(0)
    for number in range(300):
        producer.produce(source, frame(poll(number)), partition=draw.randrange(3), timestamp=0)
    assert producer.flush(30) == 0
    log = tmp_path / "bridge.log"
    with gateway(registry) as server:
        command = [*NPFOCUS, *bridge, "--schema-registry-url", server.url]
        server.failure = "hang up"
        with running(command, log, settings) as process:
            eventually(lambda: "holding records back" in log.read_text())
        assert process.returncode == 0

        server.failure = 503
        with running(command, log, settings):
            eventually(lambda: "it answered 503" in log.read_text())
            # This is what a proxy, or a wrong path, answers. It does not mean that there is no such schema.
            server.failure = 404
            eventually(lambda: "it answered 404" in log.read_text())
            assert readings(connection, topics) == []
            server.failure = None
            eventually(lambda: len(readings(connection, topics)) >= 300)

            server.failure = 503
            write(connection, source, [(None, frame(poll(300)))])
            eventually(lambda: len(readings(connection, topics)) > 300)
    assert [number for number, _ in readings(connection, topics)] == list(range(301))
    assert read(connection, topics.dead_letters) == []


def test_a_registry_may_demand_tls_and_a_password(
    connection, topics, settings, source, bridge, registry, framer, tmp_path
):
    authority, _ = certify(tmp_path, "authority")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(*certify(tmp_path, "registry", "authority"))
    (credentials := tmp_path / "credentials").write_text("npfocus:s3cret/:@\n")
    frame, log = framer(POLL), tmp_path / "bridge.log"
    write(connection, source, [(b"r1", frame(poll(0)))])
    with gateway(registry, "npfocus:s3cret/:@", tls) as server:
        trusting = [*bridge, "--schema-registry-ca-file", authority, "--schema-registry-url"]
        refusal = error_of(npfocus(*trusting, server.url.replace("//", "//npfocus:s3cret@"), env=settings))
        assert "answered 401" in refusal
        with_file = [*NPFOCUS, *trusting, server.url, "--schema-registry-credentials-file", credentials]
        with running(with_file, log, settings):
            eventually(lambda: readings(connection, topics))
        write(connection, source, [(b"r1", frame(poll(1)))])
        with running(
            [*NPFOCUS, *trusting, server.url.replace("//", "//npfocus:s3cret%2F%3A%40@")], log, settings
        ):
            eventually(lambda: readings(connection, topics) == [(0, 12.3), (1, 12.3)])
    assert "s3cret" not in refusal + log.read_text()


def test_a_certificate_like_strimzis_is_trusted_under_python_3_13s_defaults(
    connection, registry, framer, tmp_path, monkeypatch
):
    authority, _ = certify(tmp_path, "authority")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(*certify(tmp_path, "registry", "authority"))
    record = framer(POLL)(poll(0))
    monkeypatch.setattr(ssl, "create_default_context", strict_context)
    with gateway(registry, tls=tls) as server:
        trusting = Registry(RegistrySettings(server.url, ca_file=authority), connection, "t", [])
        assert trusting.decode(record)["rx_dbm"] == poll(0)["rx_dbm"]


def avro(schema, record):
    fastavro.schemaless_writer(payload := io.BytesIO(), schema, record)
    return payload.getvalue()


def test_a_schemas_id_may_be_in_a_header_and_a_tag_may_be_a_uuid(
    connection, topics, settings, source, bridge, registry, framer, tmp_path
):
    schema = record_schema(
        host={"type": "string", "logicalType": "uuid"}, port="string", time=MILLIS, rx_dbm="double"
    )
    host, guid, producer = uuid.UUID(int=7), uuid.UUID(int=9), connection.producer({})
    for number, header in enumerate([framer(schema)(poll(0, host=host))[:5], b"\1" + guid.bytes]):
        value = avro(schema, poll(number, host=host))
        producer.produce(source, value, partition=0, headers={"__value_schema_id": header})
    assert producer.flush(30) == 0
    with gateway(registry) as server:
        # Apicurio has no GUIDs.
        server.answers[f"/schemas/guids/{guid}"] = 200, {"schema": json.dumps(schema), "guid": str(guid)}
        with running([*NPFOCUS, *bridge, "--schema-registry-url", server.url], tmp_path / "log", settings):
            eventually(lambda: readings(connection, topics) == [(0, 12.3), (1, 12.3)])
    assert {message.key() for message in read(connection, topics.readings)} == {f"{host}/et0".encode()}


def test_the_topics_subject_chooses_the_context(connection, registry):
    """Apicurio has no contexts, so the gateway answers as Confluent's manual says that its registry does."""
    with gateway(registry) as server:
        server.answers = {
            "/schemas/ids/1?subject=in-context-value": (200, {"schema": json.dumps(POLL)}),
            "/schemas/ids/1?subject=other-value": (404, {"error_code": 40403}),
            "/schemas/ids/1": (200, {"schema": '"string"'}),
        }
        own, other = (
            Registry(RegistrySettings(server.url), connection, t, []) for t in ("in-context", "other")
        )
        assert own.decode(b"\0\0\0\0\1" + avro(POLL, poll(0)))["rx_dbm"] == -12.3
        assert other.decode(b"\0\0\0\0\1" + avro("string", "text")) == "text"


@pytest.mark.parametrize("code", [40401, 40402])
def test_a_reference_that_the_registry_lacks_does_not_stall_the_bridge(connection, registry, code):
    referring = {"schema": '"Module"', "references": [{"name": "Module", "subject": "gone", "version": 1}]}
    with gateway(registry) as server:
        server.answers = {
            "/schemas/ids/1?subject=t-value": (200, referring),
            "/subjects/gone/versions/1?deleted=true": (404, {"error_code": code}),
        }
        decode = Registry(RegistrySettings(server.url), connection, "t", []).decode
        # The first answer may come from a replica that is behind.
        with pytest.raises(RegistryUnavailable):
            decode(b"\0\0\0\0\1")
        with pytest.raises(UnusableRecord, match="no schema 1, or none that it refers to"):
            decode(b"\0\0\0\0\1")


def eventful_polls():
    """Two PONs of six ONUs. One PON is cut and repaired, one ONU loses 4 dB, and one value is null."""
    draw = random.Random(0)
    for number in range(420):
        for line in range(12):
            dbm = round(draw.gauss(-18 - line / 2, 0.04), 2) - 4 * (line == 2 and number >= 250)
            dbm = -40 if line >= 6 and 320 <= number < 350 else None if (line, number) == (1, 200) else dbm
            yield poll(number * 300, dbm and round(dbm, 2), host=f"pon{line // 6}", port=f"onu{line % 6}")


def test_a_feed_gives_the_incidents_that_a_backtest_of_its_copy_in_s3_gives(
    connection, topics, settings, source, registry, framer, s3, tmp_path
):
    assert npfocus("topics", "--partitions", 2, env=settings).returncode == 0
    create_topic(connection, source, 3)
    frame, producer, draw, partitions = (
        framer(POLL),
        connection.producer({}),
        random.Random(1),
        defaultdict(list),
    )
    # Without a key, each line's records are spread over all the partitions, and so over all the files.
    for record in eventful_polls():
        partitions[partition := draw.randrange(3)].append(record)
        producer.produce(source, frame(record), partition=partition)
    assert producer.flush(30) == 0
    for partition, records in partitions.items():
        for offset in range(0, len(records), 500):
            name = sink_name(partition, offset, topic=source)
            s3.put(f"optics/{name}", container(POLL, records[offset : offset + 500]))

    backtest = npfocus("backtest", f"s3://optics/topics/{source}", "--incidents", "--json", env=s3.variables)
    assert "warning" not in backtest.stderr
    expected = sorted(map(json.loads, backtest.stdout.splitlines()), key=lambda each: each["id"])
    assert {(each["scope"], each["kind"], each["status"]) for each in expected} == {
        ("pon0/onu2", "degraded", "open"),
        ("pon1", "dark", "resolved"),
    }

    def live():
        printed = npfocus("incidents", "--json", "--no-follow", env=settings).stdout
        return sorted(map(json.loads, printed.splitlines()), key=lambda each: each["id"])

    bridge = ["bridge", "--source-topic", source, *FIELDS, "--schema-registry-url", registry]
    worker = ["worker", "--data-dir", tmp_path / "data", "--http-port", 0]
    with running([*NPFOCUS, *bridge], tmp_path / "bridge.log", settings):
        eventually(lambda: len(read(connection, topics.readings)) == 420 * 12)
    with running([*NPFOCUS, *worker], tmp_path / "worker.log", settings):
        eventually(lambda: live() == expected)
