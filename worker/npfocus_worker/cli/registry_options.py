"""The settings that say how to reach a schema registry."""

from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote, urlsplit

from npfocus_worker.cli.options import EXISTING_FILE, grouped, setting
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.small_files import SECRET_BYTES, read_small_file

if TYPE_CHECKING:
    from npfocus_worker.bridge.registry import RegistrySettings


def _registry(
    schema_registry_url: str | None,
    schema_registry_credentials_file: Path | None,
    schema_registry_ca_file: Path | None,
) -> "RegistrySettings | None":
    from npfocus_worker.bridge.registry import RegistrySettings

    if not schema_registry_url:
        if schema_registry_credentials_file or schema_registry_ca_file:
            raise NpfocusError("the schema registry's files are for --schema-registry-url: give that too.")
        return None
    addresses = list(map(_without_credentials, schema_registry_url.split(",")))
    credentials = addresses[0][1]
    if path := schema_registry_credentials_file:
        content = read_small_file(path, SECRET_BYTES, "a user and a password")
        credentials = content.decode("utf-8-sig", "replace").strip("\r\n")
        if ":" not in credentials or not credentials.isprintable():
            raise NpfocusError(f"{path} must hold one line of UTF-8, in the form USER:PASSWORD.")
    return RegistrySettings(",".join(url for url, _ in addresses), credentials, schema_registry_ca_file)


def _without_credentials(url: str) -> tuple[str, str | None]:
    try:
        parts = urlsplit(url.strip())
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and "@" not in parts.path:
            user, _, host = parts.netloc.rpartition("@")
            credentials = f"{unquote(parts.username or '')}:{unquote(parts.password or '')}" if user else None
            return f"{parts.scheme}://{host}{parts.path}", credentials
    except ValueError:
        pass
    # The value is not shown: what is wrong with it may be a password.
    raise NpfocusError(
        "--schema-registry-url must have the form https://host:port, with commas between several."
    )


registry_options = grouped(
    "registry",
    _registry,
    setting(
        "--schema-registry-url", metavar="URL", help="The records are Avro or JSON in Confluent's framing."
    ),
    setting("--schema-registry-credentials-file", type=EXISTING_FILE, help="Holds USER:PASSWORD."),
    setting("--schema-registry-ca-file", type=EXISTING_FILE, help="Certificates to trust for the registry."),
)
