"""Does the answer survive other bandwidths, and leaving out the rows nearest the line?"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from geord._utils.progress import progress_bar
from geord._utils.units import METRES
from geord._utils.validation import check_length
from geord.analyses.outcome import outcome_test
from geord.batch.repeated_tests import (
    TOO_FEW,
    Row,
    attempt,
    check_options,
    row_of,
    tabulate,
    warn_of_rows,
)
from geord.border import Border
from geord.errors import InputError, recording
from geord.results.frames import SensitivityTable
from geord.sample.prepare import require_outcome
from geord.thresholds import Thresholds

Lengths = Sequence[float] | float | None

MAX_COMBINATIONS = 1_000

# The defaults, as multiples of the bandwidth.
_BANDWIDTHS = (0.5, 0.75, 1.0, 1.5, 2.0)
_DONUTS = (0.0, 0.05, 0.1)

_FIRST = ("bandwidth", "donut", "chosen", "estimate", "std_error", "pvalue", "status")


def sensitivity(
    data: pd.DataFrame,
    outcome: str,
    border: Border | Thresholds,
    *,
    bandwidths: Lengths = None,
    donuts: Lengths = None,
    **options: Any,
) -> SensitivityTable:
    """Repeat `outcome_test` over bandwidths, and over donuts that leave out the nearest rows.

    The p-values are not adjusted: the table shows whether a conclusion is fragile, and picking
    its smallest p-value would not be a valid test.

    Parameters
    ----------
    data, outcome, border
        As in `outcome_test`.
    bandwidths, donuts
        In metres. A list is run through, in every combination with the other; a single number
        is held fixed. If no list is given, whatever is not fixed takes its defaults: 0.5, 0.75,
        1, 1.5 and 2 times the chosen bandwidth, and donuts of 0, 5% and 10% of it. Beside a
        list, the defaults are those of `outcome_test`: a chosen bandwidth, and no donut.
        ``bandwidth=`` and ``donut=`` mean the same.
    **options
        Those of `outcome_test`. Every test uses the same seed.

    Returns
    -------
    DataFrame
        One row for each combination, with `bandwidth`, `donut`, `chosen` (whether the bandwidth
        was chosen from the data), the columns of `Result.to_frame`, `status` and `message`. It
        also has ``summary()``, ``plot(ax=None)`` and ``to_frame()``.

    Examples
    --------
    >>> import geord
    >>> sales, towns = geord.datasets.synthetic_towns(1000)
    >>> border = geord.Border.from_frame(towns, by="name", treated="Eastmere")
    >>> table = geord.sensitivity(sales, "log_price", border, bandwidths=[800, 1600], seed=0)
    >>> table[["bandwidth", "donut", "status"]]
       bandwidth  donut status
    0      800.0    0.0     ok
    1     1600.0    0.0     ok
    """
    outcome = require_outcome(outcome)
    widths, widths_vary = _lengths("bandwidth", bandwidths, options.pop("bandwidth", None))
    holes, holes_vary = _lengths("donut", donuts, options.pop("donut", None))
    settings = check_options("sensitivity", outcome_test, options)
    options = {**options, "seed": settings.seed, "progress": False}

    done: dict[tuple[float | None, float], Row] = {}
    if not (widths_vary or holes_vary):
        if not widths:
            hole = holes[0] if holes else 0.0
            with recording(quiet=True):
                main = outcome_test(data, outcome, border, donut=hole, **options)
            centre = float(np.mean(main.bandwidth))
            widths = [centre if m == 1 else _rounded(m * centre, 3) for m in _BANDWIDTHS]
            done[centre, hole] = {**row_of(main), "chosen": True}
        else:
            (centre,) = widths
        holes = holes or [_rounded(share * centre, 2) for share in _DONUTS]
    grid = list(itertools.product(holes or [0.0], [*widths] if widths else (None,)))
    if len(grid) > MAX_COMBINATIONS:
        raise InputError(
            f"That makes {len(grid):,} combinations; the limit is {MAX_COMBINATIONS:,}. Give "
            "fewer bandwidths or donuts."
        )

    rows = []
    with progress_bar(len(grid), "combinations", settings.progress) as bar:
        for hole, width in grid:
            row = done.get((width, hole)) or _test(data, outcome, border, width, hole, options)
            used = np.mean([row.get(f"bandwidth_{s}", np.nan) for s in ("treated", "control")])
            place = {"bandwidth": width or used, "donut": hole, "chosen": width is None}
            rows.append({"outcome": str(outcome), "seed": settings.seed, **place, **row})
            bar.update()

    table = SensitivityTable(tabulate(rows, _FIRST))
    table.attrs["length_unit"] = METRES if border.units == METRES else None
    warn_of_rows(table, "combinations", border.warnings)
    return table


def _lengths(name: str, plural: Any, singular: Any) -> tuple[list[float], bool]:
    """The distinct values in order, and whether they came as a list."""
    if plural is not None and singular is not None:
        raise InputError(f"{name}s= and {name}= mean the same here; give only one of them.")
    given, name = (singular, name) if plural is None else (plural, f"{name}s")
    if given is None:
        return [], False
    listed = isinstance(given, Iterable) and not isinstance(given, str)
    values = list(given) if listed else [given]
    if not values:
        raise InputError(f"{name}= is empty; give some lengths, or leave it out.")
    return sorted({check_length(name, v, zero=name.startswith("donut")) for v in values}), listed


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _test(
    data: pd.DataFrame,
    outcome: str,
    border: Border | Thresholds,
    bandwidth: float | None,
    donut: float,
    options: dict[str, Any],
) -> Row:
    if bandwidth is not None and donut >= bandwidth:
        message = f"A donut of {donut:g} leaves no rows within a bandwidth of {bandwidth:g}."
        return {"status": TOO_FEW, "message": message}
    return attempt(
        outcome_test, data, outcome, border, bandwidth=bandwidth, donut=donut, **options
    )[1]
