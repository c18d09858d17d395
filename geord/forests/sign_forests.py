"""The two forests as the calibrated tests use them: weights on the sites at each stretch.

Neither needs scikit-learn, which is slow to import.
"""

from __future__ import annotations

import numpy as np

from geord._utils.typing import Bools, Floats, Ints
from geord.forests.forest_weights import HonestForest
from geord.forests.midpoint_trees import Cells

# Few trees are enough, since the signs of many forests are averaged.
TREES = 40


def local_linear_weights(
    coords: Floats, values: Floats, weights: Floats, groups: Ints | None, queries: Floats, seed: int
) -> Floats:
    """The weights (queries, points) of ``LocalLinearForest(TREES, random_state=seed)``."""
    forest = HonestForest(coords, values, weights / weights.max(), groups, TREES, seed)
    dense, done = np.zeros((len(queries), len(coords))), 0
    for entries, columns, starts in forest.batches(queries):
        dense[np.repeat(done + np.arange(len(starts) - 1), np.diff(starts)), columns] = entries
        done += len(starts) - 1
    return dense


class DensityLeaves:
    """A `DensityForest`'s leaves around the queries, each made of the sites centred in it.

    A leaf's density is its sites' points over their exact areas. The leaves do not depend on
    the data, so one set serves every fold.
    """

    def __init__(
        self, coords: Floats, area: Floats, queries: Floats, depth: int, seeds: Ints, pooled: bool
    ) -> None:
        both = np.vstack([coords, queries])
        cells = Cells(np.array([both.min(axis=0), both.max(axis=0)]), depth, seeds, queries)
        inside = np.ones((len(cells.lower), len(coords)), bool)
        for axis, column in enumerate(coords.T):
            inside &= (cells.lower[:, [axis]] <= column) & (column < cells.upper[:, [axis]])
        # (trees, queries, sites), or with pooling its sum over the trees.
        self.area, self.inside = area, inside[cells.index]
        if pooled:
            self.inside = self.inside.sum(axis=0, keepdims=True)

    def __call__(self, values: Floats, train: Bools) -> Floats:
        """The weights (queries, training sites) that turn their densities into the forest's."""
        areas = self.inside[..., train] * self.area[train]
        weights = (areas / np.maximum(areas.sum(axis=2, keepdims=True), 1e-300)).sum(axis=0)
        return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
