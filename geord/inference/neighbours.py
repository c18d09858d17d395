"""Nearest neighbours and kernel averages among sites, in any dimension."""

from __future__ import annotations

import numpy as np

from geord._utils.jit import compiled
from geord._utils.typing import Bools, Floats, Ints

# A kernel average over more sources than this gains nothing but time.
_MOST_SOURCES = 4_000


def nearest(coords: Floats, block: Ints | Bools, count: int, *, earlier: bool) -> Ints:
    """Each point's `count` nearest others in its own block, nearest first, padded with -1.

    With `earlier`, only points that come before it qualify.
    """
    axis = int(np.argmax(coords.var(axis=0)))
    order = np.argsort(coords[:, axis], kind="stable")
    return _sweep(coords[order], block[order].astype(np.int64), order, axis, count, earlier)


@compiled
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
    axis = int(np.argmax(coords.var(axis=0)))
    order = np.argsort(coords[:, axis], kind="stable")
    points, sources = np.ascontiguousarray(coords[order].T / radius), coords[::stride] / radius
    spans = np.searchsorted(points[axis], sources[:, [axis]] + [-1, 1])
    sums = np.empty(values.shape)
    sums[order] = _biweight_sums(points, sources, np.ascontiguousarray(values[::stride]), spans).T
    return stride * sums


@compiled
def _biweight_sums(points: Floats, sources: Floats, values: Floats, spans: Ints) -> Floats:
    """`points` is (d, n), and each source reaches only those in its span."""
    sums = np.zeros((values.shape[1], points.shape[1]))
    room = np.empty(points.shape[1])
    for j in range(len(sources)):
        start, count = spans[j, 0], spans[j, 1] - spans[j, 0]
        room[:count] = 1.0
        for k in range(len(points)):
            line, centre = points[k, start:], sources[j, k]
            for i in range(count):
                room[i] -= (line[i] - centre) ** 2
        for k in range(len(sums)):
            line, value = sums[k, start:], values[j, k]
            for i in range(count):
                line[i] += max(room[i], 0.0) ** 2 * value
    return sums
