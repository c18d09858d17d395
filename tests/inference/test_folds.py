import numpy as np
import pytest

from geord.errors import TooFewDataError
from geord.inference.folds import assign_folds


@pytest.mark.parametrize("folds", [2, 3, 7])
def test_single_rows_are_balanced_and_splits_differ(folds):
    assigned = assign_folds(np.arange(100), folds, 5, np.random.default_rng(0))
    assert assigned.shape == (5, 100)
    assert all(np.ptp(np.bincount(split, minlength=folds)) <= 1 for split in assigned)
    assert len(np.unique(assigned, axis=0)) == 5


@pytest.mark.parametrize("seed", range(10))
def test_uneven_groups_stay_together_and_balance(seed):
    rng = np.random.default_rng(seed)
    size = rng.geometric(0.1, 40)
    groups = rng.permutation(np.repeat(np.arange(40) * 13 + 5, size))
    for split in assign_folds(groups, 3, 4, rng):
        assert all(len(set(split[groups == label])) == 1 for label in set(groups))
        assert np.ptp(np.bincount(split)) <= size.max()


def test_too_few_groups():
    with pytest.raises(TooFewDataError, match="folds=3 needs at least 3 distinct"):
        assign_folds(np.array([1, 1, 5, 5]), 3, 1, np.random.default_rng(0))
