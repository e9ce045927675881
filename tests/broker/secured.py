"""An Apache Kafka that demands TLS, a client certificate and SASL, and allows only what its ACLs grant."""

import contextlib
import dataclasses
import ssl
import subprocess

from confluent_kafka import admin as api

from npfocus_worker.kafka.connection import Connection
from tests.broker.kafka import Kafka

USER = "npfocus"
PASSWORD = "correct-hörse, battery=staple"
SCOPE = "kafka"
MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
# What docs/configuration.md asks for, on names that start with "app" or "npfocus-demo-".
RIGHTS = {
    "TOPIC": ["READ", "WRITE", "CREATE", "DELETE", "DESCRIBE_CONFIGS"],
    "GROUP": ["READ"],
    "TRANSACTIONAL_ID": ["WRITE"],
}


def certify(directory, name, issuer=None):
    """Write NAME.pem and NAME.key: for 127.0.0.1 if there is an issuer, and otherwise an authority."""
    command = f"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN={name}"
    command += f" -keyout {name}.key -out {name}.pem"
    if issuer:
        command += f" -CA {issuer}.pem -CAkey {issuer}.key"
        command += " -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
        # Strimzi's certificates have none either.
        command += " -addext authorityKeyIdentifier=none"
    else:
        command += " -addext keyUsage=keyCertSign"
    subprocess.run(command.split(), cwd=directory, check=True, capture_output=True)
    return directory / f"{name}.pem", directory / f"{name}.key"


def strict_context(create=ssl.create_default_context, **options):
    """The default context of Python 3.13, on any Python."""
    context = create(**options)
    context.verify_flags |= ssl.VERIFY_X509_STRICT
    return context


@contextlib.contextmanager
def secured_kafka(directory):
    """Gives the connection of a user with RIGHTS."""
    authority, _ = certify(directory, "authority")
    client = certify(directory, "client", "authority")
    keystore = directory / "keystore.pem"
    keystore.write_text("".join(file.read_text() for file in certify(directory, "broker", "authority")))
    plain = "org.apache.kafka.common.security.plain.PlainLoginModule required"
    scram = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
    oauth = "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required"
    oauth += ' unsecuredLoginStringClaim_sub="admin"'
    escaped = "".join(c if c.isascii() else f"\\u{ord(c):04x}" for c in PASSWORD)
    listener = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": keystore,
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": authority,
        "ssl.client.auth": "required",
        "sasl.enabled.mechanisms": ",".join([*MECHANISMS, "OAUTHBEARER"]),
        "plain.sasl.jaas.config": f'{plain} user_admin="admin" user_{USER}="{escaped}";',
        "scram-sha-256.sasl.jaas.config": scram,
        "scram-sha-512.sasl.jaas.config": scram,
        # This checks a token's expiry and scope, and ends a session when its token does. It has no signature.
        "oauthbearer.sasl.jaas.config": f'{oauth} unsecuredValidatorRequiredScope="{SCOPE}";',
        "oauthbearer.connections.max.reauth.ms": 3_600_000,
    }
    properties = {f"listener.name.client.{name}": value for name, value in listener.items()} | {
        "listener.security.protocol.map": "CLIENT:SASL_SSL,INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:admin;User:ANONYMOUS",
    }
    with Kafka(directory, properties) as kafka:
        root = Connection(kafka.brokers, True, authority, *client, "PLAIN", "admin", "admin")
        _enrol(root.admin())
        yield dataclasses.replace(root, sasl_username=USER, sasl_password=PASSWORD)


def as_root(connection):
    return dataclasses.replace(connection, sasl_username="admin", sasl_password="admin")


@contextlib.contextmanager
def denied(admin, topics, operation):
    """The user may not do this to these topics for as long as the block runs."""
    rules = [("TOPIC", topic, "LITERAL", f"User:{USER}", "*", operation, "DENY") for topic in topics]
    for creation in admin.create_acls([api.AclBinding(*rule) for rule in rules]).values():
        creation.result()
    yield
    for deletion in admin.delete_acls([api.AclBindingFilter(*rule) for rule in rules]).values():
        deletion.result()


def _enrol(admin):
    for mechanism in (api.ScramMechanism.SCRAM_SHA_256, api.ScramMechanism.SCRAM_SHA_512):
        credential = api.UserScramCredentialUpsertion(
            USER, api.ScramCredentialInfo(mechanism, 4096), PASSWORD.encode()
        )
        admin.alter_user_scram_credentials([credential])[USER].result()
    grants = [
        api.AclBinding(kind, prefix, "PREFIXED", f"User:{USER}", "*", operation, "ALLOW")
        for prefix in ("app", "npfocus-demo-")
        for kind, operations in RIGHTS.items()
        for operation in operations
    ]
    grants.append(
        api.AclBinding("GROUP", "npfocus-reader", "LITERAL", f"User:{USER}", "*", "DESCRIBE", "ALLOW")
    )
    for grant in admin.create_acls(grants).values():
        grant.result()
