import numpy as np
import pytest

from geord.inference.calibration import (
    AbsoluteJumpInterval,
    SignedJumpInterval,
    draw_until_clear,
    rank_pvalue,
)
from geord.inference.profile import simultaneous_band


def normals(index, size):
    return np.random.default_rng(index).standard_normal((1, size))


@pytest.mark.parametrize(("observed", "made"), [(-1.0, 400), (9.0, 1999)])
@pytest.mark.parametrize("threads", [1, 3])
def test_drawing_stops_early_only_when_the_pvalue_is_plainly_large(observed, made, threads):
    drawn = draw_until_clear(normals, observed, 1999, threads, int)
    assert drawn.shape == (1, made)
    np.testing.assert_array_equal(drawn[:, 200:400], normals(1, 200))


@pytest.mark.parametrize("level", [0.8, 0.9, 0.95, 0.99])
def test_intervals_exclude_zero_exactly_when_the_test_rejects(level):
    null = np.random.default_rng(0).standard_normal(199) + 0.3
    for estimate in np.linspace(-4, 6, 401):
        lower, upper = AbsoluteJumpInterval(estimate, 1.3, 0.0, null).at(level)
        assert lower < estimate < upper
        assert (lower > 0) == (rank_pvalue(estimate, null) <= 1 - level + 1e-12)
        lower, upper = SignedJumpInterval(estimate, null).at(level)
        rejects = rank_pvalue(abs(estimate), np.abs(null)) <= 1 - level + 1e-12
        assert (lower * upper > 0) == rejects


def test_too_few_draws_for_a_level_leave_the_interval_unbounded():
    assert SignedJumpInterval(9.0, np.ones(19)).at(0.99) == (-np.inf, np.inf)


def test_the_band_of_independent_normals_is_sidaks():
    null = np.random.default_rng(0).standard_normal((11, 20_000)) * np.arange(1, 12)[:, None]
    evidence = np.arange(11) < 10
    band = simultaneous_band(np.zeros(11), null, np.full(11, 3.0), evidence)
    np.testing.assert_allclose(band.margin[:10], 2.80 * np.maximum(np.arange(1, 11), 3), rtol=0.025)
    assert np.isnan([band.margin[10], band.jump[10]]).all()
