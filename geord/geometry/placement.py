"""Putting users' rows on either side of a border."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from geord._arrays import Bools, Floats
from geord.design import Placement
from geord.errors import InputError, InputTypeError, TooFewDataError
from geord.geometry import crs as crss
from geord.geometry import points
from geord.geometry.border import Border
from geord.geometry.frontier import LineFrontier
from geord.geometry.layout import show_length
from geord.geometry.reproject import reproject
from geord.geometry.shapes import as_region, geometry_of, polygonal
from geord.geometry.sides import check_sides, read_sides, split_support
from geord.geometry.support import PolygonSupport


class Survey(NamedTuple):
    """Every row's place, in the working CRS, and why some have no side.

    `treated` and `distance` (signed) mean nothing for rows in `reasons`, which are tried in
    order. Rows with no usable coordinates are NaN throughout.
    """

    coords: Floats
    treated: Bools
    distance: Floats
    nearest: Floats
    along: Floats
    frontier: LineFrontier
    reasons: dict[str, Bools]


def place(data: gpd.GeoDataFrame, border: Border, *, support: Any = None) -> Placement:
    """The rows of `data` on either side of `border`, with the others counted by reason.

    `support`, a polygon of where points can be, cuts both regions and the border. Bare shapely
    geometry is taken to be in the CRS of `data`.
    """
    found = survey(data, border, support)
    keep, left_out = np.ones(len(found.coords), dtype=bool), {}
    for reason, mask in found.reasons.items():
        if count := int(np.count_nonzero(mask & keep)):
            left_out[reason] = count
            keep &= ~mask
    rows = np.flatnonzero(keep)
    if not len(rows):
        counts = "; ".join(f"{count:,} {reason}" for reason, count in left_out.items())
        raise TooFewDataError(f"No rows are left: {counts}." if counts else "The data has no rows.")
    coords, treated, distance, nearest, along = (
        array.take(rows, axis=0) if left_out else array for array in found[:5]
    )
    frontier = found.frontier
    if support is not None and border._column is not None:
        area, reach = _support(support, data, border), border._layout.tolerance
        frontier = frontier.with_sides(
            partial(split_support, area, border._frontier, coords, treated, reach)
        )
    return Placement(rows, coords, treated, distance, nearest, along, frontier, left_out)


def survey(data: gpd.GeoDataFrame, border: Border, support: Any = None) -> Survey:
    """Measure every row against the border."""
    if not isinstance(border, Border):
        raise InputTypeError(
            f"border must be a geord.Border, not {type(border).__name__}. Make one with "
            "Border(treated, control), Border.from_file or Border.from_line."
        )
    series = geometry_of(data, "The data")
    raw = points.coordinates(series)
    points.check_crs(series.crs, border.crs, raw)
    xy = crss.transform(raw, series.crs, border.crs)
    reasons = {
        "with no coordinates": ~_finite(raw),
        "at (0, 0)": points.at_null_island(raw, series.crs),
    }
    given = ~(reasons["with no coordinates"] | reasons["at (0, 0)"])
    reasons["with impossible coordinates"] = ~_possible(raw, xy, series.crs)
    usable = given & ~reasons["with impossible coordinates"]
    if not usable.all():
        xy = np.where(usable[:, None], xy, np.nan)

    area = None if support is None else _support(support, data, border)
    frontier = border._frontier if area is None else _cut(border, area)
    distance, nearest, along = frontier.project(xy)
    distance[~usable] = np.nan
    on_line = distance <= border._layout.noise
    distance[on_line] = 0.0

    if border._column is None:
        treated, on_map = _by_region(border, xy, on_line, reasons)
    else:
        side = read_sides(data, border._column)
        treated, on_map = side == 1, _near(border, distance)
        reasons[f"with no value of {border._column}"] = np.isnan(side)
    if given.any() and not on_map.any():
        raise _off_the_map(raw[given], series.crs, border, distance[usable])
    if border._column is not None and (known := usable & ~np.isnan(side)).any():
        check_sides(frontier, xy[known], treated[known], distance[known])
    if area is not None:
        reasons["outside the support"] = ~area.contains(xy)
    np.negative(distance, out=distance, where=~treated)
    return Survey(xy, treated, distance, nearest, along, frontier, reasons)


def _finite(xy: Floats) -> Bools:
    return np.isfinite(xy[:, 0]) & np.isfinite(xy[:, 1])


def _possible(raw: Floats, xy: Floats, crs: Any) -> Bools:
    possible = (np.abs(xy[:, 0]) < 1e100) & (np.abs(xy[:, 1]) < 1e100)
    if crs is not None and crs.is_geographic:
        possible &= np.abs(raw[:, 0]) <= 360
    return possible


def _by_region(
    border: Border, xy: Floats, on_line: Bools, reasons: dict[str, Bools]
) -> tuple[Bools, Bools]:
    """Which points are treated, and which are in a region at all."""
    treated = border._frontier.region(True).contains(xy) | on_line
    inside = treated.copy()
    inside[~treated] = border._frontier.region(False).contains(xy[~treated])
    outside = ~inside
    if (overlap := border._layout.overlap) is not None:
        reasons["where the regions overlap"] = both = outside & overlap.contains(xy)
        inside |= both
    reasons["in neither region"] = outside
    return treated, inside


def _near(border: Border, distance: Floats) -> Bools:
    """Without regions, points belong on the map if they are within a few lengths of the line."""
    return distance <= max(10 * border.length, 0 if border.crs is None else 50_000)


def _off_the_map(raw: Floats, crs: Any, border: Border, distance: Floats) -> InputError:
    frontier = border._frontier

    def fits(xy: Floats) -> Bools:
        if border._column is not None:
            return _near(border, frontier.project(xy).distance)
        return frontier.region(True).contains(xy) | frontier.region(False).contains(xy)

    where = "in either region" if border._column is None else "anywhere near the line"
    message = f"None of the {len(raw):,} points is {where}"
    if len(distance):
        message += f"; the nearest is {show_length(distance.min(), border.crs)} from the border"
    close = len(distance) and distance.min() < border.length
    centre = frontier.chains.xy[len(frontier.chains.xy) // 2]
    advice = None if close else points.likely_mistake(raw, crs, border.crs, centre, fits)
    if advice:
        return InputError(f"{message}. {advice}")
    return TooFewDataError(
        f"{message}. Check that these are the right districts, and the CRS of both."
    )


def _support(support: Any, data: gpd.GeoDataFrame, border: Border) -> PolygonSupport:
    if isinstance(support, gpd.GeoSeries | gpd.GeoDataFrame):
        series = geometry_of(support, "support=")
        if border.crs is None and series.crs is not None:
            raise InputError("support= has a CRS, but the border and the points have none.")
        support = series.dropna().to_numpy() if border.crs is None else series
    shape = as_region(support, None if getattr(support, "crs", None) else data.crs, "support=")
    return PolygonSupport(reproject(shape, border.crs, max(border._layout.noise / 2, 1e-4)))


def _cut(border: Border, area: PolygonSupport) -> LineFrontier:
    """The border and its regions within a support."""
    frontier = border._frontier.within(area)
    if frontier is None:
        raise InputError(
            "No part of the border lies inside support=. Check its CRS: bare shapely geometry "
            "is read in the CRS of the points."
        )
    if border._column is not None:
        return frontier
    one, other = (
        polygonal(shapely.intersection(region, area.polygon))
        for region in (border.treated, border.control)
    )
    if one.is_empty or other.is_empty:
        side = "treated" if one.is_empty else "control"
        raise InputError(f"support= holds none of the {side} region; it must cover both sides.")
    return frontier.with_sides((PolygonSupport(one), PolygonSupport(other)))
