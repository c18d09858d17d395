"""A tree of capsules over chains of segments, for nearest points and winding numbers.

Each node covers a run of consecutive segments by a *capsule*: the chord between the run's ends,
and the furthest that the run strays from it. A capsule hugs a line at any angle, so it prunes
far better than a box. And seen from outside its capsule, a run winds exactly as its chord does,
so containment and areas need only the few segments that are close by.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely

from geord._arrays import Floats, Ints
from geord._jit import kernel

_LEAF = 6
# Deeper than any tree: chains are halved by count, then segments are.
DEPTH = 128


class Chains(NamedTuple):
    """Polylines and their tree.

    Attributes
    ----------
    xy, offsets
        Chain i has the vertices ``xy[offsets[i]:offsets[i + 1]]``.
    capsules
        For each node, the chord's two ends and the radius. A node of several chains is a disc.
    links
        For each node, its first and last vertex and its first child (0 in a leaf).
    slack
        The rounding error of a coordinate, with room to spare.
    """

    xy: Floats
    offsets: Ints
    capsules: Floats
    links: Ints
    slack: float

    @classmethod
    def build(cls, xy: Floats, offsets: Ints) -> Chains:
        """Index at least one chain, each of at least two vertices."""
        xy, offsets = as_points(xy), np.array(offsets, dtype=np.int64)
        slack = 8 * float(np.spacing(np.abs(xy).max()))
        return cls(xy, offsets, *_grow(xy, offsets, slack), slack)

    @classmethod
    def of_rings(cls, polygon: shapely.Geometry) -> Chains:
        """Index a polygon's rings, directed so that its inside is on their left."""
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(polygon)))
        rings = rings[~shapely.is_empty(rings)]
        if len(rings) > 8:
            rings = rings[_z_order(shapely.bounds(rings)[:, :2])]
        offsets = np.concatenate([[0], np.cumsum(shapely.get_num_coordinates(rings))])
        return cls.build(shapely.get_coordinates(rings), offsets)

    def nearest(self, points: Floats, within: float = np.inf) -> tuple[Floats, Floats, Ints]:
        """The distance to the chains, the nearest point, and the first vertex of its segment.

        A point further away than `within` gets infinity, itself and -1.
        """
        return _nearest(self.xy, self.capsules, self.links, as_points(points), float(within))


def as_points(points: Floats) -> Floats:
    """The one array layout that the compiled loops take."""
    return np.require(points, np.float64, ["C", "W"]).reshape(-1, 2)


def _z_order(points: Floats) -> Ints:
    """An order in which neighbours in the list are mostly neighbours on the map."""
    span = np.ptp(points, axis=0).max() or 1.0
    cells = ((points - points.min(axis=0)) / span * 65535).astype(np.int64)
    code = sum(((cells >> bit) & 1) @ np.array([1, 2]) << 2 * bit for bit in range(16))
    return np.argsort(code, kind="stable")


@kernel
def foot(x: float, y: float, ax: float, ay: float, bx: float, by: float) -> tuple[float, float]:
    """The squared distance from a point to a segment, and how far along it the foot lies."""
    dx, dy, px, py = bx - ax, by - ay, x - ax, y - ay
    share = min(max((px * dx + py * dy) / (dx * dx + dy * dy + 1e-300), 0.0), 1.0)
    px, py = px - share * dx, py - share * dy
    return px * px + py * py, share


@kernel
def clearance(capsules: Floats, node: int, x: float, y: float) -> float:
    """How far a point is outside a node's capsule; negative inside."""
    c = capsules
    return np.sqrt(foot(x, y, c[node, 0], c[node, 1], c[node, 2], c[node, 3])[0]) - c[node, 4]


@kernel
def _grow(xy: Floats, offsets: Ints, slack: float) -> tuple[Floats, Ints]:
    most = 2 * (len(xy) // (_LEAF // 2) + len(offsets))
    capsules = np.empty((most, 5))
    links = np.zeros((most, 3), np.int64)
    chains = np.zeros((most, 2), np.int64)
    links[0, 1], chains[0, 1] = len(xy) - 1, len(offsets) - 2
    node, count = 0, 1
    while node < count:
        first, last = links[node, 0], links[node, 1]
        low, high = chains[node, 0], chains[node, 1]
        ax, ay, bx, by = xy[first, 0], xy[first, 1], xy[last, 0], xy[last, 1]
        if low < high:
            for i in range(first, last + 1):
                ax, bx = min(ax, xy[i, 0]), max(bx, xy[i, 0])
                ay, by = min(ay, xy[i, 1]), max(by, xy[i, 1])
            ax = bx = (ax + bx) / 2
            ay = by = (ay + by) / 2
        furthest = 0.0
        for i in range(first, last + 1):
            furthest = max(furthest, foot(xy[i, 0], xy[i, 1], ax, ay, bx, by)[0])
        capsules[node, 0], capsules[node, 1], capsules[node, 2], capsules[node, 3] = ax, ay, bx, by
        capsules[node, 4] = np.sqrt(furthest) + 2 * slack
        if low < high or last - first > _LEAF:
            end = start = (first + last) // 2
            if low < high:
                middle = (low + high) // 2
                end, start = offsets[middle + 1] - 1, offsets[middle + 1]
                chains[count, 0], chains[count, 1] = low, middle
                chains[count + 1, 0], chains[count + 1, 1] = middle + 1, high
            links[node, 2] = count
            links[count, 0], links[count, 1] = first, end
            links[count + 1, 0], links[count + 1, 1] = start, last
            count += 2
        node += 1
    return capsules[:count].copy(), links[:count].copy()


@kernel
def _nearest(
    xy: Floats, capsules: Floats, links: Ints, points: Floats, within: float
) -> tuple[Floats, Floats, Ints]:
    distance = np.empty(len(points))
    nearest = np.empty((len(points), 2))
    segment = np.empty(len(points), np.int64)
    stack, bounds = np.empty(DEPTH, np.int64), np.empty(DEPTH)
    for row in range(len(points)):
        x, y = points[row, 0], points[row, 1]
        best, best_square, found, where = within, within * within, -1, 0.0
        stack[0], bounds[0], top = 0, 0.0, 1
        while top:
            top -= 1
            if bounds[top] > best:
                continue
            node = stack[top]
            child = links[node, 2]
            if child:
                one, two = clearance(capsules, child, x, y), clearance(capsules, child + 1, x, y)
                swap = np.int64(one <= two)
                stack[top], bounds[top] = child + swap, max(one, two)
                stack[top + 1], bounds[top + 1] = child + 1 - swap, min(one, two)
                top += 2
                continue
            for i in range(links[node, 0], links[node, 1]):
                square, share = foot(x, y, xy[i, 0], xy[i, 1], xy[i + 1, 0], xy[i + 1, 1])
                if square < best_square or (square == best_square and (found < 0 or i < found)):
                    best_square, found, where = square, i, share
            best = np.sqrt(best_square)
        if found < 0:
            best = np.inf
        elif where == 1.0:
            x, y = xy[found + 1, 0], xy[found + 1, 1]
        else:
            x = xy[found, 0] + where * (xy[found + 1, 0] - xy[found, 0])
            y = xy[found, 1] + where * (xy[found + 1, 1] - xy[found, 1])
        distance[row], segment[row], nearest[row, 0], nearest[row, 1] = best, found, x, y
    return distance, nearest, segment
