import numpy as np
import pytest

from npfocus import cut_points


def test_the_quantiles_are_the_papers():
    cuts = cut_points(np.linspace(0, 1, 100))
    assert cuts[[0, 1, 7, 14]] == pytest.approx([0.0071, 0.0143, 0.5, 0.9929], abs=5e-5)


@pytest.mark.parametrize("m", [1, 2, 15])
@pytest.mark.parametrize("tolerance", [0, 0.25])
def test_a_flat_series_gets_cuts_on_both_sides(m, tolerance):
    cuts = cut_points([7.3] * 50, m, tolerance)
    assert cuts[0] < 7.3 <= cuts[-1]


@pytest.mark.parametrize("precision", [np.float64, np.float32])
def test_rounding_never_decides_a_reading_exactly_one_tolerance_away(precision):
    for tenths in range(-400, 400, 7):
        level, below, above = (float(precision((tenths + step) / 10)) for step in (0, -3, 3))
        cuts = cut_points([level] * 100, tolerance=0.3)
        assert ((below <= cuts) == (level <= cuts)).all()
        assert ((above <= cuts) == (level <= cuts)).all()


def test_two_levels_get_a_cut_between_them():
    assert any(10 < cut < 13 for cut in cut_points([10.0] * 50 + [13.0] * 50, m=14, tolerance=0.25))


def test_extreme_values_give_finite_cuts():
    assert np.isfinite(cut_points([-1.7e308, 1.7e308] * 5, tolerance=1.0)).all()


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (([1],), "at least 2"),
        (([1, np.nan],), "NaN"),
        (([1, 2], 0), "m must"),
        (([1, 2], 3, -1), "tolerance"),
    ],
)
def test_a_bad_argument_is_named(arguments, complaint):
    with pytest.raises(ValueError, match=complaint):
        cut_points(*arguments)
