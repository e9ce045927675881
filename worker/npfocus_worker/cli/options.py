"""Settings that several commands share. Each is a flag and an NPFOCUS_ variable of the same name."""

import functools
import math
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.small_files import SECRET_BYTES, read_small_file
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

PREFIX = "NPFOCUS_"
# The password has no flag, because every user of a machine can see a command line.
PASSWORD_VARIABLE = f"{PREFIX}SASL_PASSWORD"
EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


class Word(click.types.StringParamType):
    """For a flag that may be repeated. Its variable has commas between the words."""

    def split_envvar_value(self, rv: str) -> list[str]:
        return [word.strip() for word in rv.split(",") if word.strip()]


class Number(click.FloatRange):
    """A float range that also refuses NaN, which every comparison lets through."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if math.isnan(number):
            self.fail(f"{value} is not a number.", param, ctx)
        return number


def setting(flag: str, *declarations: str, **attributes: Any) -> Decorator:
    """An option that can also come from the environment: --app-id from NPFOCUS_APP_ID."""
    variable = PREFIX + flag.partition("/")[0].removeprefix("--").replace("-", "_").upper()
    return click.option(flag, *declarations, envvar=variable, show_envvar=True, **attributes)


def was_given(*parameters: str) -> bool:
    """Whether any of them is on the command line.

    Only such a setting is refused where it does not apply, since a variable may be meant for another command.
    """
    sources = map(click.get_current_context().get_parameter_source, parameters)
    return click.core.ParameterSource.COMMANDLINE in sources


def grouped(name: str, build: Callable[..., Any], *options: Decorator) -> Decorator:
    """Add options to a command, and hand it `build(**their values)` as the one argument `name`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_group(**values: Any) -> Any:
            group = build(**{member: values.pop(member) for member in members})
            return command(**values, **{name: group})

        declared = len(getattr(with_group, "__click_params__", []))
        for option in reversed(options):
            option(with_group)
        members = [parameter.name for parameter in vars(with_group)["__click_params__"][declared:]]
        return with_group

    return decorate


def _connection(sasl_password_file: Path | None, **values: Any) -> Connection:
    password = os.environ.get(PASSWORD_VARIABLE) or None
    if sasl_password_file:
        try:
            content = read_small_file(sasl_password_file, SECRET_BYTES, "a password")
            password = content.decode("utf-8-sig").rstrip("\r\n")
        except UnicodeDecodeError:
            raise NpfocusError(f"{sasl_password_file} is not UTF-8 text: save it as UTF-8.") from None
    values["tls"] = values["tls"] or bool(values["tls_ca_file"] or values["tls_cert_file"])
    connection = Connection(sasl_password=password, **values)

    sasl = [connection.sasl_mechanism, connection.sasl_username, password]
    if any(sasl) and not all(sasl):
        raise NpfocusError(
            "SASL needs all of --sasl-mechanism, --sasl-username and a password "
            f"(--sasl-password-file or {PASSWORD_VARIABLE})."
        )
    oauth = connection.sasl_mechanism == "OAUTHBEARER"
    if oauth and not connection.sasl_token_url:
        raise NpfocusError("--sasl-mechanism OAUTHBEARER needs --sasl-token-url.")
    if not oauth and (connection.sasl_token_url or connection.sasl_scope or connection.sasl_extensions):
        raise NpfocusError(
            "--sasl-token-url, --sasl-scope and --sasl-extensions are for --sasl-mechanism OAUTHBEARER."
        )
    if bool(connection.tls_cert_file) != bool(connection.tls_key_file):
        raise NpfocusError("--tls-cert-file and --tls-key-file go together: give both or neither.")
    try:
        connection.ssl_context()
    except OSError as error:
        raise NpfocusError(
            f"cannot load the TLS files ({error}). They must be PEM, and the key must be unencrypted."
        ) from None
    return connection


def _token_url(_context: click.Context, _parameter: click.Parameter, url: str | None) -> str | None:
    # The value is not shown: what is wrong with it may be a password.
    if url is not None and not re.fullmatch(r"https?://([\w.-]+|\[[\w:.]+\])(:\d{1,5})?(/[!-~]*)?", url):
        raise click.BadParameter("it must have the form https://host/path, with no credentials in it.")
    return url


def _extensions(_context: click.Context, _parameter: click.Parameter, text: str | None) -> str | None:
    if text is not None and not all(re.fullmatch(r"[A-Za-z]+=[!-~]+", pair) for pair in text.split(",")):
        raise click.BadParameter(f"{text!r} must be name=value, with commas and no spaces between several.")
    return text


def _kafka_name(_context: click.Context, _parameter: click.Parameter, name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,199}", name):
        raise click.BadParameter(f"{name!r} must be up to 200 letters, digits, dots, dashes and underscores.")
    return name


def _topics(app_id: str, readings_topic: str, alerts_topic: str) -> Topics:
    topics = Topics(app_id, readings_topic, alerts_topic)
    names = topics.every
    if len(set(names)) < len(names):
        raise NpfocusError(f"--readings-topic and --alerts-topic each need a name of their own: {names}.")
    return topics


connection_options = grouped(
    "connection",
    _connection,
    setting("--brokers", default="127.0.0.1:9092", help="Bootstrap servers: host:port, comma-separated."),
    setting("--tls", is_flag=True, help="Connect over TLS. The TLS files imply it."),
    setting("--tls-ca-file", type=EXISTING_FILE, help="Certificates to trust, in place of the system's."),
    setting("--tls-cert-file", type=EXISTING_FILE, help="Client certificate."),
    setting("--tls-key-file", type=EXISTING_FILE, help="The client certificate's key."),
    setting(
        "--sasl-mechanism", type=click.Choice(["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"])
    ),
    setting("--sasl-username", help="For OAUTHBEARER, the client's id. The password is then its secret."),
    setting("--sasl-password-file", type=EXISTING_FILE, help=f"Or set {PASSWORD_VARIABLE}."),
    setting("--sasl-token-url", callback=_token_url, help="For OAUTHBEARER: where to get tokens."),
    setting("--sasl-scope", help="For OAUTHBEARER: the scope to ask for."),
    setting("--sasl-extensions", callback=_extensions, help="For OAUTHBEARER: name=value,name=value."),
    setting(
        "--compression",
        type=click.Choice(["none", "gzip", "snappy", "lz4", "zstd"]),
        help="Of all that is written to Kafka.  [default: lz4 for readings, and none for alerts]",
    ),
)

topic_options = grouped(
    "topics",
    _topics,
    setting(
        "--app-id",
        default="npfocus",
        callback=_kafka_name,
        help="The consumer group, and the prefix of the worker's own topics.",
    ),
    setting("--readings-topic", default="readings", callback=_kafka_name),
    setting("--alerts-topic", default="alerts", callback=_kafka_name),
)

tolerance_option = setting(
    "--tolerance",
    type=Number(0, math.inf, max_open=True),
    metavar="DB",
    help="Wander to ignore.  [default: the profile's, or 0.25]",
)
adaptive_option = setting(
    "--adaptive/--no-adaptive",
    default=None,
    help="Whether each line learns its own baseline.  [default: as the profile says, or adaptive]",
)
dark_level_option = setting(
    "--dark-level",
    type=Number(min=0, min_open=True),
    default=40.0,
    metavar="DB",
    help="Attenuation at or past this is no light; inf for data that is not in dB.",
)
expire_days_option = setting(
    "--expire-days",
    type=Number(0, 36_500, min_open=True),
    default=30.0,
    help="A line that returns at another level, after this long a silence, starts afresh.",
)
jobs_option = click.option(
    "--jobs", type=click.IntRange(1), metavar="N", help="The most processes to use.  [default: one a core]"
)
