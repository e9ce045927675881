"""The right values are chosen, and read in the unit and with the sign that the file states."""

import math

import pytest

from npfocus_worker.errors import NpfocusError
from tests.archives.reading import T0, read, refusal
from tests.backtest.recordings import alerts_of
from tests.command import error_of, npfocus


def values(path, **options):
    return {line: [value for _, value in readings] for line, readings in read(path, **options).items()}


def column(name, cells):
    return f"time;{name}\n" + "".join(f"{T0 + i};{cell}\n" for i, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("rx_dbm_avg", -10),
        ("RXPOWER", -10),
        ("Input Optical Power", -10),
        ("Rx Power(0.1dBm)", -100),
        ("Pegel [0,01 dBm]", -1000),
        ("Rx (1/100 dBm)", -1000),
        ("Rx (dBm*100)", -1000),
        ("Rx (dBm) x10", -100),
        ("rx_power_cdbm", -1000),
        ("Rx (mdBm)", -10000),
        ("Rx in tenths of dBm", -100),
        ("Rx Power (0.1µW)", 1000),
        ("rx_power_milliwatts", 0.1),
        ("Attenuation (0.1 dB)", 100),
        ("Gi0/1 dBm", -10),
        ("et0.1 dBm", -10),
        ("db-01", 10),
        ("london-nw", 10),
    ],
)
def test_a_header_states_the_unit(saved, name, cell):
    assert list(values(saved(column(name, [cell]))).values()) == [[pytest.approx(10)]]


def test_a_second_row_of_the_header_may_hold_the_units(saved):
    path = saved("time,a,b\nUTC+1,mW,[0.1 dBm]\n2025-01-13 10:00,0.1,-100\n")
    assert read(path) == {"a (mW)": [(T0, 10)], "b (0.1 dBm)": [(T0, 10)]}


def test_a_numeric_id_is_never_taken_for_the_values(saved):
    with pytest.raises(NpfocusError, match="--value"):
        read(saved(f"time,olt,pon\n{T0},a,1\n"))


def test_scale_replaces_the_factor_in_a_header(saved):
    assert values(saved(column("Rx (0.1 dBm)", [-100])), scale=0.1) == {"data": [10]}


@pytest.mark.parametrize("flag", [None, True])
def test_each_column_has_its_own_unit_and_sign(saved, flag):
    path = saved(f"time,a (dBm),b (mW),span loss,c,a Temp (C)\n{T0},-10,0.1,10,-10 dBm,35\n")
    assert values(path, wide=True, rx_power=flag) == {
        name: [10] for name in ("a (dBm)", "b (mW)", "span loss", "c")
    }


def test_a_column_may_state_each_row_s_unit(saved):
    rows = [("a", 0.1, "mW"), ("b", -100, "0.1dBm"), ("b", 35, "C"), ("c", -10, "dBm")]
    path = saved("time,port,value,unit\n" + "".join(f"{T0},{a},{b},{c}\n" for a, b, c in rows))
    assert values(path) == {"a": [10], "b": [10], "c": [10]}


@pytest.mark.parametrize(
    "names",
    [
        "Tx Power(dBm),ONU Rx Power(dBm)",
        "OutputPower,InputPower",
        "OPT,OPR",
        "Rx low alarm (dBm),Rx",
        "rx_bytes,rx_dbm",
    ],
)
def test_received_power_is_preferred(saved, names):
    assert values(saved(f"time,port,{names}\n{T0},a,-1,-10\n")) == {"a": [10]}


@pytest.mark.parametrize(
    "names", ["OLT Rx (dBm),ONU Rx (dBm)", "rx_dbm,loss_db", "Tx Power,Empfang", "上行(dBm),下行(dBm)"]
)
def test_two_plausible_columns_are_a_question(saved, names):
    path = saved(f"time,port,{names}\n{T0},a,-1,-10\n")
    with pytest.raises(NpfocusError, match="Name one with --value, or add --wide"):
        read(path)
    assert len(read(path, value=names.split(",")[1], rx_power=True)) == 1
    assert len(read(path, wide=True, rx_power=False)) == 2


def test_rows_of_other_measurements_are_left_out(saved):
    rows = f"{T0},a,tx,1.5\n{T0},a,rx,-10\n"
    assert values(saved(f"time,port,direction,power_dbm\n{rows}")) == {"a": [10]}
    path = saved(f"time,port,parameter,value\n{rows}{T0},a,rx_min,-11\n")
    with pytest.raises(NpfocusError, match=r"rows of 'rx' or 'rx_min'.*--value"):
        read(path)
    assert values(path, value="rx_min") == {"a": [11]}


def test_rows_that_measure_nothing_optical_are_all_kept(saved):
    path = saved(f"time,port,item,value\n{T0},a,preFecBer,0.002\n{T0},b,errors,3\n,,,\n")
    assert values(path, dark_level=math.inf) == {"a": [0.002], "b": [3]}


QUALITIES = ["q_factor_db", "Q", "Q (dB)", "QAVG Value", "qValue", "Rx OSNR (dB)", "OSNRMIN", "eSNR"]
RATES = ["preFecBer", "PREBER Value", "BER", "bit_error_rate", "et0 post-FEC BER"]


@pytest.mark.parametrize("other", QUALITIES + RATES)
def test_power_wins_over_the_quality_of_the_signal(saved, other):
    assert values(saved(f"time,port,{other},rx\n{T0},a,0.5,-10\n")) == {"a": [10]}
    assert values(saved(f"time,port,metric,value\n{T0},a,{other},0.5\n{T0},a,rx,-10\n"), line="port") == {
        "a": [10]
    }
    for wide in False, True:
        assert values(saved(f"time,OPR-OCH,{other}\n{T0},-10,0.5\n"), wide=wide) == {"OPR-OCH": [10]}


@pytest.mark.parametrize("name", [*QUALITIES, *RATES, "temperature"])
@pytest.mark.parametrize("form", ["time,port,{}\n{},a,0.5\n", "time,port,metric,value\n{1},a,{0},0.5\n"])
def test_what_is_not_power_is_not_taken_for_an_attenuation(saved, name, form):
    assert "with --value" in refusal(saved(form.format(name, T0)))


@pytest.mark.parametrize("name", QUALITIES)
def test_a_fall_of_a_quality_that_is_asked_for_is_a_loss(saved, name):
    [[before, after]] = values(saved(column(name, [12, 9])), value=name).values()
    assert after - before == 3


def test_an_error_rate_is_watched_only_as_data_that_is_not_in_db(saved):
    path = saved(column("BER", [1e-5]))
    assert "--dark-level inf" in refusal(path, value="BER")
    assert values(path, value="BER", dark_level=math.inf) == {"data": [1e-5]}


@pytest.mark.parametrize("names", ["ams-fra,ber-fra", "ams-q,q-7", "ams rx_dbm,ber rx_dbm"])
def test_a_lines_name_may_look_like_a_measure(saved, names):
    path = saved(f"time,{names}\n{T0},-10,-12\n")
    assert values(path, rx_power=True) == dict(zip(names.split(","), [[10], [12]], strict=True))


def test_received_power_without_a_unit_or_a_negative_value_is_a_question(saved):
    path = saved(column("rx_power", [0.1]))
    with pytest.raises(NpfocusError, match=r"--rx-power.*--milliwatts.*--no-rx-power"):
        read(path)
    answers = {"rx_power": True}, {"milliwatts": True}, {"rx_power": False}
    assert [values(path, **answer)["data"] for answer in answers] == [[-0.1], [10], [0.1]]


def test_one_negative_column_among_many_is_pointed_out(saved):
    assert "add --rx-power" in refusal(saved(f"time,a,b,c\n{T0},-17,3,14\n"))


def test_words_for_no_light_and_impossible_values(saved):
    path = saved(column("a", [-5, "LOS", "- Inf", "0.000", 21474836.47, "down"]))
    lines = read(path, rx_power=True, dark_values=frozenset([0.0, "down"]))
    assert [value for _, value in lines["a"]] == [5, math.inf, math.inf, math.inf, None, math.inf]
    assert "could report are missing readings: 1. The first: 21474836.47" in lines.notes


def test_the_flags_that_a_refusal_names_work(saved):
    path = saved(column("a", [-640 - i % 5 for i in range(150)] + [-4000] * 5))
    assert "--scale" in error_of(npfocus("backtest", path, "--rx-power"))
    assert "signal lost" in npfocus("backtest", path, "--rx-power", "--scale", 0.01).stdout
    assert "155 readings" in npfocus("backtest", path, "--dark-level", "inf").stdout


def test_raw_values_take_twos_complement_then_the_scale_then_the_offset(saved):
    path = saved(column("rx_power", [3019] * 150 + [65036] * 20))
    flags = ["--signed-bits", 16, "--scale", 0.002, "--offset", -30]
    [alert] = alerts_of(path, *flags)
    assert alert["shift_db"] == pytest.approx(31 - 23.962)
