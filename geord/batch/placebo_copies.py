"""Placing the copies of a placebo test, and testing each."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geord._utils.typing import Floats
from geord.batch.parallel import as_finished
from geord.batch.repeated_tests import (
    TOO_FEW,
    Row,
    attempt,
    derived_seed,
    measured,
    tabulate,
    with_points,
)
from geord.border import Border
from geord.errors import recording
from geord.geometry.placebo_lines import Move, moved_line, moved_sides, random_moves, side_area
from geord.io.columns import free_name
from geord.methods.options import Settings
from geord.results.result import Result

# A copy needs its draws' mean and spread, not their far tail.
_DRAWS_FOR_A_COPY = 399

_FIRST = ("side", "angle", "statistic", "estimate", "std_error", "pvalue", "status")


class _Side(NamedTuple):
    """The analysed rows on one real side, and the area that they come from."""

    name: str
    table: pd.DataFrame
    xy: Floats
    area: shapely.Geometry


class _Copy(NamedTuple):
    """All that a worker needs to test one copy. The column `sides` says who it treats."""

    line: shapely.MultiLineString
    table: pd.DataFrame
    xy: Floats
    sides: str
    test: Callable[..., Result]
    outcome: str
    options: dict[str, Any]


def plan_copies(
    result: Result, table: pd.DataFrame, border: Border, count: int, settings: Settings
) -> list[tuple[_Side, Move]]:
    """Share the copies between the sides in proportion to their rows. Outcomes play no part."""
    rows = result.plot_data.rows
    on_treated = round(count * rows.treated.mean())
    plans = []
    for name, share in (("treated", on_treated), ("control", count - on_treated)):
        own = rows.take(rows.treated == (name == "treated"))
        area = side_area(border.boundary, name == "treated", own.coords)
        side = _Side(name, table.iloc[own.rows], own.coords, area)
        moves = random_moves(
            border.boundary, area, own.coords, share, settings.rng(f"placebo {name}")
        )
        plans += [(side, move) for move in moves]
    return plans


def run_copies(
    plans: list[tuple[_Side, Move]],
    test: Callable[..., Result],
    outcome: str,
    border: Border,
    settings: Settings,
    options: dict[str, Any],
) -> gpd.GeoDataFrame:
    """Run `test` on each planned copy, and return their rows with their lines."""
    lines = [moved_line(border.boundary, move, side.area) for side, move in plans]
    seeds = [derived_seed(settings.seed, "placebo", i) for i in range(len(plans))]
    draws = min(settings.draws, _DRAWS_FOR_A_COPY)
    options = {**options, "draws": draws, "n_jobs": 1, "progress": False}

    def prepare(index: int) -> _Copy:
        side, move = plans[index]
        kept, treated = moved_sides(border.boundary, move, side.xy)
        name = free_name(side.table, "treated")
        table = side.table.assign(**{name: treated})[kept]
        own = {**options, "seed": seeds[index]}
        return _Copy(lines[index], table, side.xy[kept], name, test, outcome, own)

    finished = as_finished(
        _test_copy,
        range(len(plans)),
        prepare=prepare,
        n_jobs=settings.n_jobs,
        progress=settings.progress,
        description="placebos",
    )
    found = dict(finished)
    rows = [
        {"side": side.name, "angle": np.degrees(move.angle), "seed": seeds[i], **found[i]}
        for i, (side, move) in enumerate(plans)
    ]
    table = tabulate(rows, _FIRST)
    # A copy never sees those of its side's rows that lie in neither of the moved regions.
    table["n_left_out"] = [len(side.xy) for side, _ in plans] - (
        table["n_treated"] + table["n_control"]
    )
    table["statistic"] = (table["estimate"] - table["null_mean"]) / table["std_error"]
    return gpd.GeoDataFrame(table, geometry=lines, crs=border.crs)


def _test_copy(copy: _Copy) -> Row:
    """Coordinates are in the working CRS already, so a copy is tested on the plane."""
    if not copy.line.length:
        return {"status": TOO_FEW, "message": "None of the copy lies among the rows."}
    with recording(quiet=True):
        border = Border.from_line(copy.line, treated=copy.sides)
    points = with_points(copy.table, copy.xy, None)
    return measured(attempt(copy.test, points, copy.outcome, border, **copy.options)[1])
