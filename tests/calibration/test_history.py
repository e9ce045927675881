import numpy as np
import pytest

from npfocus_worker.calibration.history import load_history
from tests.lines.feeds import RULES


def piece(line_id, values, start=0, interval=1000):
    return line_id, start + interval * np.arange(len(values)), np.array(values, dtype=float), None


def test_missing_and_dark_readings_train_nothing():
    pieces = [piece("b", [20, np.nan, 40, 21, np.inf, 39.9]), piece("dark", [45, np.inf]), piece("a", [1])]
    history = load_history(pieces, RULES, None)
    assert [(line.line_id, line.values().tolist()) for line in history.lines] == [
        ("a", [1]),
        ("b", [20, 21, 39.9]),
    ]
    assert history.fleet == {"a", "b"}


@pytest.mark.parametrize("size", [1, 7, 16, 100])
def test_times_enclose_a_stretch_however_the_line_was_split(size):
    pieces = [piece("a", np.zeros(min(size, 100 - at)), 1000 * at) for at in range(0, 100, size)]
    [line] = load_history(pieces, RULES, None).lines
    assert [line.times_around(*span) for span in [(0, 1), (20, 40), (90, 100)]] == [
        (0, 0),
        (16_000, 48_000),
        (80_000, 99_000),
    ]


def test_the_poll_is_measured_through_an_outage_and_repeated_times():
    ts = np.arange(3000) * 15_000 // 60_000 * 60_000 + 10**9 * (np.arange(3000) > 1000)
    assert load_history([("a", ts, np.zeros(3000), None)], RULES, None).poll_seconds == pytest.approx(
        15, rel=0.01
    )
    assert load_history([piece("a", np.zeros(3000), interval=0)], RULES, None).poll_seconds is None


def test_a_source_too_large_to_hold_is_sampled_by_whole_lines():
    pieces = [piece(f"line-{line}", np.zeros(10), 10_000 * part) for part in range(5) for line in range(200)]
    history = load_history(pieces, RULES, None, most=2000)
    assert history.sampled
    assert len(history.fleet) == 200
    assert 30 <= len(history.lines) <= 40
    assert {len(line.values()) for line in history.lines} == {50}
