"""Nearest neighbours and kernel averages among sites, in any dimension."""

from __future__ import annotations

import numpy as np

from geord._arrays import Floats, Ints
from geord._jit import kernel

# A kernel average over more sources than this gains nothing but time.
_MOST_SOURCES = 4_000


def nearest(coords: Floats, block: Ints, count: int, *, earlier: bool) -> Ints:
    """Each point's `count` nearest others in its own block, nearest first, padded with -1.

    With `earlier`, only points that come before it qualify.
    """
    axis = int(np.argmax(coords.var(axis=0)))
    order = np.argsort(coords[:, axis], kind="stable")
    return _sweep(coords[order], block[order].astype(np.int64), order, axis, count, earlier)


@kernel
def _sweep(coords: Floats, block: Ints, name: Ints, axis: int, count: int, earlier: bool) -> Ints:
    """Walk outwards along the sorted axis until nothing closer can come."""
    n, dimension = coords.shape
    found = np.full((n, count), -1, np.int64)
    best = np.empty(count)
    for i in range(n):
        best[:] = np.inf
        row = found[name[i]]
        for step in (-1, 1):
            j = i + step
            while 0 <= j < n and (coords[j, axis] - coords[i, axis]) ** 2 < best[-1]:
                if block[j] == block[i] and (name[j] < name[i] or not earlier):
                    squared = 0.0
                    for k in range(dimension):
                        squared += (coords[j, k] - coords[i, k]) ** 2
                    if squared < best[-1]:
                        slot = count - 1
                        while slot > 0 and best[slot - 1] > squared:
                            best[slot], row[slot] = best[slot - 1], row[slot - 1]
                            slot -= 1
                        best[slot], row[slot] = squared, name[j]
                j += step
    return found


def typical_reach(coords: Floats, neighbours: Ints) -> float:
    """The median distance from a point to the furthest of its listed neighbours."""
    last = neighbours[np.arange(len(coords)), np.maximum((neighbours >= 0).sum(axis=1) - 1, 0)]
    distance = np.linalg.norm(coords[last] - coords, axis=1)
    apart = distance[(last >= 0) & (distance > 0)]
    return float(np.median(apart)) if len(apart) else float(coords.std(axis=0).max())


def local_sums(coords: Floats, values: Floats, radius: float) -> Floats:
    """Biweight sums of the columns of `values` around each point, blind to the border."""
    stride = -(-len(coords) // _MOST_SOURCES)
    sources, weights = (np.ascontiguousarray(a[::stride]) for a in (coords, values))
    return stride * _biweight_sums(coords / radius, sources / radius, weights)


@kernel
def _biweight_sums(points: Floats, sources: Floats, values: Floats) -> Floats:
    sums = np.zeros((len(points), values.shape[1]))
    for i in range(len(points)):
        for j in range(len(sources)):
            room = 1.0
            for k in range(points.shape[1]):
                room -= (points[i, k] - sources[j, k]) ** 2
            if room > 0:
                for k in range(values.shape[1]):
                    sums[i, k] += room * room * values[j, k]
    return sums
