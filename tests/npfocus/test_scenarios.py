import numpy as np
import pytest

from npfocus import Monitor, Profile
from npfocus.scenarios import SCENARIOS

N = 100_000


@pytest.mark.parametrize(
    ("name", "measure", "before", "after"),
    [
        ("gauss", np.mean, 0, 1),
        ("cauchy", lambda ys: np.median(np.abs(ys)), 1, 5),
        ("multimodal", lambda ys: np.mean(ys > 5), 1 / 3, 2 / 3),
        ("tails", np.mean, 0, 2),
        ("ou", np.mean, 0, 10),
        ("sinusoidal", np.var, 1.5, 1),
    ],
)
def test_a_scenario_changes_as_the_paper_says(name, measure, before, after):
    ys = SCENARIOS[name](np.random.default_rng(0), 2 * N, N)
    assert (measure(ys[:N]), measure(ys[N:])) == pytest.approx((before, after), rel=0.02, abs=0.07)


# An independent implementation's mean delays at a run length of 10,000.
@pytest.mark.parametrize(("name", "delay"), [("gauss", 20.9), ("cauchy", 28.4), ("multimodal", 50.8)])
def test_the_built_in_thresholds_give_the_reference_delays(name, delay):
    rng, profile = np.random.default_rng(0), Profile.built_in(10_000)
    stops = np.array(
        [Monitor(profile).scan(SCENARIOS[name](rng, 2000, 1500))[0].stopping_time for _ in range(800)]
    )
    assert 0.07 < np.mean(stops <= 1500) < 0.17
    assert np.mean(stops[stops > 1500] - 1500) == pytest.approx(delay, rel=0.1)
