"""--rules gives each class of line its own settings."""

import json
from dataclasses import replace

import numpy as np
import pytest

from npfocus_worker.calibration.history import load_history
from npfocus_worker.cli.rules_file import MOST_BYTES, read_classes
from npfocus_worker.errors import NpfocusError
from npfocus_worker.lines import Line, LineClass
from npfocus_worker.records.incident import Incident
from tests.command import error_of, npfocus
from tests.lines.feeds import RULES, feed, raised

CORE = '[[lines]]\nmatch = "core/*"\n'


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (path := tmp_path / "rules.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return saved


def test_the_first_match_wins_flags_give_the_rest_and_a_backtest_counts_the_lines(saved, tmp_path):
    rules = (
        f'[[lines]]\nmatch = "core/long"\ndark_level = 60\n{CORE}critical_db = 1.5\n[[lines]]\nmatch = "x"\n'
    )
    levels = {"core/a": 0, "core/b": 0, "core/long": 25, "olt1/onu1": 0}
    rows = [
        f"{line},{ts},{y + more:.2f}" for line, more in levels.items() for ts, y in feed((200, 0), (9, 1.7))
    ]
    (readings := tmp_path / "readings.csv").write_text("\n".join(["line_id,ts,attenuation_db", *rows]))
    result = npfocus(
        "backtest", readings, "--rules", saved(rules), "--critical-db", 4, "--incidents", "--json"
    )
    assert {
        (each["scope"], each["severity"], len(each["line_ids"]))
        for each in map(json.loads, result.stdout.splitlines())
    } == {
        ("core", "critical", 3),
        ("olt1/onu1", "warning", 1),
    }
    for words in (
        "1 of the rules ('core/long') matched 1 line.",
        "matched 2 lines.",
        "('x') matched 0 lines.",
    ):
        assert words in result.stderr
    assert "dark-level" not in result.stderr


def test_keys_may_be_spelt_as_flags_are_and_the_file_saved_on_windows(saved):
    text = '\ufeff[[Lines]]\r\nMatch = "a"\r\ncritical-db = 2\r\ncritical_kinds = ["dark"]\r\n'
    assert read_classes(saved(text)) == (LineClass("a", {"critical_db": 2, "critical_kinds": {"dark"}}),)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            f"{CORE}{CORE}critcal_db = 2",
            r"entry 2 \('core/\*'\): 'critcal_db' is not a key. Did you mean critical_db",
        ),
        (f'{CORE}critical_db = "2"', r"entry 1 .*: critical_db must be a number of dB above 0, and is '2'"),
        (f"{CORE}critical_db = nan", "critical_db must be"),
        (f"{CORE}tolerance = inf", "tolerance must be"),
        (f"{CORE}max_db = -27", "max_db must be an attenuation above 0, such as 27"),
        (f"{CORE}dark_readings = true", "dark_readings must be a whole number"),
        (f'{CORE}critical_kinds = ["cut"]', "critical_kinds must be a list of any of 'degraded'"),
        ("[[lines]]\ntolerance = 1", "entry 1 has no match"),
        ('[lines]\nmatch = "a"', "in double brackets"),
        (f"tolerance = 1\n{CORE}", "only entries"),
        (f"{CORE}tolerance = 0,1", "line 3"),
        (CORE.encode("utf-16"), "not TOML in UTF-8"),
        ("a = " + "[" * 100_000, "not TOML"),
        (CORE * 1001, "the limit is 1,000"),
        ("#" * (MOST_BYTES + 1), "larger than"),
    ],
    ids=lambda each: repr(each)[:40],
)
def test_a_mistake_is_named(saved, text, cause):
    with pytest.raises(NpfocusError, match=cause):
        read_classes(saved(text))


def test_limits_that_cross_with_a_flag_are_refused(saved):
    error = error_of(npfocus("worker", "--rules", saved(f"{CORE}min_db = 30"), "--max-db", 27))
    assert "entry 1 ('core/*'): min_db must be less than max_db" in error


def test_a_line_whose_rule_has_changed_keeps_what_it_has_learnt():
    readings, line = feed((3000, 0), (5, 1.7)), Line("core/a", RULES)
    raised(readings[:2999], Incident, line)
    stricter = replace(RULES, classes=(LineClass("core/*", {"tolerance": 0.1, "critical_db": 1.5}),))
    line = Line.from_bytes("core/a", stricter, line.to_bytes())
    assert raised(readings[2999:], Incident, line)[-1].severity == "critical"
    assert (line.readings, line.status().reference_db) == (3005, pytest.approx(20, abs=0.02))


def test_calibration_sees_each_line_in_units_of_its_own_tolerance():
    classes = LineClass("core/*", {"tolerance": 0.125, "dark_level": 60}), LineClass("lab", {"tolerance": 0})
    rules, values = replace(RULES, classes=classes), np.array([20.0, 45.0])
    history = load_history([(name, np.arange(2), values, None) for name in ("core/a", "onu")], rules, None)
    assert [line.values().tolist() for line in history.lines] == [[40, 90], [20]]
    with pytest.raises(NpfocusError, match="tolerance of 0"):
        load_history([("lab", np.arange(2), values, None)], rules, None)
