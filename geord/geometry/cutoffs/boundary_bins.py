"""Thin boxes on both sides of a corner's faces, for counting points with three or more scores.

A square grid in that many dimensions would be as coarse as the scores' spread, and would read
their curvature as a jump. These boxes are thin across a face and wide along it, and each has a
twin on the other side with the same extent along the face, so that width causes no bias.
"""

from __future__ import annotations

import itertools

import numpy as np

from geord._utils.typing import Floats, Ints
from geord.design import BoundaryBins

_LAYERS = 4


def corner_bins(points: Floats, room: Floats, depth: float, count: int) -> BoundaryBins:
    """About `count` disjoint boxes within `depth` of the faces of the corner where all x >= 0.

    `room` (2, d) holds the support's lowest and highest corner. `treated` marks the corner.
    """
    dimension = points.shape[1]
    inside = points[(points >= 0).all(axis=1)]
    # Each face keeps clear of the bins of those before it, which deep bins would leave no room.
    depth = min(depth, 0.75 * np.median(inside, axis=0).min() or room[1].min() / 4)
    home = np.full(len(points), -1)
    lower: list[Floats] = []
    upper: list[Floats] = []
    faces: list[int] = []
    for face in range(dimension):
        cuts = _cuts(dimension, face, count / (2 * _LAYERS * dimension))
        edges = [
            _edges(inside[:, k], depth if k < face else 0.0, room[1, k], cuts[k])
            for k in range(dimension)
        ]
        edges[face] = min(depth, -room[0, face]) * np.arange(-_LAYERS, _LAYERS + 1) / _LAYERS
        held = np.all([(e[0] <= x) & (x <= e[-1]) for e, x in zip(edges, points.T, strict=True)], 0)
        index = [
            np.searchsorted(e[1:-1], x, "right") for e, x in zip(edges, points[held].T, strict=True)
        ]
        home[held] = len(lower) + np.ravel_multi_index(index, [len(e) - 1 for e in edges])
        lower += map(np.array, itertools.product(*(e[:-1] for e in edges)))
        upper += map(np.array, itertools.product(*(e[1:] for e in edges)))
        faces += [face] * (len(lower) - len(faces))
    across = np.arange(dimension) == np.array(faces)[:, None]
    centre = (np.array(lower) + np.array(upper)) / 2
    sides = np.array(upper) - np.array(lower)
    return BoundaryBins(centre, sides, centre[across] > 0, np.where(across, 0, centre), home)


def _cuts(dimension: int, face: int, columns: float) -> Ints:
    """Into how many parts to cut each score along a face, starting with the next score."""
    cuts = np.ones(dimension, int)
    for axis in itertools.cycle(np.roll(np.arange(dimension), -face)[1:]):
        if cuts.prod() >= columns:
            break
        cuts[axis] += 1
    return cuts


def _edges(values: Floats, low: float, high: float, parts: int) -> Floats:
    """Edges from `low` to `high` that share out the values evenly."""
    values = values[(low < values) & (values < high)]
    inner = np.quantile(values, np.arange(1, parts) / parts) if len(values) else values
    return np.unique([low, *inner, high])
