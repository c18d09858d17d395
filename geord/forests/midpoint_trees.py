"""Random midpoint partitions of space, kept only where they hold a query."""

from __future__ import annotations

import math

import numpy as np

from geord._utils.jit import in_place
from geord._utils.typing import Floats, Ints
from geord.forests.common import scramble

_POINTS_PER_BLOCK = 32


def usual_depth(rows: int, dims: int) -> int:
    """The depth of Wen and Hang (2022): d ln N / (1 + d ln 2), rounded."""
    return round(dims * math.log(max(rows, 1)) / (1 + dims * math.log(2)))


class Cells:
    """The cell that holds each query in each tree.

    A tree shifts the cube around `bounds` at random, tiles space with it, and halves each tile
    `depth` times along random axes. The cells depend on the seeds alone, never on the data or
    on the other queries, so one set serves any number of samples.

    Attributes
    ----------
    index
        Each query's cell in each tree, shape (trees, queries).
    lower, upper
        The corners of the cells, shape (cells, d).
    """

    def __init__(self, bounds: Floats, depth: int, seeds: Ints, queries: Floats) -> None:
        count, dims = queries.shape
        # The first cut along each axis parts the tiles.
        self._levels = depth + dims
        side = float((bounds[1] - bounds[0]).max())
        per_tree = sum(min(count, 2**level) for level in range(self._levels))
        forks, leaves = len(seeds) * per_tree, len(seeds) * min(count, 2**self._levels)
        self._axis, self._cut = np.empty(forks, np.uint32), np.empty(forks)
        self._child, self._root = np.empty((forks, 2), np.int64), np.empty(len(seeds), np.int64)
        self.index = np.empty((len(seeds), count), np.int64)
        boxes = np.empty((2, leaves, dims))
        self._trees = (self._root, self._axis, self._cut, self._child, self._levels)
        corner, queries = np.array(bounds[0], float), np.array(queries, float, order="C")
        scratch = np.empty((3, dims))
        found = _carve(corner, side, seeds, queries, *self._trees, self.index, boxes, *scratch)
        self.lower, self.upper = boxes[0, :found], boxes[1, :found]

    def count(self, points: Floats, mass: Floats) -> Floats:
        """Sum each column of `mass` (points, columns) over the points in each cell."""
        totals = np.zeros((len(self.lower), mass.shape[1]))
        points, mass = np.require(points, float, ["C", "W"]), np.require(mass, float, ["C", "W"])
        order, starts = _blocks(points)
        _tally(points, mass, order, starts, *self._trees, totals, *np.empty((2, points.shape[1])))
        return totals

    def density(self, totals: Floats, volume: Floats, *, pooled: bool) -> Floats:
        """Mass per volume at each query, shape (queries, columns); zero where there is no room."""
        if not pooled:
            totals = _divide(totals, volume[:, None])
        summed = np.zeros((self.index.shape[1], totals.shape[1]))
        for cells in self.index:
            summed += totals[cells]
        if pooled:
            return _divide(summed, volume[self.index].sum(axis=0)[:, None])
        return summed / len(self.index)


def _blocks(points: Floats) -> tuple[Ints, Ints]:
    """An order that puts the points into compact blocks, and where each block starts and ends."""
    count, dims = points.shape
    steps = int(min(count / _POINTS_PER_BLOCK, 2**16 - 1) ** (1 / dims))
    # Sixteen-bit keys are sorted in linear time.
    key = np.zeros(count, np.uint16)
    for values in points.T if steps > 1 else ():
        share = (values - values.min()) / (np.ptp(values) or 1.0)
        key = key * np.uint16(steps) + np.minimum(share * steps, steps - 1).astype(np.uint16)
    return np.argsort(key, kind="stable"), np.unique(np.append(0, np.cumsum(np.bincount(key))))


def _divide(mass: Floats, volume: Floats) -> Floats:
    return np.divide(mass, volume, out=np.zeros_like(mass), where=volume > 0)


@in_place
def _carve(
    corner: Floats,
    side: float,
    seeds: Ints,
    queries: Floats,
    root: Ints,
    axis: Ints,
    cut: Floats,
    child: Ints,
    levels: int,
    index: Ints,
    boxes: Floats,
    origin: Floats,
    lower: Floats,
    upper: Floats,
) -> int:
    """Walk each query down each tree, recording forks and cells the first time they are met."""
    count, dims = queries.shape
    forks, cells = 0, 0
    for tree in range(len(seeds)):
        first_key = scramble(np.uint64(seeds[tree]))
        for j in range(dims):
            origin[j] = corner[j] - side * (first_key / 2.0**64)
            first_key = scramble(first_key)
        root[tree] = forks
        child[forks, 0], child[forks, 1] = -1, -1
        forks += 1
        for query in range(count):
            for j in range(dims):
                lower[j], upper[j] = origin[j], origin[j] + 2 * side
            node, key = root[tree], first_key
            for level in range(levels):
                j = level if level < dims else (np.int64(key) >> 33) % dims
                axis[node], cut[node] = j, (lower[j] + upper[j]) / 2
                way = 1 if queries[query, j] >= cut[node] else 0
                if way:
                    lower[j] = cut[node]
                else:
                    upper[j] = cut[node]
                # The key follows the path, so a fork's axis is the same whoever reaches it.
                key = scramble(key + np.uint64(way))
                if child[node, way] < 0 and level < levels - 1:
                    child[node, way] = forks
                    child[forks, 0], child[forks, 1] = -1, -1
                    forks += 1
                elif child[node, way] < 0:
                    child[node, way] = cells
                    for j in range(dims):
                        boxes[0, cells, j], boxes[1, cells, j] = lower[j], upper[j]
                    cells += 1
                node = child[node, way]
            index[tree, query] = node
    return cells


@in_place
def _tally(
    points: Floats,
    mass: Floats,
    order: Ints,
    starts: Ints,
    root: Ints,
    axis: Ints,
    cut: Floats,
    child: Ints,
    levels: int,
    totals: Floats,
    lower: Floats,
    upper: Floats,
) -> None:
    dims = points.shape[1]
    for block in range(len(starts) - 1):
        rows = order[starts[block] : starts[block + 1]]
        for j in range(dims):
            lower[j], upper[j] = np.inf, -np.inf
            for row in rows:
                lower[j], upper[j] = min(lower[j], points[row, j]), max(upper[j], points[row, j])
        for top in root:
            # The block goes down as one for as long as it can; most end far from any query.
            shared = 0
            while top >= 0 and shared < levels:
                way = 1 if lower[axis[top]] >= cut[top] else 0
                if way == 0 and upper[axis[top]] >= cut[top]:
                    break
                top, shared = child[top, way], shared + 1
            if top < 0:
                continue
            for row in rows:
                node = top
                for _ in range(shared, levels):
                    node = child[node, 1 if points[row, axis[node]] >= cut[node] else 0]
                    if node < 0:
                        break
                if node >= 0:
                    for column in range(mass.shape[1]):
                        totals[node, column] += mass[row, column]
