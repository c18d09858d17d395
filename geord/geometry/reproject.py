"""Moving shapes between CRSs without moving their edges."""

from __future__ import annotations

import numpy as np
import shapely
from pyproj import CRS

from geord._utils.typing import Floats, Ints
from geord.errors import InputError
from geord.geometry import crs as crss
from geord.geometry.repair import Shape, parts, polygonal

# Edges keep their course to this share of the smaller region's extent, or to FINEST metres.
RELATIVE_PRECISION = 1e-8
FINEST = 1e-4
_MAX_CUTS = 2_000


def reproject(shape: Shape, target: CRS | None, precision: float) -> shapely.Geometry:
    """A region or line in `target`, within `precision` metres of its true course.

    An edge is straight in its own CRS, and so curved in another: the 49th parallel is one edge in
    degrees. Vertices are added where that matters.
    """
    geometry, source = shape
    if source is None or target is None or crss.same(source, target):
        return geometry
    if shapely.get_dimensions(geometry) == 1:
        xy, owner = _follow(parts(geometry, 1), source, target, precision)
        return shapely.multilinestrings(shapely.linestrings(xy, indices=owner))
    if source.is_geographic and crss.is_local(target):
        patch = crss.far_side(source, target)
        if geometry.intersects(patch):
            geometry = geometry.difference(patch)
    rings, polygon = shapely.get_rings(parts(geometry, 2), return_index=True)
    xy, owner = _follow(rings, source, target, precision)
    polygons = shapely.polygons(shapely.linearrings(xy, indices=owner), indices=polygon)
    result = polygons[0] if len(polygons) == 1 else shapely.multipolygons(polygons)
    if result.is_valid:
        return result
    # Parts that met at the antimeridian now touch, and a ring through a pole doubles back.
    return polygonal(shapely.union_all(parts(shapely.make_valid(polygons), 2)))


def _follow(lines: np.ndarray, source: CRS, target: CRS, precision: float) -> tuple[Floats, Ints]:
    """The lines' vertices in `target`, with enough new ones, and the line that each is in."""
    xy, owner = shapely.get_coordinates(lines, return_index=True)
    start, end = xy, np.roll(xy, -1, axis=0)
    last = np.append(np.diff(owner) != 0, True)
    end[last] = start[last]
    moved = _convert(xy, source, target)
    moved_end = np.where(last[:, None], moved, np.roll(moved, -1, axis=0))
    bow = _off_chord(_convert((start + end) / 2, source, target), moved, moved_end)
    # An edge across the equator bends like an S, which its midpoint does not show.
    span = np.hypot(*(end - start).T) * crss.metres_per_unit(source)
    bow = np.maximum(bow, span**3 / crss.EARTH_RADIUS**2 / 20)
    if crss.is_local(target):
        bow /= _leniency(moved, moved_end, precision)
    cuts = np.clip(np.ceil(np.sqrt(bow / precision)), 1, _MAX_CUTS).astype(np.int64)
    if (cuts == 1).all():
        return moved, owner
    edge = np.repeat(np.arange(len(xy)), cuts)
    rank = (np.arange(len(edge)) - (np.cumsum(cuts) - cuts)[edge])[:, None]
    total, start, end = cuts[edge][:, None], start[edge], end[edge]
    # Symmetric in the ends, so that two neighbours get the very same vertices on a shared edge.
    between = start * ((total - rank) / total) + end * (rank / total)
    return _convert(np.where(start == end, start, between), source, target), owner[edge]


def _leniency(start: Floats, end: Floats, precision: float) -> Floats:
    """How much rougher edges may be for lying far from the border, which is by the origin."""
    away = np.minimum(np.hypot(*start.T), np.hypot(*end.T))
    stretch = 1 + (away / (2 * crss.EARTH_RADIUS)) ** 2
    clear = away - np.hypot(*(end - start).T)
    return stretch * np.maximum(1, clear * RELATIVE_PRECISION / (2 * precision)) ** 2


def _off_chord(point: Floats, start: Floats, end: Floats) -> Floats:
    chord, offset = end - start, point - (start + end) / 2
    cross = chord[:, 0] * offset[:, 1] - chord[:, 1] * offset[:, 0]
    return np.abs(cross) / np.maximum(np.hypot(*chord.T), 1e-9)


def _convert(xy: Floats, source: CRS, target: CRS) -> Floats:
    if source.is_geographic:
        # One name for each place on the antimeridian or at a pole, so that seams close exactly.
        lon, lat = xy[:, 0], np.clip(xy[:, 1], -90, 90)
        lon = np.where(np.abs(np.abs(lon) - 180) < 1e-9, 180.0, lon)
        xy = np.column_stack([np.where(np.abs(lat) == 90, 0.0, lon), lat])
    moved = crss.transform(xy, source, target)
    if not np.isfinite(moved).all():
        raise InputError(
            f"Some coordinates cannot be converted from {crss.describe(source)} to "
            f"{crss.describe(target)}. Check the CRS, or clip the shapes to the study area."
        )
    return moved
