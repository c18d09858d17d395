"""Does the border stand out among lines of its shape where nothing should happen?"""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import pandas as pd

from geord._utils.validation import whole_number
from geord.analyses.outcome import outcome_test
from geord.batch.placebo_copies import plan_copies, run_copies
from geord.batch.repeated_tests import OK, check_options, needed_columns
from geord.border import Border
from geord.design import LEVEL
from geord.errors import InputTypeError, TooFewDataError, warn
from geord.results.placebo import PlaceboResult
from geord.sample.prepare import require_outcome
from geord.thresholds import Thresholds

MAX_PLACEBOS = 100_000


# Copies shorter than this share of the border are no fair comparison for it.
_SHORT = 0.2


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
    outcome = require_outcome(outcome)
    if isinstance(border, Thresholds):
        raise InputTypeError(
            "placebo_test moves a border across a map, so it needs a geord.Border. With "
            "Thresholds, keep the rows on one side and run outcome_test with other cutoffs."
        )
    count = whole_number("placebos", placebos, 1, MAX_PLACEBOS)
    settings = check_options("placebo_test", outcome_test, options)
    result = outcome_test(data, outcome, border, **{**options, "seed": settings.seed})

    plans = plan_copies(result, needed_columns(data, outcome, options), border, count, settings)
    copies = run_copies(plans, outcome_test, outcome, border, settings, options)

    statistic = (result.estimate - result.null_mean) / result.std_error
    others = copies.loc[copies["status"] == OK, "statistic"]
    _warn_of_copies(copies, len(others), result.tested_length)
    rank = 1 + int((others >= statistic).sum())
    return PlaceboResult(
        result=result,
        statistic=statistic,
        rank=rank,
        pvalue=rank / (1 + len(others)),
        _copies=copies,
    )


def _warn_of_copies(copies: pd.DataFrame, tested: int, length: float) -> None:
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
    if 1 / (tested + 1) > LEVEL:
        warn(
            f"With {tested} copies tested, the p-value cannot fall below {1 / (tested + 1):.2g}. "
            "Raise placebos=."
        )
