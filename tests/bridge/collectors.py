"""Records in the shapes that Telegraf's JSON serializer and gnmic's event format document."""

import json
from types import SimpleNamespace

POWER = "/components/component/transceiver/physical-channels/channel/state/input-power/instant"
TELEGRAF_OPTIONS = ["--line-tags", "source,ifName", "--value-field", "rx_dbm", "--rx-power"]


def metric(value=-12.5, timestamp=1_740_000_000, port="et-0/0/1", **members):
    tags = {"host": "collector-1", "source": "olt-1", "ifName": port}
    fields = {"rx_dbm": value, "temperature": 41}
    return {"fields": fields, "name": "optics", "tags": tags, "timestamp": timestamp} | members


def event(value="-12.50", path=POWER):
    tags = {"component_name": "Ethernet1", "source": "leaf-1:57400", "subscription-name": "optics"}
    return {"name": "optics", "timestamp": 1_740_000_000_123_999_999, "tags": tags, "values": {path: value}}


def record(document):
    return json.dumps(document).encode() + b"\n"


def converted(converter, value):
    """The readings of one record, and its problem."""
    problem = converter.convert(converter.parse(value), readings := [])
    return SimpleNamespace(readings=readings, problem=problem)
