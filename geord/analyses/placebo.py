"""Does the border stand out among lines of its shape where nothing should happen?"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geord._arrays import Floats
from geord.analyses import repeat
from geord.analyses.outcome import outcome_test, required
from geord.analyses.parallel import as_finished
from geord.analyses.settings import Settings, whole_number
from geord.errors import InputTypeError, TooFewDataError, recording, warn
from geord.geometry.border import Border
from geord.geometry.moved import Move, moved_line, moved_sides, random_moves, side_area
from geord.geometry.thresholds import Thresholds
from geord.results import Result

MAX_PLACEBOS = 100_000

# A copy needs its draws' mean and spread, not their far tail.
_DRAWS_FOR_A_COPY = 399

# Copies shorter than this share of the border are no fair comparison for it.
_SHORT = 0.2

_FIRST = ("side", "angle", "statistic", "estimate", "std_error", "pvalue", "status")


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class PlaceboResult:
    """What `geord.placebo_test` returns.

    Attributes
    ----------
    result
        The test of the real border.
    statistic
        Its ``(estimate - null_mean) / std_error``.
    rank
        Its place among itself and the copies that could be tested: 1 if its statistic is the
        largest. Ties count against it.
    pvalue
        The rank, divided by one more than the number of copies tested.
    """

    result: Result
    statistic: float
    rank: int
    pvalue: float
    _copies: gpd.GeoDataFrame

    def to_frame(self) -> gpd.GeoDataFrame:
        """The copies as lines in the border's working CRS, with those that could not be tested.

        `side` is the real side whose rows a copy uses, and `angle` its turn in degrees
        anticlockwise. The other columns are `statistic`, the measures of `Result.to_frame`,
        `status` and `message`.
        """
        return self._copies.copy()

    def summary(self) -> str:
        """The result in words."""
        from geord.display.checks import placebo_summary

        return placebo_summary(self)

    def __repr__(self) -> str:
        return self.summary()

    def plot(self, ax: Any = None) -> Any:
        """Map the border among its copies, with the stronger ones marked; return the axes."""
        from geord.display.checks import plot_placebo

        return plot_placebo(self, ax)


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
    outcome: str
    options: dict[str, Any]


def placebo_test(
    data: gpd.GeoDataFrame, outcome: str, border: Border, *, placebos: int = 99, **options: Any
) -> PlaceboResult:
    """Rank the border's `outcome_test` among those of shifted and rotated copies of it.

    Each copy is cut to one real side and uses that side's rows alone, so the real jump cannot
    reach it. The rank is a p-value if, with no jump, the border's standardised statistic is just
    one more draw from the copies' distribution. That asks for an outcome that is as rough at the
    border as elsewhere, and for room enough that the copies do not repeat one another.

    Parameters
    ----------
    data, outcome, border
        As in `outcome_test`. The border must be a `Border`.
    placebos
        The number of copies. The smallest possible p-value is ``1 / (placebos + 1)``.
    **options
        Those of `outcome_test`, for the border and the copies alike; a copy makes at most 399
        draws. The copies run on `n_jobs` processes, or on Dask if a `Client` is open.

    Returns
    -------
    PlaceboResult
        With `pvalue`, `rank`, `statistic`, the real border's `result`, ``to_frame()``,
        ``summary()`` and ``plot(ax=None)``.

    Examples
    --------
    >>> import geord
    >>> sales, towns = geord.datasets.synthetic_towns(1000)
    >>> border = geord.Border.from_frame(towns, by="name", treated="Eastmere")
    >>> placebo = geord.placebo_test(sales, "log_price", border, placebos=19, seed=0, n_jobs=1)
    >>> placebo.rank, placebo.pvalue
    (1, 0.05)
    """
    outcome = required(outcome)
    if isinstance(border, Thresholds):
        raise InputTypeError(
            "placebo_test moves a border across a map, so it needs a geord.Border. With "
            "Thresholds, keep the rows on one side and run outcome_test with other cutoffs."
        )
    count = whole_number("placebos", placebos, 1, MAX_PLACEBOS)
    settings = repeat.check_options("placebo_test", outcome_test, options)
    result = outcome_test(data, outcome, border, **{**options, "seed": settings.seed})

    plans = _plan(result, repeat.needed_columns(data, outcome, options), border, count, settings)
    copies = _test_copies(plans, outcome, border, settings, options)

    statistic = (result.estimate - result.null_mean) / result.std_error
    others = copies.loc[copies["status"] == repeat.OK, "statistic"]
    _caution(copies, len(others), result.tested_length)
    rank = 1 + int((others >= statistic).sum())
    return PlaceboResult(
        result=result,
        statistic=statistic,
        rank=rank,
        pvalue=rank / (1 + len(others)),
        _copies=copies,
    )


def _plan(
    result: Result, table: pd.DataFrame, border: Border, count: int, settings: Settings
) -> list[tuple[_Side, Move]]:
    """Share the copies between the sides in proportion to their rows. Outcomes play no part."""
    rows = result._scene.rows
    on_treated = round(count * rows.treated.mean())
    plans = []
    for name, share in (("treated", on_treated), ("control", count - on_treated)):
        own = rows.take(rows.treated == (name == "treated"))
        area = side_area(border, name == "treated", own.coords)
        side = _Side(name, table.iloc[own.rows], own.coords, area)
        moves = random_moves(border, area, own.coords, share, settings.rng(f"placebo {name}"))
        plans += [(side, move) for move in moves]
    return plans


def _test_copies(
    plans: list[tuple[_Side, Move]],
    outcome: str,
    border: Border,
    settings: Settings,
    options: dict[str, Any],
) -> gpd.GeoDataFrame:
    lines = [moved_line(border, move, side.area) for side, move in plans]
    seeds = [repeat.derived_seed(settings.seed, "placebo", i) for i in range(len(plans))]
    draws = min(settings.draws, _DRAWS_FOR_A_COPY)
    options = {**options, "draws": draws, "n_jobs": 1, "progress": False}

    def prepare(index: int) -> _Copy:
        side, move = plans[index]
        kept, treated = moved_sides(border, move, side.xy)
        name = repeat.free_name(side.table, "treated")
        table = side.table.assign(**{name: treated})[kept]
        own = {**options, "seed": seeds[index]}
        return _Copy(lines[index], table, side.xy[kept], name, outcome, own)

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
    table = repeat.tabulate(rows, _FIRST)
    # A copy never sees those of its side's rows that lie in neither of the moved regions.
    table["n_left_out"] = [len(side.xy) for side, _ in plans] - (
        table["n_treated"] + table["n_control"]
    )
    table["statistic"] = (table["estimate"] - table["null_mean"]) / table["std_error"]
    return gpd.GeoDataFrame(table, geometry=lines, crs=border.crs)


def _test_copy(copy: _Copy) -> repeat.Row:
    """Coordinates are in the working CRS already, so a copy is tested on the plane."""
    if not copy.line.length:
        return {"status": repeat.TOO_FEW, "message": "None of the copy lies among the rows."}
    with recording(quiet=True):
        border = Border.from_line(copy.line, treated=copy.sides)
    points = repeat.with_points(copy.table, copy.xy, None)
    row = repeat.attempt(outcome_test, points, copy.outcome, border, **copy.options)[1]
    return {key: row[key] for key in (*repeat.MEASURES, "status", "message") if key in row}


def _caution(copies: pd.DataFrame, tested: int, length: float) -> None:
    failed = len(copies) - tested
    if not tested:
        raise TooFewDataError(
            f"None of the {failed:,} copies of the border could be tested: one side's rows are "
            f"too few to split again. The first said: {copies['message'].iloc[0]}"
        )
    if failed:
        warn(
            f"{failed:,} of the {len(copies):,} copies had too few data to be tested, and are "
            "left out of the rank. to_frame() says why."
        )
    if (share := copies["tested_length"].median() / length) < _SHORT:
        warn(
            f"The sides have little room for copies: the median one is tested along {share:.0%} of "
            "the border's length. The border has more power to show small breaks than they do, so "
            "its rank may flatter it."
        )
    if 1 / (tested + 1) > repeat.LEVEL:
        warn(
            f"With {tested} copies tested, the p-value cannot fall below {1 / (tested + 1):.2g}. "
            "Raise placebos=."
        )
