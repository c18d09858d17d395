"""A local linear forest on checked arrays: its trees, and their weights at any points."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from geord._utils.typing import Floats, Ints
from geord.errors import InputError
from geord.forests.common import generator, in_threads
from geord.forests.honest_trees import grow
from geord.forests.local_ridge import local_linear_weights

NODE_SIZE, RIDGE = 5, 0.01

# Queries are answered in batches of at most this many leaves, to bound the memory.
_LEAVES_PER_BATCH = 2**21
# A weight below this share of the largest would vanish in a sum.
_NEGLIGIBLE = 1e-12


class HonestForest:
    """What `LocalLinearForest` fits. The largest of the `weights` is 1."""

    def __init__(
        self,
        X: Floats,
        y: Floats,
        weights: Floats,
        groups: Any,
        trees: int,
        random_state: Any,
        node_size: int = NODE_SIZE,
        ridge: float = RIDGE,
    ) -> None:
        self.y, self.node_size, self.ridge = np.array(y, dtype=float), node_size, ridge
        self.used = np.flatnonzero(weights > _NEGLIGIBLE)
        self.weight = weights[self.used]
        self.group = _number_groups(groups, len(X), self.used)
        x = np.ascontiguousarray(X[self.used].T)
        self.origin = x.mean(axis=1, keepdims=True)
        x -= self.origin
        self.scale = float(np.abs(x).max()) or 1.0
        self.x = x / self.scale
        self.order = np.argsort(self.x, axis=1, kind="stable").astype(np.uint32)
        self.seeds = generator(random_state).integers(2**62, size=trees)

    def batches(self, X: Floats, threads: int = 1) -> Iterator[tuple[Floats, Ints, Ints]]:
        """The weights at the rows of `X`, a few at a time, as a CSR matrix's three arrays."""
        step = max(_LEAVES_PER_BATCH // len(self.seeds), 1)
        for first in range(0, len(X), step):
            queries = (X[first : first + step].T - self.origin) / self.scale
            yield self._sparse_rows(np.ascontiguousarray(queries), threads)

    def _sparse_rows(self, queries: Floats, threads: int) -> tuple[Floats, Ints, Ints]:
        members, leaves = self._grow(queries, threads)
        values, columns, starts = local_linear_weights(
            self.x, self.weight, queries, members, leaves, self.ridge
        )
        return values, self.used[columns], starts

    def _grow(self, queries: Floats, threads: int) -> tuple[Ints, Ints]:
        y = self.y[self.used]
        y = (y - y[0]) / (np.ptp(y) or 1.0)
        data = (self.x, y, self.weight, self.group, self.order, queries)
        # The most rows that can fill one tree: those of the largest groups.
        sizes = np.sort(np.bincount(self.group))
        room = int(sizes[-((len(sizes) + 3) // 4) :].sum()) + 1
        trees = len(self.seeds)
        members = np.empty((trees, room), np.uint32)

        def grow_some(part: slice) -> Ints:
            return grow(*data, self.seeds[part], self.node_size, members[part])

        step = -(-trees // threads)
        parts = [slice(first, first + step) for first in range(0, trees, step)]
        return members, np.concatenate(list(in_threads(grow_some, parts, threads)), axis=1)


def _number_groups(groups: Any, rows: int, used: Ints) -> Ints:
    """Labels 0, 1, ... for the rows in use."""
    if groups is None:
        return np.arange(len(used), dtype=np.uint32)
    groups = np.asarray(groups)
    if groups.shape != (rows,):
        raise InputError(
            f"groups has shape {groups.shape}; give one label for each of {rows} rows."
        )
    try:
        return np.unique(groups[used], return_inverse=True)[1].astype(np.uint32)
    except TypeError:
        raise InputError("groups must hold labels of one kind, with none missing.") from None
