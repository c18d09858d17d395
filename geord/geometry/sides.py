"""The two sides of a border that is only a line, from a column of the points."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd
import shapely

from geord._arrays import Bools, Floats
from geord.errors import InputError, warn
from geord.geometry.districts import column, listing
from geord.geometry.frontier import LineFrontier, Sides
from geord.geometry.shapes import merge, parts
from geord.geometry.support import PolygonSupport

_WORDS = {
    **dict.fromkeys(["1", "1.0", "true", "t", "yes", "y", "treated"], 1.0),
    **dict.fromkeys(["0", "0.0", "false", "f", "no", "n", "control"], 0.0),
    "": np.nan,
}


def read_sides(data: pd.DataFrame, name: Hashable) -> Floats:
    """1 for treated rows, 0 for control rows and NaN where the column does not say."""
    codes, values = pd.factorize(column(data, name, "Border.from_line's treated="))
    words = [str(value).strip().lower() for value in values]
    if not set(words) <= set(_WORDS):
        raise InputError(
            f"Column {name!r} must be true or 1 for treated rows and false or 0 for control "
            f"rows, but it holds {listing(values, most=5)}. Make such a column with a "
            f"comparison, such as data[{name!r}] == {listing(values[:1])}."
        )
    return np.array([*(_WORDS[word] for word in words), np.nan])[codes]


def check_sides(frontier: LineFrontier, xy: Floats, treated: Bools, distance: Floats) -> None:
    """Warn if the line does not separate the treated from the control rows near it."""
    rank = min(len(distance) // 2, 5000)
    near = (distance > 0) & (distance <= np.partition(distance, rank)[rank])
    xy, treated = xy[near], treated[near]
    _, nearest, segment = frontier.chains.nearest(xy)
    vertices, offsets = frontier.chains.xy, frontier.chains.offsets
    piece = np.searchsorted(offsets, segment, side="right") - 1
    # Beyond the end of a piece, the line has no sides.
    beside = (nearest != vertices[offsets[piece]]).any(axis=1)
    beside &= (nearest != vertices[offsets[piece + 1] - 1]).any(axis=1)
    agrees = (frontier.leftness(xy[beside]) > 0) == treated[beside]
    total = np.bincount(piece[beside])
    left = np.bincount(piece[beside], weights=agrees)
    astray = int(np.minimum(left, total - left).sum())
    if astray > max(2, 0.02 * total.sum()):
        warn(
            f"{astray:,} of the {total.sum():,} rows nearest the line lie on the other side of it "
            "from the rest of their group. The tests assume that the line decides who is "
            "treated: check the line, the column and the coordinates."
        )


def split_support(
    support: PolygonSupport, line: LineFrontier, xy: Floats, treated: Bools, reach: float
) -> Sides:
    """Cut the support along the line, and give each part to the side whose points it holds."""
    cuts = [line.line, support.polygon.boundary, *_extensions(line, support, reach)]
    faces = parts(shapely.polygonize(parts(shapely.union_all(cuts), 1)), 2)
    inner = shapely.get_coordinates(shapely.point_on_surface(faces))
    faces, inner = faces[support.contains(inner)], inner[support.contains(inner)]
    off_line = line.project(xy).distance > line.chains.slack
    xy, treated = xy[off_line], treated[off_line]
    counts = np.array(
        [np.bincount(treated[PolygonSupport(face).contains(xy)], minlength=2) for face in faces]
    )
    is_treated = counts[:, 1] > counts[:, 0]
    if (empty := counts.sum(axis=1) == 0).any():
        is_treated[empty] = _like_neighbours(line, inner[empty], xy, treated)
    astray = counts.min(axis=1).sum()
    if is_treated.all() or not is_treated.any() or astray > 0.05 * len(xy):
        raise InputError(
            "The line does not cut support= into a treated and a control part. It must run right "
            "across the support, with each group of points on its own side: extend the line, "
            "shrink the support, or pass a larger tolerance= to Border.from_line."
        )
    if astray:
        warn(f"{astray:,} rows lie in the part of support= that belongs to the other group.")
    return PolygonSupport(merge(faces[is_treated])[0]), PolygonSupport(merge(faces[~is_treated])[0])


def _extensions(
    line: LineFrontier, support: PolygonSupport, reach: float
) -> list[shapely.Geometry]:
    """Short cuts that carry the line's ends across a support's edge that they almost reach."""
    offsets = line.chains.offsets
    ends = line.chains.xy[np.concatenate([offsets[:-1], offsets[1:] - 1])]
    gap, edge, segment = support.rings.nearest(ends, reach)
    step = support.rings.xy[segment + 1] - support.rings.xy[segment]
    outward = step[:, ::-1] * [1, -1] / np.maximum(np.hypot(*step.T), 1e-300)[:, None]
    beyond = edge + outward * 1e3 * support.rings.slack
    near = np.isfinite(gap)
    return list(shapely.linestrings(np.stack([ends[near], beyond[near]], axis=1)))


def _like_neighbours(line: LineFrontier, places: Floats, xy: Floats, treated: Bools) -> Bools:
    """Whether places are treated, judging by which hand of the line the treated rows are on."""
    offsets = line.chains.offsets

    def piece(points: Floats) -> np.ndarray:
        return np.searchsorted(offsets, line.chains.nearest(points)[2], side="right") - 1

    votes = np.where((line.leftness(xy) > 0) == treated, 1.0, -1.0)
    tally = np.bincount(piece(xy), weights=votes, minlength=len(offsets))
    treated_left = np.where(tally == 0, votes.sum(), tally)[piece(places)] > 0
    return (line.leftness(places) > 0) == treated_left
