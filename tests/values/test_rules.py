"""What a raw value means is the same for one value and for an array of them."""

import math
import subprocess
import sys

import click
import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import astuple

from npfocus_worker.cli.value_options import dark_value_option, scale_option
from npfocus_worker.values.rules import UnreadableValue, Value, ValueRules

RX = ValueRules(rx_power=True)


@pytest.mark.parametrize(
    "raw", ["LOS", "No  Light", "- Inf", "-inf dBm", "\u2212∞", -math.inf, "0 mW", "< -40 dBm", "no_signal"]
)
def test_words_for_no_light(raw):
    assert RX.read(raw) == Value(math.inf)


@pytest.mark.parametrize("raw", [None, "", " N/A ", "--", "NaN", math.nan, 2**31 - 1, "-2147483648"])
def test_words_for_no_value(raw):
    attenuation, out_of_range = astuple(ValueRules(scale=0.01).read(raw))
    assert math.isnan(attenuation)
    assert not out_of_range


@pytest.mark.parametrize(
    ("rules", "raw", "attenuation"),
    [
        (ValueRules(), 12.5, 12.5),
        (ValueRules(), "-12,5 dBm", 12.5),
        (ValueRules(), "100 µW", 10),
        (ValueRules(milliwatts=True), 0.01, 20),
        (ValueRules(milliwatts=True), 1e-12, 120),
        (RX, 0, 0),
        (RX, -99, 99),
        (ValueRules(rx_power=True, scale=0.01), -639, 6.39),
        (ValueRules(scale=2.5), 2, 5),
        (ValueRules(rx_power=True, scale=0.002, offset=-30, signed_bits=16), 3019, 23.962),
        (ValueRules(rx_power=True, scale=0.002, offset=-30, signed_bits=16), 65036, 31),
        (ValueRules(rx_power=True, scale=0.002, offset=-30, signed_bits=16), -500, 31),
        (ValueRules(rx_power=True, signed_bits=16, dark_values=frozenset([65535.0])), 65535, math.inf),
        (RX, "19.43-", 19.43),
        (ValueRules(), "(19,43) dBm", 19.43),
        (ValueRules(), "0.00 mW (-23.02 dBm)", 23.02),
        (ValueRules(), "-23.02 (0.005 mW)", 23.02),
        (ValueRules(), "0.005 (-23.02 dBm)", 23.02),
        (ValueRules(), "-23.02(dBm)", 23.02),
        (RX, "-23.0 --", 23),
        (RX, "2.5 +", -2.5),
        (ValueRules(), "0.0000 mW / -Inf dBm", math.inf),
        (ValueRules(rx_power=True, scale=0.01, dark_values=frozenset([-4000.0])), "-4000.0", math.inf),
        (ValueRules(rx_power=True, scale=0.01, dark_values=frozenset([-40.0])), -4000, 40),
        (ValueRules(dark_values=frozenset([2.0**31 - 1])), 2**31 - 1, math.inf),
        (ValueRules(dark_values=frozenset(["n/a"])), "N/A", math.inf),
        (ValueRules(dark_level=math.inf), -3e6, -3e6),
        (ValueRules(dark_level=5000), 3000, 3000),
    ],
)
def test_scale_sign_and_unit(rules, raw, attenuation):
    assert rules.read(raw) == Value(attenuation)


@pytest.mark.parametrize("raw", [21474836.47, -21474836.48, 65535, 99.99, -639, "1e9 mW"])
def test_what_no_receiver_could_report_is_missing(raw):
    attenuation, out_of_range = astuple(RX.read(raw))
    assert math.isnan(attenuation)
    assert out_of_range


@pytest.mark.parametrize(
    "raw", ["up", "1.2.3", "-19.43-", "(-19.43)", "19.4 -", "1_0", "< 3", True, [1], 10**400, "inf"]
)
def test_anything_else_is_unreadable(raw):
    with pytest.raises(UnreadableValue):
        RX.read(raw)


@given(
    st.builds(
        ValueRules,
        st.booleans(),
        st.booleans(),
        st.sampled_from([None, 0.01, -3.0]),
        st.frozensets(st.sampled_from([0.0, -40.0, "down"])),
        st.sampled_from([40.0, math.inf]),
        st.sampled_from([None, -30.0]),
        st.sampled_from([None, 8]),
    ),
    st.floats() | st.floats(-200, 200) | st.sampled_from([0.0, -40.0, 2.0**31 - 1]),
    st.sampled_from([None, "db", "dbm", "uw"]),
)
def test_an_array_is_read_as_its_values_are(rules, number, unit):
    try:
        expected = rules.read(f"{number!r} {unit}" if unit and number == number else number)
    except UnreadableValue:
        expected = (-math.inf, False)
    attenuations, out_of_range = rules.read_array(np.array([number]), unit)
    assert (attenuations[0], out_of_range[0]) == pytest.approx(astuple(expected), nan_ok=True)


def test_the_bridge_need_not_import_pyarrow():
    code = "import sys, npfocus_worker.values.rules; sys.exit('pyarrow' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@click.command()
@scale_option
@dark_value_option
def command(scale, dark_values):
    click.echo(f"{scale} {sorted(map(repr, dark_values))}")


def test_the_settings_come_from_flags_or_variables():
    flags = ["--scale", "0.01", "--dark-value", "-40", "--dark-value", "Down"]
    variables = {"NPFOCUS_SCALE": "0.01", "NPFOCUS_DARK_VALUE": "-40.00, down"}
    for result in CliRunner().invoke(command, flags), CliRunner().invoke(command, env=variables):
        assert result.output == """0.01 ["'down'", '-40.0']\n"""


@pytest.mark.parametrize("flag", ["--scale=0", "--scale=nan", "--dark-value=0,-40"])
def test_a_bad_setting_is_refused(flag):
    assert CliRunner().invoke(command, [flag]).exit_code == 2
