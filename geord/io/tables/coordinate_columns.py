"""Which columns of a table place its rows, and in what CRS."""

from __future__ import annotations

from collections.abc import Collection

import geopandas as gpd
import numpy as np
import pyproj

from geord._utils.typing import Floats
from geord.errors import InputError, NotFoundError, warn
from geord.geometry.crs import settle_crs
from geord.geometry.repair import as_points
from geord.io.columns import suggest
from geord.io.encoded_shapes import decode_shapes
from geord.io.tables.find_header import axis_of
from geord.io.tables.raw_table import Table


def find_coordinates(
    table: Table, xy: tuple[str, str] | None, crs: pyproj.CRS | None, taken: Collection[str]
) -> list[int]:
    """The positions of the x and y columns, or of the one that holds geometry as WKT."""
    if xy:
        return _named(table, xy)
    # An outcome is often called y.
    axes = [
        None if name.strip() in {"x", "y"} & {*taken} else axis_of(name) for name in table.header
    ]
    degrees, plane, wkt = ("lon", "lat"), ("x", "y"), ("wkt",)
    projected = crs is not None and not crs.is_geographic
    for kind in (plane, wkt, degrees) if projected else (degrees, plane, wkt):
        if set(kind) <= set(axes):
            found = [i for axis in kind for i, each in enumerate(axes) if each == axis]
            if len(found) > len(kind):
                names = ", ".join(repr(table.header[i].strip()) for i in found)
                raise InputError(
                    f"Several columns of {table.source} could be its coordinates: {names}. "
                    "Choose two with --xy XCOL YCOL."
                )
            return found
    names_seen = [name.strip() for name in table.header if name.strip()]
    raise NotFoundError(
        f"Found no coordinates in {table.source}. Name their columns with --xy XCOL YCOL. "
        f"{suggest('', names_seen)}"
    )


def points_from_xy(
    table: Table, positions: list[int], values: dict[int, Floats], crs: pyproj.CRS | None
) -> tuple[np.ndarray, pyproj.CRS]:
    """Points, missing where a coordinate is, and their CRS."""
    names = " and ".join(repr(table.header[p].strip()) for p in positions)
    subject = f"Columns {names} of {table.source}"
    x, y = (values[p] for p in positions)
    present = np.isfinite(x) & np.isfinite(y)
    if not present.any():
        raise InputError(f"{subject} hold no coordinates.")
    on_globe = present & (x >= -180) & (x <= 360) & (np.abs(y) <= 90)
    like_degrees = 2 * on_globe.sum() > present.sum()
    named_degrees = {axis_of(table.header[p]) for p in positions} == {"lon", "lat"}
    if crs is None and not named_degrees:
        code = "EPSG:4326 if they are longitude and latitude" if like_degrees else "EPSG:CODE"
        raise InputError(f"{subject} need a CRS. Give it with --crs {code}.")
    crs = crs or pyproj.CRS(4326)
    if not crs.is_geographic and named_degrees and like_degrees:
        raise InputError(
            f"{subject} hold degrees, but --crs is the projected {crs.name!r}. "
            "--crs describes the table: leave it out, or name other columns with --xy."
        )
    stray = present & ~on_globe
    if crs.is_geographic and stray.any():
        row = int(np.argmax(stray))
        found = f"({x[row]:.10g}, {y[row]:.10g}) {table.where} {table.cells.index[row]}"
        if not like_degrees:
            swapped = abs(x[row]) <= 90 and abs(y[row]) <= 180
            fix = (
                "They seem swapped: give longitude first in --xy"
                if swapped
                else "Give their CRS with --crs"
            )
            raise InputError(
                f"{subject} hold {found}, which is not a longitude and latitude. {fix}."
            )
        warn(
            f"{subject} are out of range for longitude and latitude in {stray.sum():,} of "
            f"{len(x):,} rows, such as {found}; these were taken as missing."
        )
        present = on_globe
    points = as_points(np.column_stack([x, y]))
    points[~present] = None
    return points, crs


def shapes_from_wkt(
    table: Table, position: int, crs: pyproj.CRS | None
) -> tuple[np.ndarray, pyproj.CRS]:
    """The geometry that QGIS, PostGIS or geopandas wrote as WKT or WKB, and its CRS."""
    cells = table.values(position)
    if not any(isinstance(cell, bytes) for cell in cells.dropna().iloc[:1]):
        cells = table.labels(position)
    shapes, stated = decode_shapes(cells, table.subject(position), table.where)
    if stated is not None:
        crs = settle_crs(gpd.GeoSeries(shapes, crs=stated), crs, table.source)
    if crs is None:
        raise InputError(
            f"{table.subject(position)} needs a CRS. Give it with --crs, for example "
            "--crs EPSG:4326 for longitude and latitude."
        )
    return shapes, crs


def _named(table: Table, xy: tuple[str, str]) -> list[int]:
    x, y = map(table.find, xy)
    if x == y:
        raise InputError(f"--xy names {xy[0]!r} twice. Give the x column, then the y column.")
    if [axis_of(table.header[p]) for p in (x, y)] == ["lat", "lon"]:
        # Not an error: it is how a file with the two names the wrong way round is read.
        warn(f"--xy takes longitude first, so {xy[0]!r} was read as longitude.")
    return [x, y]
