import numpy as np
import pytest
from scipy.stats import false_discovery_control

from geord.inference.multiple import benjamini_hochberg, holm


@pytest.fixture(params=range(5))
def pvalues(request):
    # Rounding makes ties, as p-values from ranks have.
    return np.round(np.random.default_rng(request.param).random(12) ** 4, 3) + 0.0001


def test_benjamini_hochberg_matches_scipy(pvalues):
    np.testing.assert_allclose(benjamini_hochberg(pvalues), false_discovery_control(pvalues))


@pytest.mark.parametrize("level", [0.01, 0.05, 0.5])
def test_holm_rejects_what_the_step_down_procedure_does(pvalues, level):
    left = list(np.argsort(pvalues))
    while left and pvalues[left[0]] <= level / len(left):
        left.pop(0)
    assert set(np.flatnonzero(holm(pvalues) > level)) == set(left)


@pytest.mark.parametrize("adjust", [holm, benjamini_hochberg])
def test_tests_not_made_do_not_count(adjust):
    np.testing.assert_array_equal(adjust(np.array([np.nan, 0.02, np.nan])), [np.nan, 0.02, np.nan])
    assert np.isnan(adjust(np.array([np.nan]))).all()
    assert adjust(np.array([0.9, 0.8])).max() <= 1
