"""From Telegraf's records to Alertmanager, through the real bridge, worker and forwarder."""

import json
from contextlib import ExitStack

import msgpack
from confluent_kafka.admin import ConfigResource
from jsonschema import Draft7Validator

from npfocus import Profile
from npfocus_worker.kafka.profiles import publish_profile
from npfocus_worker.kafka.topics import ensure_topics
from tests.bridge.collectors import TELEGRAF_OPTIONS, metric, record
from tests.broker.kafka import free_port
from tests.broker.records import create_topic, read, write
from tests.command import NPFOCUS, eventually, running
from tests.paging.delivery.servers import AlertmanagerServer
from tests.schemas import ASYNCAPI, validate


def polls(minutes, powers):
    """One unkeyed batch a minute."""
    batches = (
        [metric(dbm, 1_740_000_000 + 60 * minute, port) for port, dbm in powers.items()] for minute in minutes
    )
    return [(None, record({"metrics": batch})) for batch in batches]


def test_faults_reach_alertmanager_and_every_record_meets_its_contract(
    connection, topics, settings, tmp_path
):
    source, alertmanager = f"{topics.app_id}-telegraf", AlertmanagerServer(tmp_path)
    create_topic(connection, source)
    ensure_topics(connection, topics, 2)
    publish_profile(connection, topics.profiles, Profile.built_in(tolerance=0.25), 0)
    write(connection, source, [(None, b"optics rx_dbm=-12 1740000000")])
    write(connection, topics.readings, [(b"a", b"\xc1")])
    healthy = {"steady": -12.0, "bent": -9.0, "cut": -15.0, "spare": -40.0}
    changed, lost = ("OpticalLineChanged", "olt-1/bent"), ("OpticalSignalLost", "olt-1/cut")

    with alertmanager.up(), ExitStack() as stack:
        for command in (
            ["bridge", "--source-topic", source, *TELEGRAF_OPTIONS],
            ["worker", "--data-dir", tmp_path / "data", "--http-port", free_port()],
            ["alerts", "--alertmanager-url", alertmanager.url],
        ):
            stack.enter_context(running([*NPFOCUS, *command], tmp_path / f"{command[0]}.log", settings))
        write(connection, source, polls(range(300), healthy))
        write(connection, source, polls(range(300, 320), healthy | {"bent": -12.0, "cut": -40.0}))
        eventually(lambda: alertmanager.firing() == [changed, lost])

        write(connection, source, polls(range(320, 330), healthy | {"bent": -12.0}))
        eventually(lambda: alertmanager.firing() == [changed])
        [notes] = [alert["annotations"] for alert in alertmanager.alerts()]
        assert (notes["shift_db"], notes["changed_at"]) == ("3.0", "2025-02-20T02:20:00.000Z")

    assert_contracts_are_met(connection, topics)


def assert_contracts_are_met(connection, topics):
    messages = ASYNCAPI["components"]["messages"]
    alerts = read(connection, topics.alerts)
    assert len(alerts) == 4
    for message in alerts:
        alert, headers = json.loads(message.value()), {k: v.decode() for k, v in message.headers()}
        validate(alert, "alert")
        Draft7Validator(messages["alert"]["headers"]).validate(headers)
        assert (message.key().decode(), headers["ce_id"]) == (alert["line_id"], alert["id"])

    letters = [json.loads(message.value()) for message in read(connection, topics.dead_letters)]
    assert len({letter["topic"] for letter in letters}) == 2
    for letter in letters:
        validate(letter, "dead-letter")

    [profile] = read(connection, topics.profiles)
    validate(json.loads(profile.value()), "profile")
    Draft7Validator(messages["profile"]["bindings"]["kafka"]["key"]).validate(profile.key().decode())
    bridged = [message for message in read(connection, topics.readings) if message.key() != b"a"]
    validate(msgpack.unpackb(bridged[0].value()), "reading")

    admin = connection.admin()
    for channel in ASYNCAPI["channels"].values():
        resource = ConfigResource("topic", f"{topics.app_id}-{channel['address'].removeprefix('npfocus-')}")
        policy = admin.describe_configs([resource])[resource].result()["cleanup.policy"].value
        assert policy.split(",") == channel["bindings"]["kafka"]["topicConfiguration"]["cleanup.policy"]
