import re
import shlex
from pathlib import Path

from npfocus_worker.bridge.converter import Converter
from npfocus_worker.cli.bridge import bridge
from npfocus_worker.values.rules import ValueRules
from tests.bridge.collectors import converted

MANUAL = (Path(__file__).parents[2] / "docs" / "bridge.md").read_text()


def test_each_command_in_the_manual_reads_the_record_above_it():
    pairs = re.findall(r"```json\n(.*)\n```\n\n```sh\nnpfocus bridge (.*)\n", MANUAL)
    found = []
    for record, command in pairs:
        options = bridge.make_context("bridge", shlex.split(command)).params
        tags = tuple(options["line_tags"].split(","))
        rules = ValueRules(rx_power=options["rx_power"])
        converter = Converter(tags, options["value_field"], rules, time_field=options["time_field"])
        [reading] = converted(converter, record.encode()).readings
        found.append((reading.line_id, reading.ts, reading.attenuation_db))
    ids = ["olt-1/et-0/0/1", "leaf-1/ethernet-1/1", "olt-1/et-0/0/1"]
    assert found == [(line_id, 1740823200000, 12.5) for line_id in ids]
