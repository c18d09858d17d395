"""A polygon as the support of a density: exact areas and centroids of its part of any box."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import shapely

from geord._utils.jit import in_place, inlined
from geord._utils.typing import Bools, Floats, Ints
from geord.errors import InputError
from geord.geometry.index.segment_tree import DEPTH, SegmentTree, as_points, foot, off_chord


class PolygonSupport:
    """A valid polygon, with any holes and parts, as a `geord.design.Region`.

    Areas come from Green's theorem over the polygon's edges; nothing is sampled.

    Examples
    --------
    >>> triangle = PolygonSupport(shapely.Polygon([(0, 0), (2, 0), (0, 2)]))
    >>> triangle.volume(np.array([[0, 0], [1, 0], [1, 1]]), np.array([[1, 1], [2, 1], [2, 2]]))
    array([1. , 0.5, 0. ])
    """

    def __init__(self, polygon: shapely.Geometry) -> None:
        if not isinstance(polygon, shapely.Polygon | shapely.MultiPolygon) or polygon.is_empty:
            raise InputError("A support must be a polygon or multipolygon that is not empty.")
        self.polygon = polygon
        self.rings = SegmentTree.of_rings(polygon)
        self._bounds = shapely.bounds(polygon).reshape(2, 2)

    @property
    def bounds(self) -> Floats:
        """The lower and upper corner of the box around it."""
        return self._bounds.copy()

    def contains(self, points: Floats) -> Bools:
        """Whether each point is inside it or on its edge."""
        rings, points = self.rings, as_points(points)
        inside, stack = np.empty(len(points), np.bool_), np.empty(DEPTH, np.int64)
        _contains(rings.xy, rings.capsules, rings.links, rings.slack, points, inside, stack)
        return inside

    def volume(self, lower: Floats, upper: Floats) -> Floats:
        """The area it has within each box."""
        return self._integrate(lower, upper)[0]

    def moments(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The area and centroid of its part of each box, or 0 and the box's own centre."""
        return self._integrate(lower, upper)

    def _integrate(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        rings = self.rings
        lower, upper = as_points(lower), as_points(upper)
        if lower.shape != upper.shape:
            raise InputError("Each box needs one lower and one upper corner.")
        tree = rings.xy, rings.capsules, rings.links, self._bulges
        areas, centroids = np.zeros(len(lower)), np.empty((len(lower), 2))
        stack = np.empty(DEPTH, np.int64)
        _moments(*tree, rings.slack, self._bounds, lower, upper, areas, centroids, stack)
        return areas, centroids

    @cached_property
    def _bulges(self) -> Floats:
        bulges = np.zeros((len(self.rings.links), 3))
        _measure_bulges(self.rings.xy, self.rings.capsules, self.rings.links, bulges)
        return bulges


@inlined
def _crosses(x: float, y: float, ax: float, ay: float, bx: float, by: float) -> bool:
    """Whether a segment crosses the ray that runs right from a point."""
    if (ay > y) == (by > y):
        return False
    return ((bx - ax) * (y - ay) > (x - ax) * (by - ay)) == (by > ay)


@in_place
def _contains(
    xy: Floats,
    capsules: Floats,
    links: Ints,
    slack: float,
    points: Floats,
    result: Bools,
    stack: Ints,
) -> None:
    for row in range(len(points)):
        x, y = points[row, 0], points[row, 1]
        inside, on_edge = False, False
        stack[0], top = 0, 1
        while top:
            top -= 1
            node = stack[top]
            ax, ay = capsules[node, 0], capsules[node, 1]
            bx, by = capsules[node, 2], capsules[node, 3]
            if not off_chord(capsules, node, x, y) <= capsules[node, 4] * capsules[node, 4]:
                inside ^= _crosses(x, y, ax, ay, bx, by)
            elif links[node, 2]:
                stack[top], stack[top + 1] = links[node, 2], links[node, 2] + 1
                top += 2
            else:
                for i in range(links[node, 0], links[node, 1]):
                    ax, ay, bx, by = xy[i, 0], xy[i, 1], xy[i + 1, 0], xy[i + 1, 1]
                    inside ^= _crosses(x, y, ax, ay, bx, by)
                    on_edge |= foot(x, y, ax, ay, bx, by)[0] <= slack * slack
        result[row] = inside or on_edge


@inlined
def _edge_integrals(
    ax: float, ay: float, bx: float, by: float, width: float, height: float
) -> tuple[float, float, float]:
    """The integrals of u, u²/2 and uy in dy along an edge, within a box at the origin.

    u is x held between 0 and `width`. Summed around a polygon, they give the area and first
    moments of its part of the box.
    """
    sign = 1.0
    if ay > by:
        ax, ay, bx, by, sign = bx, by, ax, ay, -1.0
    low, high = max(ay, 0.0), min(by, height)
    if low >= high or max(ax, bx) <= 0.0:
        return 0.0, 0.0, 0.0
    if min(ax, bx) >= width:
        area = sign * width * (high - low)
        return area, area * width / 2, area * (low + high) / 2
    # The edge is between the box's sides from height `enter` to `leave`.
    slope, enter, leave = (bx - ax) / (by - ay), low, high
    full_from, full_to = low, low
    if slope != 0.0:
        left = min(max(ay - ax / slope, low), high)
        right = min(max(ay + (width - ax) / slope, low), high)
        enter, leave = min(left, right), max(left, right)
        full_from, full_to = (leave, high) if slope > 0.0 else (low, enter)
    u = min(max(ax + slope * (enter - ay), 0.0), width)
    v = min(max(ax + slope * (leave - ay), 0.0), width)
    rise, full = leave - enter, width * (full_to - full_from)
    return (
        sign * (full + rise * (u + v) / 2),
        sign * (full * width / 2 + rise * (u * u + u * v + v * v) / 6),
        sign
        * (
            full * (full_from + full_to) / 2
            + rise * (u * (2 * enter + leave) + v * (enter + 2 * leave)) / 6
        ),
    )


@in_place
def _measure_bulges(xy: Floats, capsules: Floats, links: Ints, bulges: Floats) -> None:
    """Add the signed area between each node's run and chord, and its moments about the start."""
    for node in range(len(links) - 1, -1, -1):
        x, y, child = capsules[node, 0], capsules[node, 1], links[node, 2]
        # A fan of triangles from the start, over a leaf's segments or over the children's chords.
        for i in range(child, child + 2) if child else range(links[node, 0], links[node, 1]):
            if child:
                ax, ay = capsules[i, 0] - x, capsules[i, 1] - y
                bx, by = capsules[i, 2] - x, capsules[i, 3] - y
                bulges[node, 0] += bulges[i, 0]
                bulges[node, 1] += bulges[i, 1] + bulges[i, 0] * ax
                bulges[node, 2] += bulges[i, 2] + bulges[i, 0] * ay
            else:
                ax, ay, bx, by = xy[i, 0] - x, xy[i, 1] - y, xy[i + 1, 0] - x, xy[i + 1, 1] - y
            area = (ax * by - ay * bx) / 2
            bulges[node, 0] += area
            bulges[node, 1] += area * (ax + bx) / 3
            bulges[node, 2] += area * (ay + by) / 3


@in_place
def _moments(
    xy: Floats,
    capsules: Floats,
    links: Ints,
    bulges: Floats,
    slack: float,
    bounds: Floats,
    lower: Floats,
    upper: Floats,
    areas: Floats,
    centroids: Floats,
    stack: Ints,
) -> None:
    for row in range(len(lower)):
        centroids[row, 0] = (lower[row, 0] + upper[row, 0]) / 2
        centroids[row, 1] = (lower[row, 1] + upper[row, 1]) / 2
        x, y = max(lower[row, 0], bounds[0, 0]), max(lower[row, 1], bounds[0, 1])
        width = min(upper[row, 0], bounds[1, 0]) - x
        height = min(upper[row, 1], bounds[1, 1]) - y
        if not (width > 0.0 and height > 0.0):
            continue
        area, moment_x, moment_y = 0.0, 0.0, 0.0
        stack[0], top = 0, 1
        while top:
            top -= 1
            node = stack[top]
            ax, ay = capsules[node, 0] - x, capsules[node, 1] - y
            bx, by = capsules[node, 2] - x, capsules[node, 3] - y
            west, east = min(ax, bx) - capsules[node, 4], max(ax, bx) + capsules[node, 4]
            south, north = min(ay, by) - capsules[node, 4], max(ay, by) + capsules[node, 4]
            if east <= 0.0 or north <= 0.0 or south >= height:
                continue
            within = west >= 0.0 and east <= width and south >= 0.0 and north <= height
            if within or west >= width:
                a, mx, my = _edge_integrals(ax, ay, bx, by, width, height)
                area, moment_x, moment_y = area + a, moment_x + mx, moment_y + my
                if within:
                    area += bulges[node, 0]
                    moment_x += bulges[node, 1] + bulges[node, 0] * ax
                    moment_y += bulges[node, 2] + bulges[node, 0] * ay
            elif links[node, 2]:
                stack[top], stack[top + 1] = links[node, 2], links[node, 2] + 1
                top += 2
            else:
                for i in range(links[node, 0], links[node, 1]):
                    ax, ay, bx, by = xy[i, 0] - x, xy[i, 1] - y, xy[i + 1, 0] - x, xy[i + 1, 1] - y
                    a, mx, my = _edge_integrals(ax, ay, bx, by, width, height)
                    area, moment_x, moment_y = area + a, moment_x + mx, moment_y + my
        # A strip no wider than a coordinate's rounding error is a box that only touches.
        if area > slack * (width + height):
            areas[row] = min(area, width * height)
            centroids[row, 0] = x + min(max(moment_x / area, 0.0), width)
            centroids[row, 1] = y + min(max(moment_y / area, 0.0), height)
