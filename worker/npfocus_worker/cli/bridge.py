"""npfocus bridge"""

import gc
import hashlib
import re
from typing import TYPE_CHECKING

import click

from npfocus_worker.cli.options import connection_options, dark_level_option, setting, topic_options
from npfocus_worker.cli.probe_options import probe_options
from npfocus_worker.cli.prometheus_options import prometheus_options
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
    from npfocus_worker.prometheus.query import Query


@click.command()
@setting("--source-topic", help="Where the collector writes.")
@prometheus_options
@setting(
    "--line-tags",
    required=True,
    metavar="TAG[,TAG]",
    help="The tags or labels whose values, joined by slashes, are a line's id.",
)
@setting("--value-field", metavar="FIELD", help="The field, gNMI path or metric that has the value.")
@setting(
    "--time-field",
    metavar="NAME",
    help="The records are flat objects, with their time in this member. Dots name nested members.",
)
@setting("--status-field", metavar="FIELD", help="The port's state. A line that is off has no incident.")
@off_value_option
@setting("--limit-field", metavar="FIELD", help="The line's own low alarm level, in the value's unit.")
@setting("--tx-field", metavar="FIELD", help="The far end's transmit power. It implies --rx-power.")
@setting(
    "--rx-power/--no-rx-power",
    default=None,
    help="The values are received dBm, or attenuations.  [default: as the field's name says]",
)
@setting("--milliwatts", is_flag=True, help="The values are received power in mW.")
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
    help="The name under which it keeps its place.  [default: APP_ID-bridge-SOURCE_TOPIC]",
)
@registry_options
@probe_options
@topic_options
@connection_options
def bridge(
    connection: Connection,
    topics: Topics,
    source_topic: str | None,
    query: "Query | None",
    line_tags: str,
    value_field: str | None,
    time_field: str | None,
    status_field: str | None,
    off_values: frozenset[str],
    limit_field: str | None,
    tx_field: str | None,
    rx_power: bool | None,
    milliwatts: bool,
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
    """Turn a collector's topic, or the series of a Prometheus query, into readings keyed by line.

    A topic may hold Telegraf's JSON, gnmic's events or flat records. Run exactly one replica.
    """
    from confluent_kafka import Message

    from npfocus_worker.bridge.companions import CompanionFields, Companions
    from npfocus_worker.bridge.converter import Converter
    from npfocus_worker.bridge.poller import Poller
    from npfocus_worker.bridge.port_store import PortStore
    from npfocus_worker.bridge.records import decode_json
    from npfocus_worker.bridge.registry import Registry, framed_value
    from npfocus_worker.bridge.relay import Relay
    from npfocus_worker.bridge.sign import rules_for
    from npfocus_worker.kafka.topics import require_topic
    from npfocus_worker.serving import logs
    from npfocus_worker.serving.probes import serve_probes
    from npfocus_worker.values.rules import ValueRules

    tags = tuple(tag.strip() for tag in line_tags.split(","))
    if not all(tags):
        raise NpfocusError(f"--line-tags {line_tags!r} has an empty name. Write it like source,ifName.")
    if source_topic in (topics.readings, topics.dead_letters, topics.offsets):
        raise NpfocusError(f"--source-topic is {source_topic}, which the bridge writes to. Use another.")
    if off_values and not status_field:
        raise NpfocusError("--off-value is for --status-field: give that too, or leave it out.")
    if bool(source_topic) == bool(query):
        raise NpfocusError("give either --source-topic, or --prometheus-url and --query.")
    if query and (time_field or measurement or registry):
        raise NpfocusError("--time-field, --measurement and a schema registry are for --source-topic.")
    if tx_field and rx_power is False:
        raise NpfocusError("--tx-field needs received power, and --no-rx-power says the values are losses.")
    only_field = None
    if query and (query.name or query.is_expression):
        only_field = query.name or value_field or "value"
    if not (value_field := only_field or value_field):
        raise NpfocusError("give --value-field: the field, or the metric, that has the value.")

    flags = ValueRules(False, milliwatts, scale, dark_values, dark_level, offset, signed_bits)
    rules, sign = rules_for(value_field, flags, True if tx_field else rx_power)
    fields = CompanionFields(status_field, limit_field, tx_field)
    companions = Companions(fields, off_values, rules) if any(fields) else None
    names = re.split("[.=]", ".".join(filter(None, [*tags, value_field, time_field, measurement, *fields])))
    decode = Registry(registry, connection, str(source_topic), names).decode if registry else decode_json
    converter = Converter(tags, value_field, rules, measurement, time_field, decode, companions, sign)
    group = group or f"{topics.app_id}-bridge-{source_topic or 'prometheus'}"
    logs.configure("info")
    require_topic(connection, topics.readings)
    meaning = repr(
        (fields, sorted(off_values), rules.rx_power, rules.unit, milliwatts, rules.scale, offset, signed_bits)
    )
    ports = PortStore(
        connection, topics, group, converter.ports, hashlib.sha256(meaning.encode()).hexdigest()[:8]
    )
    loop: Poller | Relay
    if query:
        loop = Poller(connection, topics, query, converter, group, ports, only_field)
    else:
        value_of = framed_value if registry else Message.value
        loop = Relay(connection, str(source_topic), topics, converter, group, ports, value_of)
    if probe_address:
        serve_probes(*probe_address, loop.subscription if isinstance(loop, Relay) else loop)
    # The garbage collector finds little: records are freed as they are written, and modules never are.
    gc.freeze()
    gc.set_threshold(100_000)
    loop.run()
