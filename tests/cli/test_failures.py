"""Whatever the command, a failure is one line and a non-zero exit, and comes within 30 s."""

import socket

import pytest

from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.connection import Connection
from tests.command import error_of, npfocus
from tests.each_command import at_once, each_command


@pytest.fixture
def nowhere():
    """A loopback port that is ours, and on which nothing listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{reserved.getsockname()[1]}"


def test_an_unreachable_broker_is_named(nowhere, tmp_path):
    for result in at_once(each_command(nowhere, tmp_path)).values():
        assert f"cannot reach Kafka at {nowhere}" in error_of(result), result.args


def test_a_misspelt_variable_is_named(nowhere, tmp_path):
    for result in at_once(each_command(nowhere, tmp_path), {"NPFOCUS_SASL_PASWORD": "s3cret"}, 30).values():
        assert error_of(result).endswith("Did you mean NPFOCUS_SASL_PASSWORD?\n"), result.args
        assert "s3cret" not in result.stderr


def test_a_bad_value_is_named(nowhere, tmp_path):
    for result in at_once(each_command(nowhere, tmp_path), {"NPFOCUS_SASL_MECHANISM": "MD5"}, 30).values():
        assert "--sasl-mechanism" in error_of(result), result.args


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("topics --sasl-username me", "SASL needs all of"),
        (f"topics --tls-ca-file {__file__}", "must be PEM"),
        (f"topics --tls-key-file {__file__}", "go together"),
        ("topics --alerts-topic readings", "a name of their own"),
        ("alerts --json --webhook-url x", "give one of"),
        ("incidents --page-url https://host/100%", "--page-url is no valid link"),
        ("incidents --page-url https://ho{st}/", "--page-url"),
        ("incidents --alertmanager-url http://127.0.0.1:1,", "--alertmanager-url must look like"),
        ("bridge --source-topic readings --line-tags a --value-field b", "which the bridge writes to"),
        ("bridge --source-topic t --line-tags a, --value-field b", "has an empty name"),
        (
            "bridge --source-topic t --line-tags a --value-field b --tx-field c --no-rx-power",
            "needs received",
        ),
        (f"backtest {__file__} --prometheus-token-file {__file__}", "are for --prometheus-url"),
    ],
)
def test_settings_that_cannot_work_are_refused(nowhere, arguments, complaint):
    assert complaint in error_of(npfocus(*arguments.split(), "--brokers", nowhere))


@pytest.mark.parametrize("brokers", ["", "a:1,", "SSL://a:1", "a:port", "me:s3cret@a:1"])
def test_a_malformed_address_is_refused_without_being_shown(brokers):
    with pytest.raises(NpfocusError, match="must be host:port") as refusal:
        Connection(brokers)
    assert "s3cret" not in str(refusal.value)


@pytest.mark.parametrize("brokers", ["kafka", "k-0.kafka.svc:9092, k_1:9093", "[::1]:9092"])
def test_the_usual_addresses_are_accepted(brokers):
    assert Connection(brokers).client_config()["bootstrap.servers"] == brokers
