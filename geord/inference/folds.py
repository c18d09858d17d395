"""Random folds for cross-fitting."""

from __future__ import annotations

import numpy as np

from geord._utils.typing import Ints
from geord.errors import TooFewDataError, option


def assign_folds(groups: Ints, folds: int, splits: int, rng: np.random.Generator) -> Ints:
    """Deal the rows into `folds` folds, `splits` times over, keeping each group together.

    Groups are dealt from the largest down, one to each fold in turn, in a random order among
    equals. So folds differ by at most one group, and by at most the largest group's rows.

    Returns
    -------
    numpy.ndarray
        Each row's fold in each split, shape (splits, n).

    Examples
    --------
    >>> fold = assign_folds(np.array([7, 7, 2, 2, 9, 4]), 2, 1, np.random.default_rng(0))
    >>> np.bincount(fold[0]).tolist(), bool(fold[0, 0] == fold[0, 1])
    ([3, 3], True)
    """
    _, member, size = np.unique(groups, return_inverse=True, return_counts=True)
    count = len(size)
    if count < folds:
        raise TooFewDataError(
            f"{option('folds', folds)} needs at least {folds} distinct locations or clusters, "
            "but there are "
            f"{count}. Use fewer folds, or more data."
        )
    turns = np.tile(np.arange(folds, dtype=np.int32), (-(-count // folds), 1))
    assigned = np.empty((splits, len(member)), dtype=np.int32)
    fold = np.empty(count, dtype=np.int32)
    for split in range(splits):
        order = rng.permutation(count)
        order = order[np.argsort(-size[order], kind="stable")]
        fold[order] = rng.permuted(turns, axis=1).ravel()[:count]
        assigned[split] = fold[member]
    return assigned
