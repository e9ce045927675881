"""How to reach the brokers: one description for every command and both client libraries."""

import logging
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer
from confluent_kafka.admin import AdminClient

from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.embedded import EmbeddedAdmin, is_embedded
from npfocus_worker.serving.tls import verifying_context

TIMEOUT_SECONDS = 10.0
# The client requires a group, and looks up its coordinator, even if it never joins.
READER_GROUP = "npfocus-reader"
_ADDRESS = r" *([\w.-]+|\[[\w:.%]+\])(:\d{1,5})? *"

# librdkafka reports every reconnection attempt. Failures that matter reach the caller as errors.
_client_log = logging.getLogger("librdkafka")
_client_log.setLevel(logging.CRITICAL + 1)


@dataclass(frozen=True)
class Connection:
    brokers: str
    tls: bool = False
    tls_ca_file: Path | None = None
    tls_cert_file: Path | None = None
    tls_key_file: Path | None = None
    sasl_mechanism: str | None = None
    sasl_username: str | None = None
    sasl_password: str | None = field(default=None, repr=False)
    sasl_token_url: str | None = None
    """For OAUTHBEARER, where the username and the password are an OAuth client's id and secret."""
    sasl_scope: str | None = None
    sasl_extensions: str | None = None
    """`name=value`, with commas between several."""
    compression: str | None = None
    """If set, every producer uses it in place of its own choice."""

    def __post_init__(self) -> None:
        # The value is not shown: what is wrong with it may be a password.
        if not re.fullmatch(f"{_ADDRESS}(,{_ADDRESS})*", self.brokers):
            raise NpfocusError(
                "--brokers, and the host of a kafka:// source, must be host:port, with commas between "
                "several. Credentials go in the SASL settings."
            )

    @property
    def security_protocol(self) -> str:
        transport = "SSL" if self.tls else "PLAINTEXT"
        return f"SASL_{transport}" if self.sasl_mechanism else transport

    def ssl_context(self) -> ssl.SSLContext | None:
        if not self.tls:
            return None
        context = verifying_context(self.tls_ca_file)
        if self.tls_cert_file:
            context.load_cert_chain(self.tls_cert_file, self.tls_key_file, password="")
        return context

    def token(self) -> str:
        """A new token for OAUTHBEARER."""
        from npfocus_worker.kafka.oauth import fetch_token

        url, client_id, secret = self.sasl_token_url or "", self.sasl_username or "", self.sasl_password or ""
        return fetch_token(url, client_id, secret, self.sasl_scope, verifying_context())

    def client_config(self) -> dict[str, Any]:
        # By default librdkafka guesses where the system's certificates are, and may disagree with Python.
        paths = ssl.get_default_verify_paths()
        system = paths.cafile or paths.capath
        optional = {
            "ssl.ca.location": (self.tls_ca_file or system) if self.tls else None,
            "ssl.certificate.location": self.tls_cert_file,
            "ssl.key.location": self.tls_key_file,
            "sasl.mechanism": self.sasl_mechanism,
        }
        if self.sasl_token_url:
            optional |= {
                "sasl.oauthbearer.method": "oidc",
                "sasl.oauthbearer.token.endpoint.url": self.sasl_token_url,
                "sasl.oauthbearer.client.id": self.sasl_username,
                "sasl.oauthbearer.client.secret": self.sasl_password,
                "sasl.oauthbearer.scope": self.sasl_scope,
                "sasl.oauthbearer.extensions": self.sasl_extensions,
                "https.ca.location": system,
            }
        else:
            optional |= {"sasl.username": self.sasl_username, "sasl.password": self.sasl_password}
        return {
            "bootstrap.servers": self.brokers,
            "security.protocol": self.security_protocol,
            "client.id": "npfocus",
            "logger": _client_log,
            **{name: str(value) for name, value in optional.items() if value is not None},
        }

    def producer(self, config: dict[str, Any] | None = None) -> Producer:
        """An idempotent producer that places keys as the Java client does."""
        defaults = {"enable.idempotence": True, "partitioner": "murmur2_random"}
        chosen = {"compression.type": self.compression} if self.compression else {}
        return Producer(self.client_config() | defaults | (config or {}) | chosen)

    def consumer(self, config: dict[str, Any] | None = None) -> Consumer:
        """A consumer of committed records. It joins no group and commits nothing unless told to."""
        defaults = {
            "group.id": READER_GROUP,
            "enable.auto.commit": False,
            "auto.offset.reset": "earliest",
            "isolation.level": "read_committed",
            # The default pauses fetching for a second whenever the local queue fills.
            "fetch.queue.backoff.ms": 10,
        }
        return Consumer(self.client_config() | defaults | (config or {}))

    def admin(self) -> AdminClient:
        """An admin client that has reached the cluster. Commands call this first, to fail early."""
        if self.sasl_token_url:
            self.token()
        failures: list[KafkaError] = []
        config: dict[str, Any] = self.client_config() | {"error_cb": failures.append}
        admin = AdminClient(config)
        # The first wait is short, so that a wrong password fails at once. The last suits a large cluster.
        for share in (0.1, 0.3, 0.6):
            try:
                cluster = admin.list_topics(timeout=share * TIMEOUT_SECONDS)
            except KafkaException as error:
                admin.poll(0)
                causes = [f for f in failures if f.code() != KafkaError._ALL_BROKERS_DOWN] or [error.args[0]]
                if any(cause.code() == KafkaError._AUTHENTICATION for cause in causes):
                    break
            else:
                return EmbeddedAdmin(config) if is_embedded(cluster.cluster_id) else admin
        raise NpfocusError(
            f"cannot reach Kafka at {self.brokers}: {causes[-1].str()}. "
            "Check --brokers and the TLS and SASL settings."
        )
