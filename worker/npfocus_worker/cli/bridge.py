"""npfocus bridge"""

import re
from typing import TYPE_CHECKING

import click

from npfocus_worker.cli.options import connection_options, dark_level_option, setting, topic_options
from npfocus_worker.cli.probe_options import probe_options
from npfocus_worker.cli.registry_options import registry_options
from npfocus_worker.cli.value_options import (
    dark_value_option,
    off_value_option,
    offset_option,
    scale_option,
    signed_bits_option,
)
from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics

if TYPE_CHECKING:
    from npfocus_worker.bridge.registry import RegistrySettings


@click.command()
@setting("--source-topic", required=True, help="Where the collector writes.")
@setting(
    "--line-tags",
    required=True,
    metavar="TAG[,TAG]",
    help="The tags whose values, joined by slashes, are a line's id.",
)
@setting("--value-field", required=True, metavar="FIELD", help="The field, or gNMI path, that has the value.")
@setting(
    "--time-field",
    metavar="NAME",
    help="The records are flat objects, with their time in this member. Dots name nested members.",
)
@setting("--status-field", metavar="FIELD", help="The port's state. A line that is off has no incident.")
@off_value_option
@setting("--limit-field", metavar="FIELD", help="The line's own low alarm level, in the value's unit.")
@setting("--tx-field", metavar="FIELD", help="The far end's transmit power. It implies --rx-power.")
@setting("--rx-power", is_flag=True, help="The values are received dBm: attenuation is their negative.")
@signed_bits_option
@scale_option
@offset_option
@dark_value_option
@dark_level_option
@setting(
    "--measurement",
    metavar="NAME",
    help="Use only the metrics with this name, or flat records with MEMBER=NAME.",
)
@setting(
    "--group",
    help="The consumer group, and the transactional id.  [default: APP_ID-bridge-SOURCE_TOPIC]",
)
@registry_options
@probe_options
@topic_options
@connection_options
def bridge(
    connection: Connection,
    topics: Topics,
    source_topic: str,
    line_tags: str,
    value_field: str,
    time_field: str | None,
    status_field: str | None,
    off_values: frozenset[str],
    limit_field: str | None,
    tx_field: str | None,
    rx_power: bool,
    signed_bits: int | None,
    scale: float | None,
    offset: float | None,
    dark_values: frozenset[float | str],
    dark_level: float,
    measurement: str | None,
    group: str | None,
    registry: "RegistrySettings | None",
    probe_address: tuple[str, int] | None,
) -> None:
    """Turn a topic of Telegraf's JSON, gnmic's events or flat records into readings keyed by line.

    Run exactly one replica: it puts the source's partitions in time order, and a second one replaces it.
    """
    from npfocus_worker import logs
    from npfocus_worker.bridge.companions import CompanionFields, Companions
    from npfocus_worker.bridge.converter import Converter
    from npfocus_worker.bridge.records import decode_json
    from npfocus_worker.bridge.registry import Registry
    from npfocus_worker.bridge.relay import Relay
    from npfocus_worker.probes import serve_probes
    from npfocus_worker.values import ValueRules

    tags = tuple(tag.strip() for tag in line_tags.split(","))
    if not all(tags):
        raise NpfocusError(f"--line-tags {line_tags!r} has an empty name. Write it like source,ifName.")
    if source_topic in (topics.readings, topics.dead_letters, topics.offsets):
        raise NpfocusError(f"--source-topic is {source_topic}, which the bridge writes to. Use another.")
    if off_values and not status_field:
        raise NpfocusError("--off-value is for --status-field: give that too, or leave it out.")
    rules = ValueRules(rx_power or bool(tx_field), False, scale, dark_values, dark_level, offset, signed_bits)
    fields = CompanionFields(status_field, limit_field, tx_field)
    companions = Companions(fields, off_values, rules) if any(fields) else None
    names = re.split("[.=]", ".".join(filter(None, [*tags, value_field, time_field, measurement, *fields])))
    decode = Registry(registry, connection, names).decode if registry else decode_json
    converter = Converter(tags, value_field, rules, measurement, time_field, decode, companions)
    group = group or f"{topics.app_id}-bridge-{source_topic}"
    logs.configure("info")
    relay = Relay(connection, source_topic, topics, converter, group)
    if probe_address:
        serve_probes(*probe_address, relay.subscription)
    relay.run()
