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

from geord._utils.jit import in_place, inlined
from geord._utils.typing import Floats, Ints

_LEAF = 6
# Deeper than any tree: chains are halved by count, then segments are.
DEPTH = 128


class SegmentTree(NamedTuple):
    """Polylines and their tree.

    Attributes
    ----------
    xy, offsets
        Chain i has the vertices ``xy[offsets[i]:offsets[i + 1]]``.
    capsules
        For each node, the chord's two ends, the radius and one over the chord's squared length.
        A node of several chains is a disc.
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
    def build(cls, xy: Floats, offsets: Ints) -> SegmentTree:
        """Index at least one chain, each of at least two vertices."""
        xy, offsets = as_points(xy), np.array(offsets, dtype=np.int64)
        slack = 8 * float(np.spacing(np.abs(xy).max()))
        most = 2 * (len(xy) // (_LEAF // 2) + len(offsets))
        capsules, links = np.empty((most, 6)), np.zeros((most, 3), np.int64)
        count = _grow(xy, offsets, slack, capsules, links, np.zeros((most, 2), np.int64))
        return cls(xy, offsets, capsules[:count].copy(), links[:count].copy(), slack)

    @classmethod
    def of_rings(cls, polygon: shapely.Geometry) -> SegmentTree:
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
        points = as_points(points)
        # Visiting neighbours in turn makes each search start close, and take the same branches.
        x, y, end_x, end_y, radius, _ = self.capsules[0].tolist()
        order = _by_cell(
            points, self.capsules[0, :2], 3 * (radius + abs(end_x - x) + abs(end_y - y))
        )
        # Gathering first and scattering last lets the processor overlap the cache misses.
        work = points.take(order, axis=0)
        distance, segment = np.empty(len(order)), np.empty(len(order), np.int64)
        stack = np.empty(DEPTH, np.int64), np.empty(DEPTH)
        _nearest(self.xy, self.capsules, self.links, float(within), work, distance, segment, *stack)
        back = np.empty_like(order)
        back[order] = np.arange(len(order))
        return distance[back], work.take(back, axis=0), segment[back]


def as_points(points: Floats) -> Floats:
    """The one array layout that the compiled loops take."""
    return np.require(points, np.float64, ["C", "W"]).reshape(-1, 2)


def _z_order(points: Floats) -> Ints:
    """An order in which neighbours in the list are mostly neighbours on the map."""
    span = np.ptp(points, axis=0).max() or 1.0
    cells = ((points - points.min(axis=0)) / span * 65535).astype(np.int64)
    code = sum(((cells >> bit) & 1) @ np.array([1, 2]) << 2 * bit for bit in range(16))
    return np.argsort(code, kind="stable")


def _by_cell(points: Floats, centre: Floats, reach: float) -> Ints:
    """An order that snakes through a grid over the points within `reach` of `centre`."""
    # Cells that fit in 16 bits are sorted by counting.
    side = min(int(np.sqrt(len(points) / 4)) + 1, 256)
    cells = []
    for values, middle in zip(points.T, centre, strict=True):
        near = np.fmin(np.fmax(values, middle - reach), middle + reach)
        near -= near.min(initial=np.inf)
        near *= (side - 0.5) / max(near.max(initial=0.0), 1e-300)
        cells.append(near.astype(np.uint16))
    across, up = cells
    return np.argsort(up * side + np.where(up & 1, side - 1 - across, across), kind="stable")


@inlined
def foot(x: float, y: float, ax: float, ay: float, bx: float, by: float) -> tuple[float, float]:
    """The squared distance from a point to a segment, and how far along it the foot lies."""
    dx, dy, px, py = bx - ax, by - ay, x - ax, y - ay
    share = min(max((px * dx + py * dy) / (dx * dx + dy * dy + 1e-300), 0.0), 1.0)
    px, py = px - share * dx, py - share * dy
    return px * px + py * py, share


@inlined
def off_chord(capsules: Floats, node: int, x: float, y: float) -> float:
    """The squared distance from a point to a node's chord."""
    px, py = x - capsules[node, 0], y - capsules[node, 1]
    dx, dy = capsules[node, 2] - capsules[node, 0], capsules[node, 3] - capsules[node, 1]
    share = min(max((px * dx + py * dy) * capsules[node, 5], 0.0), 1.0)
    px, py = px - share * dx, py - share * dy
    return px * px + py * py


@in_place
def _grow(
    xy: Floats, offsets: Ints, slack: float, capsules: Floats, links: Ints, chains: Ints
) -> int:
    """Fill the nodes, and return their number."""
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
        capsules[node, 5] = 1 / ((bx - ax) * (bx - ax) + (by - ay) * (by - ay) + 1e-300)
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
    return count


@in_place
def _nearest(
    xy: Floats,
    capsules: Floats,
    links: Ints,
    within: float,
    work: Floats,
    distance: Floats,
    segments: Ints,
    stack: Ints,
    squares: Floats,
) -> None:
    """Move each point of `work` to the chains, and fill in its distance and segment."""
    last = 0
    for k in range(len(work)):
        x, y = work[k, 0], work[k, 1]
        # The last point's segment is a first bound. Ties go to the first segment, so the answer
        # does not depend on it.
        best, where = foot(x, y, xy[last, 0], xy[last, 1], xy[last + 1, 0], xy[last + 1, 1])
        found = last
        if not best <= within * within:
            best, found = within * within, len(xy)
        bound = np.sqrt(best) * (1 + 1e-14)
        stack[0], top = 0, 1
        squares[0] = off_chord(capsules, stack[0], x, y)
        while top:
            top -= 1
            node = stack[top]
            reach = bound + capsules[node, 4]
            if not squares[top] <= reach * reach:
                continue
            child = links[node, 2]
            if child:
                one, two = off_chord(capsules, child, x, y), off_chord(capsules, child + 1, x, y)
                swap = np.int64(one <= two)
                stack[top], squares[top] = child + swap, max(one, two)
                stack[top + 1], squares[top + 1] = child + 1 - swap, min(one, two)
                top += 2
                continue
            for i in range(links[node, 0], links[node, 1]):
                square, share = foot(x, y, xy[i, 0], xy[i, 1], xy[i + 1, 0], xy[i + 1, 1])
                if square < best or (square == best and i < found):
                    best, found, where = square, i, share
                    bound = np.sqrt(best) * (1 + 1e-14)
        if found == len(xy):
            distance[k], segments[k] = np.inf, -1
            continue
        if where == 1.0:
            work[k, 0], work[k, 1] = xy[found + 1, 0], xy[found + 1, 1]
        else:
            work[k, 0] = xy[found, 0] + where * (xy[found + 1, 0] - xy[found, 0])
            work[k, 1] = xy[found, 1] + where * (xy[found + 1, 1] - xy[found, 1])
        distance[k], segments[k], last = np.sqrt(best), found, found
