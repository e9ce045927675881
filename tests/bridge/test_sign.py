"""The bridge reads a field's name as a file's reader does a column's."""

import pytest

from npfocus_worker.bridge.converter import Converter
from npfocus_worker.bridge.sign import rules_for
from npfocus_worker.errors import NpfocusError
from npfocus_worker.values.rules import ValueRules
from tests.bridge.collectors import POWER, converted, metric, record


def attenuations(field, values, rx_power=None, **flags):
    rules, sign = rules_for(field, ValueRules(**flags), rx_power)
    converter = Converter(("source",), field, rules, sign=sign)
    found = [converted(converter, record(metric(fields={field: value}))).readings[0] for value in values]
    if sign:
        sign.require_sound()
    return [round(each.attenuation_db, 2) for each in found]


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("rx_dbm", -20),
        (POWER, -20),
        ("rxPower", -20),
        ("rx_power_mw", 0.01),
        ("rx (0.01 dBm)", -2000),
        ("loss", 20),
        ("value", 20),
    ],
)
def test_a_name_says_what_the_values_are(field, value):
    assert attenuations(field, [value]) == [20]


@pytest.mark.parametrize(
    ("field", "values"), [("value", [-20, -21, 3]), ("rx_power", [0.01]), ("loss", [-20])]
)
def test_it_stops_if_most_values_would_be_gains(field, values):
    with pytest.raises(NpfocusError, match=r"in doubt.*--rx-power"):
        attenuations(field, values)


def test_a_flag_or_a_unit_settles_it():
    assert attenuations("rx_dbm", [3]) == attenuations("value", [3], True) == [-3]
    assert attenuations("rx_dbm", [-3], False) == attenuations("q", [-3], dark_level=float("inf")) == [-3]
    assert attenuations("rx_power", [0.01], milliwatts=True) == [20]


def test_what_is_no_power_is_refused():
    with pytest.raises(NpfocusError, match="neither a power nor a loss"):
        attenuations("osnr_db", [20])
