import dataclasses
import json
import re
import socket
import ssl
import time
from contextlib import ExitStack, suppress

import pytest
from confluent_kafka import Producer

from npfocus_worker.errors import NpfocusError
from tests.bridge.collectors import TELEGRAF_OPTIONS, metric, record
from tests.broker.kafka import free_port
from tests.broker.records import create_topic, read, write
from tests.broker.secured import (
    MECHANISMS,
    PASSWORD,
    SCOPE,
    USER,
    as_root,
    certify,
    denied,
    secured_kafka,
    strict_context,
)
from tests.broker.tokens import token_server
from tests.command import NPFOCUS, error_of, eventually, npfocus, running
from tests.each_command import at_once, each_command
from tests.grouping.samples import trouble
from tests.paging.delivery.servers import webhook


@pytest.fixture(scope="module")
def connection(tmp_path_factory):
    with secured_kafka(tmp_path_factory.mktemp("secured")) as connection:
        yield connection


@pytest.fixture
def brokers(connection):
    return connection.brokers


@pytest.fixture
def settings(settings, connection, tmp_path):
    (tmp_path / "password").write_text(f"{PASSWORD}\n", encoding="utf-8")
    return settings | {
        "NPFOCUS_TLS_CA_FILE": str(connection.tls_ca_file),
        "NPFOCUS_TLS_CERT_FILE": str(connection.tls_cert_file),
        "NPFOCUS_TLS_KEY_FILE": str(connection.tls_key_file),
        "NPFOCUS_SASL_MECHANISM": "SCRAM-SHA-512",
        "NPFOCUS_SASL_USERNAME": connection.sasl_username,
        "NPFOCUS_SASL_PASSWORD_FILE": str(tmp_path / "password"),
    }


def assert_discreet(output):
    assert "battery" not in output


def succeeded(result):
    assert result.returncode == 0, result.stderr
    assert_discreet(result.stdout + result.stderr)
    return result


def test_the_worker_reads_writes_and_checkpoints_with_each_mechanism(connection, topics, settings, tmp_path):
    succeeded(npfocus("topics", "--partitions", 1, env=settings))
    write(connection, topics.readings, [(b"a", b'{"ts": 1, "attenuation_db": 99}')])
    apps = {mechanism: f"{topics.app_id}-{mechanism}" for mechanism in MECHANISMS}
    with ExitStack() as stack:
        workers = []
        for mechanism, app_id in apps.items():
            command = [*NPFOCUS, "worker", "--sasl-mechanism", mechanism, "--app-id", app_id]
            command += ["--data-dir", tmp_path / app_id, "--http-port", free_port(), "--log-level", "debug"]
            workers.append(stack.enter_context(running(command, tmp_path / "workers.log", settings)))
        eventually(lambda: len(read(connection, topics.alerts)) >= len(apps))
    assert [worker.returncode for worker in workers] == [0] * len(apps)
    assert all(read(connection, f"{app_id}-lines-changelog") for app_id in apps.values())
    assert_discreet((tmp_path / "workers.log").read_text())


def test_the_worker_outlives_its_oauth_tokens(connection, topics, settings, tmp_path):
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(connection.tls_cert_file, connection.tls_key_file)
    with token_server(USER, PASSWORD, tls) as server:
        settings |= {
            "NPFOCUS_SASL_MECHANISM": "OAUTHBEARER",
            "NPFOCUS_SASL_TOKEN_URL": server.url,
            "NPFOCUS_SASL_SCOPE": SCOPE,
            "NPFOCUS_SASL_EXTENSIONS": "logicalCluster=one,identityPoolId=two",
            "SSL_CERT_FILE": str(connection.tls_ca_file),
        }
        (tmp_path / "wrong").write_text("wrong battery")
        attempts = {
            "it answered 401": ["topics", "--sasl-password-file", tmp_path / "wrong"],
            "SASL authentication error": ["topics", "--sasl-scope", "other"],
        }
        for complaint, result in at_once(attempts, settings, timeout=60).items():
            assert complaint in error_of(result)
            assert_discreet(result.stderr)
        succeeded(npfocus("topics", "--partitions", 1, env=settings))

        server.lifetime = 10
        command = [
            *NPFOCUS,
            "worker",
            "--data-dir",
            tmp_path / "data",
            "--http-port",
            0,
            "--log-level",
            "debug",
        ]
        with running(command, tmp_path / "worker.log", settings) as worker:
            write(connection, topics.readings, [(b"a", b'{"ts": 1, "attenuation_db": 99}')])
            eventually(lambda: read(connection, topics.alerts))
            expiry, server.lifetime = server.last_expiry, 3600
            eventually(lambda: time.time() > expiry + 1)
            write(connection, topics.readings, [(b"b", b'{"ts": 1, "attenuation_db": 99}')])
            eventually(lambda: len(read(connection, topics.alerts)) == 2)
    assert worker.returncode == 0
    assert_discreet((tmp_path / "worker.log").read_text())


@pytest.mark.parametrize(("written", "status"), [("a+b%41", 401), ("a%2Bb%2541", 200)])
def test_both_clients_need_an_oauth_secret_to_be_form_encoded(connection, monkeypatch, written, status):
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(connection.tls_cert_file, connection.tls_key_file)
    monkeypatch.setenv("SSL_CERT_FILE", str(connection.tls_ca_file))
    with token_server(USER, "a+b%41", tls) as server:
        oauth = {"sasl_mechanism": "OAUTHBEARER", "sasl_token_url": server.url, "sasl_scope": SCOPE}
        connection = dataclasses.replace(connection, sasl_password=written, **oauth)
        # aiokafka is given the tokens that this fetches, and librdkafka fetches its own.
        with suppress(NpfocusError):
            connection.token()
        producer = Producer(connection.client_config())
        eventually(lambda: producer.poll(0.1) is not None and len(server.statuses) > 1)
    assert server.statuses[:2] == [status, status]


def test_a_certificate_like_strimzis_is_trusted_under_python_3_13s_defaults(connection, monkeypatch):
    def shake_hands(context):
        with socket.create_connection(connection.brokers.split(":"), 30) as plain:
            context.wrap_socket(plain, server_hostname="127.0.0.1").close()

    with pytest.raises(ssl.SSLCertVerificationError, match="Missing Authority Key Identifier"):
        shake_hands(strict_context(cafile=connection.tls_ca_file))
    monkeypatch.setattr(ssl, "create_default_context", strict_context)
    shake_hands(connection.ssl_context())


def test_the_other_commands_work(connection, topics, settings, tmp_path):
    def run(*arguments):
        return succeeded(npfocus(*arguments, env=settings))

    source, topic = f"{topics.app_id}-telegraf", f"kafka://{connection.brokers}/{topics.readings}"
    run("topics", "--partitions", 1)
    run("simulate", "--lines", 4, "--readings", 1000, "--faults", 1)
    (tmp_path / "archive.csv").write_text("line_id,ts,attenuation_db\npublished,1740000000000,99\n")
    run("publish", tmp_path / "archive.csv")
    create_topic(connection, source)
    write(connection, source, [(None, record(metric(-99)))])
    bridge = [*NPFOCUS, "bridge", "--source-topic", source, *TELEGRAF_OPTIONS]
    with running(bridge, tmp_path / "bridge.log", settings):
        eventually(lambda: len(read(connection, topics.readings)) == 4002)
    assert (tmp_path / "bridge.log").read_text() == ""

    run("calibrate", topic, "-o", tmp_path / "profile.json", "--run-length", 1000, "--publish")
    assert len(read(connection, topics.profiles)) == 1
    profiles = f"kafka://{connection.brokers}/{topics.profiles}"
    found = run("backtest", topic, "--json", "--profile", profiles).stdout
    assert {json.loads(alert)["line_id"] for alert in found.splitlines()} > {"published", "olt-1/et-0/0/1"}

    write(connection, topics.alerts, [(None, alert) for alert in found.splitlines()])
    shown = run("alerts", "--json", "--no-follow")
    assert (shown.stdout, shown.stderr) == (found, "")
    with webhook() as server:
        run("alerts", "--webhook-url", server.url, "--no-follow")
        assert server.accepted


def test_the_demo_runs_on_topics_of_its_own_and_deletes_them(connection, topics, settings):
    assert re.search(r"[1-9]\d* caught", succeeded(npfocus("demo", env=settings, timeout=300)).stdout)
    admin = connection.admin()
    ours = ("npfocus-demo-", f"{topics.app_id}-")
    eventually(lambda: not any(name.startswith(ours) for name in admin.list_topics(timeout=10).topics), 10)


def test_a_wrong_password_is_one_line_from_every_command_and_is_not_shown(brokers, settings, tmp_path):
    (tmp_path / "password").write_text("wrong battery")
    for result in at_once(each_command(brokers, tmp_path), settings, timeout=30).values():
        assert "Authentication failed" in error_of(result), result.args
        assert_discreet(result.stdout + result.stderr)


def test_a_broker_that_is_not_trusted_or_does_not_trust_is_one_line(connection, settings, tmp_path):
    stranger, key = certify(tmp_path, "stranger")
    attempts = {
        "certificate verify failed": ["topics", "--tls-ca-file", stranger],
        "SSL": ["topics", "--tls-cert-file", stranger, "--tls-key-file", key],
        "may create topics": ["topics", "--app-id", "forbidden"],
    }
    for complaint, result in at_once(attempts, settings, timeout=30).items():
        assert complaint in error_of(result)


def test_without_a_ca_file_the_systems_certificates_are_trusted(settings):
    settings["SSL_CERT_FILE"] = settings.pop("NPFOCUS_TLS_CA_FILE")
    succeeded(npfocus("topics", "--partitions", 1, env=settings))


def test_a_group_that_is_not_granted_is_one_line(connection, topics, settings):
    create_topic(connection, topics.alerts)
    with webhook() as server:
        result = npfocus("alerts", "--webhook-url", server.url, "--group", "other", env=settings, timeout=30)
    assert "Read right on group other" in error_of(result)


def test_incidents_need_only_the_documented_rights_and_name_one_that_is_missing(connection, topics, settings):
    admin = as_root(connection).admin()
    succeeded(npfocus("topics", "--partitions", 1, env=settings))
    write(connection, topics.incidents, [("span", trouble("span").to_json())])
    with webhook() as server:
        forward = "incidents", "--webhook-url", server.url, "--wait-seconds", 0
        with denied(admin, [topics.grouped_incidents], "WRITE"):
            result = npfocus(*forward, env=settings, timeout=60)
            assert (result.returncode, "needs the Write right on" in result.stderr) == (1, True)
            assert "span" in succeeded(npfocus("incidents", "--no-follow", env=settings)).stdout
        succeeded(npfocus(*forward, "--no-follow", env=settings))
        assert len(server.accepted) == 1
