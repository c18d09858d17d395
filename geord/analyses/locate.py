"""Each row's side of a border, distance from it and nearest point on it."""

from __future__ import annotations

import gc

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geord._utils.text import listing
from geord._utils.typing import Floats
from geord.border import Border
from geord.errors import InputError, InputTypeError, warn
from geord.geometry.crs import transform
from geord.geometry.repair import geometry_of
from geord.sample.assign_sides import locate_points
from geord.thresholds import Thresholds

_COLUMNS = ("treated", "distance", "nearest", "along")


def locate(
    data: gpd.GeoDataFrame, border: Border, *, prefix: str | None = None
) -> gpd.GeoDataFrame:
    """Measure every row against a border.

    Parameters
    ----------
    data
        The points, in any CRS.
    border
        The border.
    prefix
        Put before the new columns' names. Without it, a clash with an existing column is an
        error; with it, even an empty one, the column is replaced.

    Returns
    -------
    GeoDataFrame
        A copy of `data`, with the same rows and index, and four more columns. All four are
        missing for rows that are in neither region or have no coordinates.

        ``treated``
            Whether the row is on the treated side. A point on the line is.
        ``distance``
            Metres to the border, positive on the treated side.
        ``nearest``
            The closest point of the border, in the CRS of `data`.
        ``along``
            Metres along the border to that point.

    Examples
    --------
    >>> border = Border(shapely.box(0, 0, 4, 4), shapely.box(0, -4, 4, 0))
    >>> homes = gpd.GeoDataFrame(geometry=gpd.points_from_xy([1, 3], [2, -1]))
    >>> locate(homes, border).drop(columns="geometry")
       treated  distance      nearest  along
    0     True       2.0  POINT (1 0)    1.0
    1    False      -1.0  POINT (3 0)    3.0
    """
    if isinstance(border, Thresholds):
        raise InputTypeError(
            "locate measures points on a map, so it needs a geord.Border. With Thresholds, pass "
            "the table straight to outcome_test or density_test."
        )
    crs = geometry_of(data, "The data").crs
    if isinstance(data, gpd.GeoSeries):
        data = gpd.GeoDataFrame(geometry=data)
    names = _names(data, prefix)
    found = locate_points(data, border)
    if found.complaint:
        warn(found.complaint)
    missing = np.logical_or.reduce(list(found.reasons.values()))
    nearest = _as_points(transform(found.nearest, border.crs, crs))
    nearest[missing] = None
    columns = (
        pd.arrays.BooleanArray(found.treated, missing),
        np.where(missing, np.nan, found.distance),
        gpd.array.GeometryArray(nearest, crs=crs),
        np.where(missing, np.nan, found.along),
    )
    result = data.copy()
    for name, values in zip(names, columns, strict=True):
        result[name] = values
    return result


def _as_points(xy: Floats) -> np.ndarray:
    # Making a million objects sets off the cycle collector again and again, to no purpose: it
    # takes two thirds of the time.
    pause = gc.isenabled() and len(xy) > 10_000
    if pause:
        gc.disable()
    try:
        return shapely.points(xy)
    finally:
        if pause:
            gc.enable()


def _names(data: gpd.GeoDataFrame, prefix: str | None) -> list[str]:
    if prefix is not None and not isinstance(prefix, str):
        raise InputTypeError(f"prefix= must be text, such as 'border_', not {prefix!r}.")
    names = [f"{prefix or ''}{name}" for name in _COLUMNS]
    taken = data.columns if prefix is None else [data.active_geometry_name]
    if clashes := [name for name in names if name in taken]:
        raise InputError(
            f"locate would overwrite {listing(clashes)} in the data. Pass prefix=, such as "
            "prefix='border_', to name the new columns differently."
        )
    return names
