"""Do the covariates, which treatment cannot have changed, jump at the border too?"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geord._utils.progress import progress_bar
from geord._utils.typing import Floats, Ints
from geord.analyses.outcome import outcome_test
from geord.batch.repeated_tests import (
    OK,
    Row,
    attempt,
    check_options,
    draws_for,
    tabulate,
    warn_of_rows,
)
from geord.border import Border
from geord.errors import InputError, InputTypeError, TooFewDataError, recording
from geord.inference.multiple import holm
from geord.io.columns import (
    column,
    column_names,
    factorize,
    free_name,
    is_categorical,
    numeric_column,
)
from geord.results.frames import BalanceTable
from geord.sample.prepare import place_rows
from geord.thresholds import Thresholds

MAX_LEVELS = 20

_FIRST = ("covariate", "level", "estimate", "std_error", "pvalue", "pvalue_adjusted", "status")


class _Variable(NamedTuple):
    """A numeric column, or the indicator of one `level` of a categorical one."""

    name: Hashable
    level: str | None
    values: Floats

    @property
    def label(self) -> str:
        return str(self.name) if self.level is None else f"{self.name} = {self.level}"


def balance_test(
    data: pd.DataFrame, columns: Sequence[str] | str, border: Border | Thresholds, **options: Any
) -> BalanceTable:
    """Test several covariates for a jump anywhere along the border.

    A covariate that jumps offers another explanation for a jump in the outcome.

    Parameters
    ----------
    data, border
        As in `outcome_test`.
    columns
        The covariates. One that is not numeric is tested as an indicator for each of its
        categories (one indicator if it has two), of which there may be 20.
    **options
        Those of `outcome_test`. Every test uses the same seed, and every row that has a value.

    Returns
    -------
    DataFrame
        One row for each test, with `covariate`, `level`, the columns of `Result.to_frame`, and
        `pvalue_adjusted` (Holm's, for the chance of any false alarm), `std_dev` (the
        covariate's), `status` and `message`. It also has ``summary()``, ``plot(ax=None)`` and
        ``to_frame()``.

    Examples
    --------
    >>> import geord
    >>> sales, towns = geord.datasets.synthetic_towns(1000)
    >>> border = geord.Border.from_frame(towns, by="name", treated="Eastmere")
    >>> table = geord.balance_test(sales, ["age", "price"], border, seed=0)
    >>> table.loc[table["pvalue_adjusted"] <= 0.01, "covariate"].tolist()
    ['price']
    """
    names = _names(columns)
    settings = check_options("balance_test", outcome_test, options)
    if not isinstance(data, pd.DataFrame):
        raise InputTypeError(f"The data must be a GeoDataFrame, not {type(data).__name__}.")
    if both := [name for name in names if name in column_names(options.get("covariates"))]:
        raise InputError(f"{both[0]!r} is being tested for balance; take it out of covariates=.")
    with recording(quiet=True):
        placed = place_rows(data, border).rows
    variables = [variable for name in names for variable in _variables(data, name, placed)]
    draws = draws_for(len(variables), settings, given=options.get("draws") is not None)
    options = {**options, "seed": settings.seed, "draws": draws, "progress": False}

    rows = []
    with progress_bar(len(variables), "covariates", settings.progress) as bar:
        for variable in variables:
            rows.append(_test(data, variable, border, options))
            bar.update()
    if all(row["status"] != OK for row in rows):
        raise TooFewDataError(f"No covariate could be tested. {rows[0]['message']}")

    table = BalanceTable(tabulate(rows, _FIRST).astype({"level": "string"}))
    table["pvalue_adjusted"] = holm(table["pvalue"].to_numpy())
    warn_of_rows(table, "covariates", border.warnings)
    return table


def _names(columns: Any) -> list[str]:
    if isinstance(columns, pd.DataFrame) or not isinstance(columns, Iterable):
        raise InputTypeError(
            f"columns must be a list of column names, not {type(columns).__name__}; it comes "
            "before the border."
        )
    if not (names := column_names(columns)):  # type: ignore[arg-type]
        raise InputError("columns is empty; name at least one covariate.")
    return names


def _variables(data: pd.DataFrame, name: Hashable, placed: Ints) -> list[_Variable]:
    """Categories count only if they occur in the `placed` rows, those on either side."""
    values = column(data, name, role="covariate")
    if not is_categorical(values):
        return [_Variable(name, None, numeric_column(data, name, role="covariate"))]
    codes, levels = factorize(values)
    present = sorted(set(codes[placed].tolist()) - {-1}, key=lambda code: str(levels[code]))
    if len(present) > MAX_LEVELS:
        raise InputError(
            f"The covariate {name!r} is not numeric and has {len(present):,} categories; the "
            f"limit is {MAX_LEVELS}. Convert it to numbers, or merge its rare categories."
        )
    if not present:
        return [_Variable(name, None, np.full(len(data), np.nan))]
    # The second of two indicators would repeat the first one's test.
    return [
        _Variable(name, str(levels[code]), np.where(codes < 0, np.nan, codes == code))
        for code in (present[1:] if len(present) == 2 else present)
    ]


def _test(
    data: pd.DataFrame, variable: _Variable, border: Border | Thresholds, options: dict[str, Any]
) -> Row:
    name = variable.name
    if variable.level is not None:
        name, data = free_name(data, variable.label), data.copy(deep=False)
        data[name] = variable.values
    result, row = attempt(outcome_test, data, name, border, **options)
    return {
        **row,
        "covariate": variable.name,
        "level": variable.level,
        "outcome": variable.label,
        "std_dev": np.nan if result is None else variable.values[result.plot_data.rows.rows].std(),
        "seed": options["seed"],
    }
