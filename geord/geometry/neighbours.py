"""Which districts may share a border, and which points lie in each."""

from __future__ import annotations

import copy
from itertools import compress
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import rtree
import shapely
from pyproj import CRS

from geord._utils.typing import Bools, Floats, Ints
from geord.errors import InputError
from geord.geometry import crs as crss
from geord.geometry.antimeridian import shifted, shifts
from geord.geometry.crs_diagnostics import check_crs, swapped_axes, wrong_crs
from geord.geometry.repair import merge

# Outlines that were meant to meet often miss by the width of a road, in metres.
_ROAD = 50.0
# Outlines run together if they stay within a gap for this many times its width.
_ALONGSIDE = 10


def near_pairs(regions: gpd.GeoSeries, tolerance: float | None) -> list[tuple[int, int]]:
    """The positions (i < j) of regions that meet, or that a wider tolerance would make meet."""
    shapes, reach = regions.to_numpy(), _reach(regions, tolerance)
    index, pairs = _box_index(shapes), set()
    for shift in shifts(regions.crs):
        for i, shape in enumerate(shifted(shapes, shift)):
            box = np.array(shape.bounds) + reach[i] * np.array([-1, -1, 1, 1])
            if others := [j for j in index.intersection(box) if j != i]:
                # A copy, since a prepared shape keeps an index of its edges for good.
                shapely.prepare(probe := copy.copy(shape))
                near = compress(others, shapely.dwithin(probe, shapes[others], reach[i]))
                pairs |= {(min(i, j), max(i, j)) for j in near}
    return sorted(pairs)


def _box_index(shapes: np.ndarray) -> rtree.Index:
    """An R-tree of the shapes' bounding boxes, by position. Missing and empty shapes have none."""
    boxes = [(i, box, None) for i, box in enumerate(shapely.bounds(shapes)) if box[0] <= box[2]]
    return rtree.Index(iter(boxes)) if boxes else rtree.Index()


def run_together(pair: gpd.GeoSeries, tolerance: float | None) -> bool:
    """Whether two regions overlap or lie side by side, as opposed to passing at a corner."""
    reach = _reach(pair, tolerance).min()
    small, large = sorted(pair, key=shapely.area)
    for shift in shifts(pair.crs):
        window = shapely.envelope(shifted(small, shift)).buffer(2 * reach, join_style="mitre")
        around = large.intersection(window).buffer(reach, quad_segs=2)
        if shifted(small, shift).boundary.intersection(around).length > _ALONGSIDE * reach:
            return True
    return False


def members(regions: gpd.GeoSeries, xy: Floats, crs: CRS | None) -> list[Ints]:
    """The rows of `xy`, which is in `crs`, that lie in each region or on its edge."""
    check_crs(crs, regions.crs, xy)
    found = _within(regions, crss.transform(xy, crs, regions.crs))
    if not any(len(rows) for rows in found):
        raise InputError(_all_missed(regions, xy[np.isfinite(xy).all(axis=1)], crs))
    return found


def _within(regions: gpd.GeoSeries, xy: Floats) -> list[Ints]:
    order = np.argsort(xy[:, 0])
    x, y = xy[order].T.copy()
    found = []
    for shape in regions:
        west, south, east, north = shape.bounds
        rows = []
        for shift in shifts(regions.crs):
            start, stop = np.searchsorted(x, west - shift), x.searchsorted(east - shift, "right")
            boxed = start + np.flatnonzero((y[start:stop] >= south) & (y[start:stop] <= north))
            rows.append(order[boxed[shapely.intersects_xy(shape, x[boxed] + shift, y[boxed])]])
        found.append(np.unique(np.concatenate(rows)))
    return found


def _all_missed(regions: gpd.GeoSeries, xy: Floats, crs: CRS | None) -> str:
    if not len(xy):
        return "The data has no rows with coordinates."

    def fits(moved: Floats) -> Bools:
        return np.isin(np.arange(len(moved)), np.concatenate(_within(regions, moved)))

    centre = shapely.get_coordinates(regions.iloc[0])[0]
    advice = (
        swapped_axes(xy, crs, regions.crs, fits)
        or wrong_crs(xy, crs, regions.crs, centre, fits)
        or "Check that these are the right districts, and the CRS of both."
    )
    return f"None of the {len(xy):,} points is in any district. {advice}"


def _reach(regions: gpd.GeoSeries, tolerance: float | None) -> Floats:
    """How far to look around each region, in the units of its coordinates; never too little."""
    shapes, per_metre = regions.to_numpy(), 1 / crss.metres_per_unit(regions.crs)
    stretch = np.ones(len(shapes))
    if crss.full_turn(regions.crs):
        # Degrees of longitude, and Mercator's metres, shrink towards the poles.
        corners = crss.to_lonlat(shapely.bounds(shapes).reshape(-1, 2), regions.crs)
        latitude = np.minimum(np.abs(corners[:, 1]).reshape(-1, 2).max(axis=1), 89)
        stretch = 1 / np.cos(np.radians(latitude))
    asked = 2 * (1.0 if tolerance is None else tolerance) * per_metre * stretch
    road = np.minimum(_ROAD * per_metre * stretch, np.sqrt(shapely.area(shapes)) / 20)
    return np.maximum(asked, road)


def neighbours(series: gpd.GeoSeries, keys: pd.Series, chosen: Bools, reach: float) -> list[Any]:
    """The keys of other rows that run along the chosen ones, longest border first."""
    geometries = series.to_numpy()
    reach = reach / crss.metres_per_unit(series.crs)
    around = merge(shapely.force_2d(geometries[chosen]))[0].buffer(reach, quad_segs=2)
    lengths: dict[Any, float] = {}
    if around.is_empty:
        return []
    for row in sorted(_box_index(geometries).intersection(around.bounds)):
        if not chosen[row] and pd.notna(key := keys.iloc[row]):
            outline = merge(geometries[[row]])[0].boundary
            lengths[key] = lengths.get(key, 0.0) + shapely.intersection(outline, around).length
    return sorted((k for k in lengths if lengths[k] > 10 * reach), key=lambda k: -lengths[k])
