"""Placebo lines within one side of a border: copies at random, and lines parallel to it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely

from geord._utils.typing import Bools, Floats, Ints
from geord.geometry.linear_referencing import LineBoundary
from geord.geometry.repair import parts

# A move is kept if half of the copy lies within its side, or else if it is in the best quarter.
# Asking for more would crowd the copies into a few places, where they would repeat one another.
_ENOUGH_INSIDE, _KEPT_AT_LEAST = 0.5, 0.25
_FEWEST_PROPOSALS, _PROBES = 200, 64
# Of a sample of the points, a copy should have this many on each hand.
_SAMPLE, _ON_EACH_HAND = 3_000, 25
_HULL_RATIO = 0.2
_FEWEST_SEGMENTS = 200


@dataclass(frozen=True)
class Move:
    """A turn by `angle` (anticlockwise, in radians) about `pivot`, which then goes to `target`."""

    pivot: Floats
    target: Floats
    angle: float

    def apply(self, xy: Floats) -> Floats:
        """Where points end up."""
        cos, sin = np.cos(self.angle), np.sin(self.angle)
        return (xy - self.pivot) @ np.array([[cos, sin], [-sin, cos]]) + self.target

    def undo(self, xy: Floats) -> Floats:
        """Where points came from."""
        return Move(self.target, self.pivot, -self.angle).apply(xy)


def side_area(boundary: LineBoundary, treated: bool, xy: Floats) -> shapely.Geometry:
    """One side's region, or for a bare line the outline of that side's points `xy`."""
    region = boundary.polygons()[0 if treated else 1]
    if region is not None:
        return region
    return shapely.concave_hull(shapely.multipoints(_some(xy)), ratio=_HULL_RATIO, allow_holes=True)


def random_moves(
    boundary: LineBoundary, area: shapely.Geometry, xy: Floats, count: int, rng: np.random.Generator
) -> list[Move]:
    """Moves that put a random point of the border on one of the points `xy`, at any angle.

    Moves that leave little of the border within `area` are passed over. Those that leave few
    points on one hand of it are used only if there are not enough others.
    """
    along = (np.arange(_PROBES) + 0.5) / _PROBES
    probes = shapely.get_coordinates(boundary.line.interpolate(along, normalized=True))
    size = max(round(2 * count / _KEPT_AT_LEAST), _FEWEST_PROPOSALS)
    pivots = shapely.get_coordinates(boundary.line.interpolate(rng.random(size), normalized=True))
    targets, angles = xy[rng.integers(len(xy), size=size)], rng.uniform(-np.pi, np.pi, size)
    moves = [Move(*move) for move in zip(pivots, targets, angles, strict=True)]
    moved = np.array([move.apply(probes) for move in moves])
    inside = shapely.contains_xy(area, moved[..., 0], moved[..., 1]).mean(axis=1)
    least = min(_ENOUGH_INSIDE, np.sort(inside)[-round(size * _KEPT_AT_LEAST)])
    full: list[Move] = []
    thin: list[Move] = []
    for index in np.flatnonzero(inside >= least):
        if len(full) == count:
            break
        kept, treated = moved_sides(boundary, moves[index], _some(xy))
        fewest = min(treated.sum(), kept.sum() - treated.sum())
        (full if fewest >= _ON_EACH_HAND else thin).append(moves[index])
    return (full + thin)[:count]


def _some(xy: Floats) -> Floats:
    return xy[:: -(-len(xy) // _SAMPLE)]


def moved_line(
    boundary: LineBoundary, move: Move, area: shapely.Geometry
) -> shapely.MultiLineString:
    """The part of the moved border within `area`."""
    line = shapely.transform(boundary.line, move.apply)
    return shapely.MultiLineString(list(parts(line.intersection(area), 1)))


def moved_sides(boundary: LineBoundary, move: Move, xy: Floats) -> tuple[Bools, Bools]:
    """Which points lie in either of the moved regions, and which in the moved treated one."""
    origin = move.undo(xy)
    if boundary.sides is None:
        return np.ones(len(xy), dtype=bool), boundary.leftness(origin) > 0
    treated = boundary.region(True).contains(origin)
    return treated | boundary.region(False).contains(origin), treated


def shifted_line(
    boundary: LineBoundary, distance: float, area: shapely.Geometry, xy: Floats
) -> tuple[shapely.MultiLineString, Bools]:
    """The line within a side's `area` at `distance` from the border, and the points beyond it.

    It is a contour of the distance to the border. Shrinking the side's polygon instead would
    also move its coasts and its edges with other districts inland, and make a border of them.
    """
    band = boundary.line.buffer(distance)
    lines = parts(band.boundary.intersection(area.buffer(-1e-6 * distance)), 1)
    if boundary.sides is None and len(lines):
        lines = _on_the_hand_of(xy, boundary, lines)
    return shapely.MultiLineString(list(lines)), ~shapely.contains_xy(band, *xy.T)


def _on_the_hand_of(xy: Floats, boundary: LineBoundary, lines: np.ndarray) -> np.ndarray:
    """The parts of `lines` on the points' side: their outline can cut across a bend."""
    offsets = boundary.tree.offsets

    def piece(points: Floats) -> Ints:
        return np.searchsorted(offsets, boundary.tree.nearest(points)[2], side="right") - 1

    lines = shapely.segmentize(lines, boundary.size / _FEWEST_SEGMENTS)
    vertices, owner = shapely.get_coordinates(lines, return_index=True)
    segments = np.stack([vertices[:-1], vertices[1:]], axis=1)[owner[:-1] == owner[1:]]
    middles, xy = segments.mean(axis=1), _some(xy)
    # The pieces of a bare line can run in either direction.
    votes = np.bincount(piece(xy), np.sign(boundary.leftness(xy)), minlength=len(offsets))
    own = boundary.leftness(middles) * votes[piece(middles)] > 0
    return parts(shapely.line_merge(shapely.MultiLineString(list(segments[own]))), 1)
