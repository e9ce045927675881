"""The checks on the lines that were read. Each has advice that works, and keeps quiet about good files."""

import json
import math
import random
import re
import shlex

import pytest

from npfocus_worker.archives.files import text
from npfocus_worker.archives.order import spool
from npfocus_worker.errors import NpfocusError
from tests.archives.reading import MINUTE, T0, read, refusal
from tests.archives.test_line_ids import POLL, noise, sizes, table
from tests.backtest.recordings import incidents_of
from tests.command import npfocus


def advised_line(message):
    return shlex.split(re.search(r"use --line ('.*?')\.", message)[1])[0]


def long_table(lines, header="time,host,port,value", poll=POLL):
    """`lines` maps the cells of an id to its values. None is a poll without a row."""
    polls = range(max(map(len, lines.values())))
    rows = [(T0 + i * poll, *key, v[i]) for i in polls for key, v in lines.items() if v[i] is not None]
    return table(header, rows)


def steps(lines):
    """How much each line's last attenuation exceeds its first."""
    return {line_id: round(readings[-1][1] - readings[0][1]) for line_id, readings in lines.items()}


def two_pons(poll, levels, cut, stagger=0):
    """The PON is not in the file, and the second one's ONU is dark for `cut` polls."""
    first, second = noise(levels[0], 300), noise(levels[1], 300, seed=1)
    second[100 : 100 + cut] = [-40] * cut
    rows = [
        (T0 + i * poll + n * stagger, "o", 1, v[i]) for i in range(300) for n, v in enumerate([first, second])
    ]
    return table("time,olt,onu,rx_dbm", rows)


@pytest.mark.parametrize(
    ("poll", "levels", "cut"),
    [(POLL, (-20, -20), 0), (3 * POLL, (-20, -20), 3), (MINUTE, (-20, -23), 0), (MINUTE, (-20, -20), 90)],
)
def test_two_values_at_every_time_stop_the_reading(saved, poll, levels, cut):
    path = saved(two_pons(poll, levels, cut))
    with pytest.raises(NpfocusError, match="lines share an id") as refused:
        read(path)
    lines = read(path, line=advised_line(str(refused.value)))
    assert sizes(lines) == {"o/1": 600}
    assert "lines share an id" in lines.warnings


@pytest.mark.parametrize(("poll", "stagger"), [(POLL, 7000), (MINUTE, 0)])
def test_lines_that_share_an_id_show_when_one_is_cut(saved, poll, stagger):
    assert "share an id" in read(saved(two_pons(poll, (-20, -20), 30, stagger))).warnings


@pytest.mark.parametrize("levels", [(-20, -22), (-20, -22, -25), (-20, -22, -25, -21, -24)])
def test_lines_that_share_an_id_show_when_each_has_its_own_time_in_a_poll(saved, levels):
    values = [noise(level, 60, seed) for seed, level in enumerate(levels)]
    rows = [(T0 + i * POLL + n * 2000, 1, v[i]) for i in range(60) for n, v in enumerate(values)]
    warnings = read(saved(table("time,onu,rx_dbm", rows))).warnings
    assert "lines share an id" in warnings
    assert "only changes" not in warnings


def test_shared_times_are_found_when_they_are_far_apart_in_the_file(saved, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 1000)
    monkeypatch.setattr(spool, "RUN_READINGS", 100)
    rows = [(T0 + i * POLL, 1, v) for level in (5, 9) for i, v in enumerate(noise(level, 300))]
    with pytest.raises(NpfocusError, match="lines share an id"):
        read(saved(table("time,onu,loss", rows)))


@pytest.mark.parametrize("per_minute", [1.2, 2, 3, 60])
@pytest.mark.parametrize("kind", ["noisy", "coarse", "flapping"])
def test_a_log_stamped_to_the_minute_is_one_line(saved, per_minute, kind):
    draw = random.Random(0)
    choices = {"noisy": noise(-20, 99), "coarse": [-20, -21], "flapping": [-20, -20.1, -40, -40]}[kind]
    rows = [(T0 + int(i / per_minute) * MINUTE, draw.choice(choices)) for i in range(3000)]
    assert read(saved(table("time,rx_dbm", rows))).warnings == ""


def milliwatts(dbm, factor=1):
    return [round(factor * 10 ** (each / 10), 5) for each in dbm]


FALL = noise(-6, 30) + noise(-10, 30)
# A column's name and values, the flags that it is first read with, the advice, and the flags that follow it.
MISREAD = {
    "dBm of no name": ("value", FALL, {}, "add --rx-power", {"rx_power": True}),
    "dBm above 0 at first": ("power", [v + 9 for v in FALL], {}, "add --rx-power", {"rx_power": True}),
    "dBm named a loss": ("attenuation_db", FALL, {}, "add --rx-power", {"rx_power": True}),
    "dBm without their sign": ("rx_dbm", [6 - v for v in FALL], {}, "use --no-rx-power", {"rx_power": False}),
    "mW of no name": ("portLevel", milliwatts(FALL), {}, "--milliwatts for mW", {"milliwatts": True}),
    "µW of no name": (
        "value",
        milliwatts([v - 10 for v in FALL], 1000),
        {},
        "--scale 0.001 for µW",
        {"milliwatts": True, "scale": 0.001},
    ),
    "mW named a loss": (
        "lossOfSignalRxPower",
        milliwatts(FALL[:35] + noise(-38, 5) + FALL[40:]),
        {},
        "--milliwatts for mW",
        {"milliwatts": True},
    ),
    "mW taken for dBm": (
        "value",
        milliwatts(FALL),
        {"rx_power": True},
        "add --milliwatts",
        {"milliwatts": True},
    ),
    "µW that fall to nearly 0": (
        "value",
        milliwatts(noise(-18, 30) + noise(-38, 5) + noise(-22, 25), 1000),
        {},
        "--scale 0.001 for µW",
        {"milliwatts": True, "scale": 0.001},
    ),
    "0 for no light": (
        "rx_dbm",
        FALL[:20] + [0] * 5 + FALL[25:],
        {},
        "add --dark-value 0",
        {"dark_values": frozenset([0.0])},
    ),
    "negative numbers without a sign": (
        "rx_dbm",
        [round(100 * (v + 7)) % 2**16 for v in noise(-6, 90) + noise(-10, 8)],
        {"scale": 0.01},
        "add --signed-bits 16",
        {"scale": 0.01, "signed_bits": 16},
    ),
}


# As they were first read, these may be right.
POSSIBLE = {"mW taken for dBm", "0 for no light"}


@pytest.mark.parametrize("case", MISREAD)
def test_a_level_that_no_attenuation_has_draws_advice_that_shows_the_loss(saved, case):
    name, values, flags, advice, better = MISREAD[case]
    path = saved(long_table({("r", 1): values}, f"time,host,port,{name}"))
    assert advice in (read(path, **flags).warnings if case in POSSIBLE else refusal(path, **flags))
    lines = read(path, **better)
    assert (steps(lines), lines.warnings) == ({"r/1": 4}, "")


@pytest.mark.parametrize("values", [FALL, milliwatts(FALL)])
def test_a_user_may_insist_that_odd_levels_are_attenuations(saved, values):
    assert read(saved(long_table({("r", 1): values})), rx_power=False).warnings == ""


def test_a_tables_name_does_not_hide_that_its_column_is_received_power(saved):
    path = saved(long_table({("r", 1): milliwatts(FALL)}, "time,host,port,sfpStatusRxPow"))
    with pytest.raises(NpfocusError, match="--milliwatts if they are mW"):
        read(path)
    assert steps(read(path, milliwatts=True)) == {"r/1": 4}


@pytest.mark.parametrize(("per_milliwatt", "scale", "better"), [(1000, 0.01, 0.001), (1, None, None)])
def test_lines_in_two_units_are_to_be_read_apart(saved, per_milliwatt, scale, better):
    linear = {("old", port): milliwatts([v + 1 - port for v in FALL], per_milliwatt) for port in range(2)}
    in_dbm = {("new", port): [round((v - port) / (scale or 1), 2) for v in FALL] for port in range(3)}
    header = "time,host,port,rxPower"
    assert "seem to have two units" in refusal(saved(long_table(linear | in_dbm, header)), scale=scale)
    lines = read(saved(long_table(linear, header)), milliwatts=True, scale=better)
    assert (steps(lines), lines.warnings) == ({"old/0": 4, "old/1": 4}, "")


def test_two_units_are_found_under_a_name_that_states_one_and_within_one_site(saved):
    linear = {("ams", "old", port): milliwatts(FALL) for port in range(2)}
    in_dbm = {("ams", "new", port): FALL for port in range(3)}
    assert "two units" in refusal(saved(long_table(linear | in_dbm, "time,site,host,port,rx_dbm")))


def test_a_few_lines_whose_dbm_lack_their_sign_are_named(saved):
    lines = {("old", 1): noise(20, 60)} | {("new", port): FALL for port in range(3)}
    message = refusal(saved(long_table(lines, "time,host,port,rx_dbm")))
    assert re.search(r"'old/1' reads \+20 dBm.*--no-rx-power", message)


def test_a_user_may_insist_that_a_high_level_is_dbm(saved):
    path = saved(long_table({("r", 1): [v + 23 for v in FALL]}, "time,host,port,power_dbm"))
    assert "add --rx-power" in refusal(path)
    assert steps(read(path, rx_power=True)) == {"r/1": 4}


def prometheus(labels_and_polls):
    series = [
        {
            "metric": {"__name__": "rx_dbm"} | labels,
            "values": [[T0 / 1000 + 300 * i, str(FALL[i])] for i in polls],
        }
        for labels, polls in labels_and_polls
    ]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": series}})


@pytest.mark.parametrize("resumes_at", [29, 30, 40])
def test_a_line_that_ends_as_its_twin_begins_draws_the_line_that_joins_them(saved, resumes_at):
    def port(name, index):
        return {"instance": "r", "ifName": name, "ifIndex": index, "slot": index[:1]}

    before, after = range(30), range(resumes_at, 60)
    series = [(port("a", "11"), before), (port("a", "52"), after), (port("b", "12"), range(60))]
    path = saved(prometheus(series))
    lines = read(path, line=advised_line(read(path).warnings))
    assert (steps(lines), lines.warnings) == ({"r/a": 4, "r/b": 4}, "")


def test_ports_that_exchange_their_indexes_are_joined_by_their_names(saved):
    before, after = FALL[:30] + [None] * 30, [None] * 30 + FALL[30:]
    lines = {(1, "a"): before, (2, "b"): before, (1, "b"): after, (2, "a"): after}
    path = saved(long_table(lines, "time,ifIndex,ifName,rx_dbm"))
    assert steps(read(path, line=advised_line(read(path).warnings))) == {"a": 4, "b": 4}


def test_twins_are_found_among_ids_in_one_column(saved):
    lines = {("r/11/a",): FALL[:30] + [None] * 30, ("r/52/a",): [None] * 30 + FALL[30:], ("r/12/b",): FALL}
    warnings = read(saved(long_table(lines, "time,line_id,rx_dbm"))).warnings
    assert "export it without 'part 2 of the id'" in warnings


def test_twins_are_found_among_grafanas_label_sets(saved):
    names = [f'"rx_dbm{{ifIndex=""{index}"", ifName=""a""}}"' for index in (1, 2)]
    rows = [(T0 + i * POLL, *((v, "") if i < 30 else ("", v))) for i, v in enumerate(FALL)]
    assert "export it without 'ifIndex'" in read(saved(table(",".join(["Time", *names]), rows))).warnings


def onus(stays, column):
    """Each stay is a PON, an ONU's number there, its cell in `column` and its polls."""
    rows = [(T0 + i * POLL, pon, onu, cell, FALL[i]) for pon, onu, cell, polls in stays for i in polls]
    return table(f"time,pon,onu,{column},rx_dbm", sorted(rows))


STAYING = [("a", onu, f"ZX0{onu}", range(60)) for onu in (1, 2, 3)]


@pytest.mark.parametrize("column", ["serial", "ONT SN", "MAC address", "Seriennummer"])
@pytest.mark.parametrize("before", [[], [("b", 9, "ZX99", range(20))]])
def test_a_serial_number_that_moves_draws_the_line_that_follows_it(saved, monkeypatch, column, before):
    monkeypatch.setattr(text, "BLOCK_BYTES", 1000)
    moved = [("a", 4, "ZX04", range(30)), ("b", 9, "ZX04", range(33, 60))]
    path = saved(onus(STAYING + before + moved, column))
    warnings = read(path, line="pon,onu").warnings
    assert "'a/4' and then 'b/9'" in warnings
    assert steps(read(path, line=advised_line(warnings)))["ZX04"] == 4


@pytest.mark.parametrize(("column", "cell"), [("serial", "N/A"), ("model", "F660")])
def test_a_cell_that_lines_share_shows_no_move(saved, column, cell):
    stays = [("a", 4, cell, range(30)), ("b", 9, cell, range(33, 60)), ("b", 5, cell, range(60))]
    assert read(saved(onus(STAYING + stays, column)), line="pon,onu").warnings == ""


def save_log(saved, name, polls):
    saved(table("time,rx_dbm", [(T0 + i * POLL, FALL[i]) for i in polls]), f"{name}.csv")


@pytest.mark.parametrize(
    ("names", "lines"),
    [
        (["link/part{}"], ["link"]),
        (["link/a/log{}", "link/b/log{}"], ["a", "b"]),
        (["link/a_2025-01-1{}", "link/b_2025-01-1{}"], ["a", "b"]),
    ],
)
def test_files_that_follow_each_other_draw_the_line_that_joins_them(saved, tmp_path, names, lines):
    for name in names:
        for part in range(4):
            save_log(saved, name.format(part), range(15 * part, 15 * part + 14))
    joined = read(tmp_path / "link", line=advised_line(read(tmp_path / "link").warnings))
    assert (steps(joined), joined.warnings) == (dict.fromkeys(lines, 4), "")


def test_the_numbered_logs_of_several_lines_need_folders(saved, tmp_path):
    for name in "ab":
        for part in range(2):
            save_log(saved, f"{name}.{part}", range(30 * part, 30 * part + 30))
    assert "a folder of their own" in read(tmp_path).warnings


def test_files_of_the_same_period_are_not_one_line(saved, tmp_path):
    for number, polls in enumerate([range(60), range(25), range(30, 60)]):
        save_log(saved, f"onu{number}", polls)
    assert read(tmp_path).warnings == ""


def test_ids_that_begin_with_the_smallest_part_keep_it_and_draw_the_line_that_groups_them(saved):
    lines = {
        (port, host): noise(-9, 120) + [-40 if host == "r2" else -9] * 9
        for port in range(4)
        for host in ("r1", "r2")
    }
    path = saved(long_table(lines, "time,interface,Device,rx_dbm"))
    assert "0/r1" in (found := read(path))
    assert [each["scope"] for each in incidents_of(path, "--line", advised_line(found.warnings))] == ["r2"]
    assert read(path, line="interface,Device").warnings == ""


def only_changes(values, heartbeat, dead_band=0):
    kept, last, since = [], math.inf, 0
    for value in values:
        since += 1
        kept.append(value if abs(value - last) > dead_band or since >= heartbeat else None)
        last, since = (last, since) if kept[-1] is None else (value, 0)
    return kept


@pytest.mark.parametrize(("spread", "heartbeat"), [(0.03, 60), (0.05, math.inf), (0, 30)])
def test_an_export_of_only_changes_is_named(saved, spread, heartbeat):
    draw = random.Random(0)
    values = [round(draw.gauss(-12 if 700 <= i < 720 else -6, spread), 1) for i in range(1500)]
    header = "time,host,port,rx_dbm"
    throttled = long_table({("r", 1): only_changes(values, heartbeat)}, header, MINUTE)
    assert "holds only changes" in read(saved(throttled)).warnings
    assert read(saved(long_table({("r", 1): values}, header, MINUTE))).warnings == ""


def test_an_export_with_a_dead_band_and_a_heartbeat_is_named(saved):
    draw = random.Random(0)
    values = only_changes([round(draw.gauss(-6, 0.04), 3) for _ in range(4000)], 60, dead_band=0.1)
    assert "dead band" in read(saved(long_table({("r", 1): values}, RX, MINUTE))).warnings


@pytest.mark.parametrize("wide", [False, True])
def test_a_port_without_a_usable_value_is_named_in_the_summary(saved, wide):
    values = {"et1": noise(-5, 120), "et2": noise(-6, 120), "et3": ["Link down"] * 120, "et4": ["N/A"] * 120}
    content = long_table({(port,): each for port, each in values.items()}, "time,port,value")
    if wide:
        content = table(
            "time,et1,et2,et3,et4", zip(range(T0, T0 + 120 * POLL, POLL), *values.values(), strict=True)
        )
    command = ["backtest", saved(content), "--incidents", "--rx-power", *["--wide"] * wide]
    result = npfocus(*command)
    assert "No incidents, but 2 of 4 lines went unwatched. See the warning." in result.stdout
    assert "2 lines without values: et3, et4." in result.stdout
    assert re.search(r"warning: .*'et3' has values that are mostly not numbers.*--dark-value", result.stderr)
    followed = npfocus(*command, "--dark-value", "Link down")
    assert "1 line ended dark: et3." in followed.stdout
    assert "warning" not in followed.stderr


def test_a_few_words_among_a_lines_values_may_be_a_cut(saved):
    path = saved(long_table({("r", 1): noise(-5, 30) + ["Down"] * 3 + noise(-5, 30)}, RX))
    assert re.search("was not watched at those times.*--dark-value", read(path).warnings)
    assert read(path, dark_values=frozenset(["down"])).warnings == ""


@pytest.mark.parametrize("other", ["retries", "temperature", "tx_power"])
def test_no_other_column_is_read_in_place_of_unreadable_received_power(saved, other):
    path = saved(
        long_table({("r", 1, 3): [f"{v} dBm (ok)" for v in FALL]}, f"time,host,port,{other},rx_power")
    )
    with pytest.raises(NpfocusError, match=r"dBm \(ok\)' in 'rx_power', which is not a number"):
        read(path)


def irregular(draw, decimals):
    time = T0
    for _ in range(400):
        time += round(draw.expovariate(1 / POLL)) + 1
        yield time, "r", 1, round(draw.gauss(-9, 0.04), decimals)


RX = "time,host,port,rx_power"
GOOD = {
    "a few hot receivers": long_table(
        {("r", n): noise(level, 60, n) for n, level in enumerate([2.5, 1.2, -5, -7, -9])}, RX
    ),
    "a device of hot receivers": long_table(
        {(host, n): noise(v, 60, n) for host, v in (("a", 1.5), ("b", -7)) for n in range(3)}, RX
    ),
    "a line near 0 dBm, and an empty port at 0": long_table(
        {("r", 1): [round(v, 1) for v in noise(0, 60)], ("r", 2): [0] * 60, ("r", 3): FALL}, RX
    ),
    "an amplified line among losses": long_table(
        {("r", n): noise(level, 60) for n, level in enumerate([-2, 7, 9])}, "time,host,port,loss"
    ),
    "a loss that doubles and is repaired": long_table({("r", 1): noise(4, 20) + noise(9, 60) + noise(4, 20)}),
    "a repair": long_table({("r", 1): noise(22, 30) + noise(8, 30)}, "time,host,port,loss"),
    "a line that is read three times at each poll": table(
        RX, ((T0 + i // 3 * POLL + i % 3 * 1000, "r", 1, v) for i, v in enumerate(noise(-9, 300)))
    ),
    "short links' losses": long_table({("r", n): noise(0.7, 60) for n in range(3)}, "time,host,port,loss"),
    "one ONU that leaves as another joins": long_table(
        {("p", 1): FALL[:30] + [None] * 30, ("p", 2): [None] * 30 + FALL[30:], ("p", 3): FALL}, RX
    ),
    "a link with two ends": long_table(
        {(link, node): FALL for link in "ab" for node in "xy"}, "time,link,node,rx_dbm"
    ),
    "irregular polls of coarse values": table(RX, irregular(random.Random(0), 1)),
    "irregular polls of fine values": table(RX, irregular(random.Random(0), 4)),
    "lost polls": long_table(
        {("r", 1): [v if i % 7 % 3 else None for i, v in enumerate(noise(-9, 500))]}, RX
    ),
    "two exports of one period": long_table({("r", 1): FALL}, RX) * 2,
}


@pytest.mark.parametrize("case", GOOD)
def test_a_good_file_draws_no_warning(saved, case):
    assert read(saved(GOOD[case])).warnings == ""
