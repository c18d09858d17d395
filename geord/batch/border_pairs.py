"""One task of a scan: find the border of two districts, and test it. It never raises."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geord._utils.typing import Floats
from geord.batch.repeated_tests import OK, TOO_FEW, Row, attempt, measured, with_points
from geord.border import Border, named_border
from geord.design import FEWEST_PLACES
from geord.errors import GeordError, InputError, NoBorderError, recording
from geord.geometry import crs as crss
from geord.geometry.neighbours import run_together
from geord.geometry.repair import parts
from geord.results.result import Result

NO_EDGE, FAILED = "no shared edge", "failed"
# Districts that only pass at a corner. A checkpoint keeps them, and the result does not.
APART = "not neighbours"


class Pair(NamedTuple):
    """Two districts, treated first, with their own points and no others.

    `counts` are the points in each. `xy` is in `crs`, and `outcome` is None for the density.
    """

    regions: gpd.GeoSeries
    tolerance: float | None
    counts: tuple[int, int]
    table: pd.DataFrame
    xy: Floats
    crs: Any
    test: Callable[..., Result]
    outcome: str | None
    options: dict[str, Any]


def examine(pair: Pair) -> Row:
    """The pair's row, in values that JSON keeps exactly."""
    return on_border(pair.regions, pair.tolerance, partial(_test, pair))


def on_border(
    regions: gpd.GeoSeries, tolerance: float | None, measure: Callable[[Border], Row]
) -> Row:
    """What `measure` finds at two regions' border, with its geometry as WKB in hexadecimal."""
    row: Row = {}
    try:
        with recording(quiet=True):
            _fill(row, regions, tolerance, measure)
    except Exception as error:
        row.update(failure(error))
    return row


def failure(error: Exception) -> Row:
    """The row of a pair that ended in `error`."""
    ours = isinstance(error, GeordError)
    return {"status": FAILED, "message": str(error) if ours else f"{type(error).__name__}: {error}"}


def _fill(
    row: Row, regions: gpd.GeoSeries, tolerance: float | None, measure: Callable[[Border], Row]
) -> None:
    try:
        border = named_border(regions, tolerance)
    except InputError as error:
        apart = isinstance(error, NoBorderError) and not run_together(regions, tolerance)
        row.update(status=APART if apart else NO_EDGE, message=str(error))
        return
    line = shapely.transform(border.line, lambda xy: crss.transform(xy, border.crs, regions.crs))
    wkb = shapely.to_wkb(shapely.multilinestrings(parts(line, 1)), hex=True, byte_order=1)
    row.update(border_length=border.length, geometry=wkb)
    found = measure(border)
    # A border that the tolerance cut short is often why there were too few data.
    notes = () if found["status"] == OK else border.warnings
    row.update({name: _plain(value) for name, value in measured(found).items()})
    row.update(message=" ".join([found["message"], *notes]))


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    missing = value is pd.NA or (isinstance(value, float) and not math.isfinite(value))
    return None if missing else value


def _test(pair: Pair, border: Border) -> Row:
    for name, count in zip(pair.regions.index, pair.counts, strict=True):
        if count < FEWEST_PLACES:
            message = f"{name} has too few rows: {count}, where a test needs {FEWEST_PLACES}."
            return {"status": TOO_FEW, "message": message}
    points = with_points(pair.table, pair.xy, pair.crs)
    outcome = () if pair.outcome is None else (pair.outcome,)
    return attempt(pair.test, points, *outcome, border, **pair.options)[1]
