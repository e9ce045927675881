"""Which servers' certificates are trusted."""

import ssl
from pathlib import Path


def verifying_context(ca_file: Path | None = None) -> ssl.SSLContext:
    """A context that verifies a server's chain and name against `ca_file`, or the system's certificates."""
    context = ssl.create_default_context(cafile=ca_file)
    allow_missing_extensions(context)
    return context


def allow_missing_extensions(context: ssl.SSLContext) -> None:
    """From Python 3.13 on, the default refuses certificates that lack an extension which RFC 5280 asks for.

    Strimzi's lack one. librdkafka and older Pythons accept them, and a new Python must not stop pages.
    """
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
