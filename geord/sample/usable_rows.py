"""The rows that have everything an analysis needs, with their clusters and covariates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from geord._utils.typing import Bools, Floats, Ints
from geord.errors import InputError, option
from geord.io.columns import column, factorize, is_categorical, numeric_column
from geord.sample.strata import Strata

MAX_CATEGORIES = 200


class UsableRows(NamedTuple):
    """Positions in the user's frame: the `rows` kept, and those `left_out` for each reason.

    `cluster` labels every row of the frame. `covariates` has a row for each of `rows`, and
    `covariate_names` gives the source of each of its columns.
    """

    rows: Ints
    left_out: dict[str, Ints]
    cluster: Ints | None
    covariates: Floats | None
    covariate_names: list[str]


def usable_rows(
    data: pd.DataFrame,
    rows: Ints,
    numbers: dict[str, Floats],
    *,
    weights: str | None,
    cluster: str | None,
    covariates: Sequence[str],
    strata: Strata | None,
) -> UsableRows:
    """Sift `rows`. One that is left out counts under the first reason that applies.

    `numbers` holds the numeric columns by role, with "weight" if `weights` names a column.
    """
    left_out: dict[str, Ints] = {}

    def leave_out(faulty: Bools, reason: str) -> None:
        nonlocal rows
        if faulty.any():
            left_out[reason], rows = rows[faulty], rows[~faulty]

    if strata is not None:
        leave_out(strata.codes[rows] < 0, f"with a missing {strata.noun}")
    for role, values in numbers.items():
        leave_out(np.isnan(values[rows]), f"with a missing {role}")
        leave_out(np.isinf(values[rows]), f"with an infinite {role}")
    if weights is not None:
        if (numbers["weight"][rows] < 0).any():
            raise InputError(f"{option('weights', weights)} has negative values; use zero or more.")
        leave_out(numbers["weight"][rows] == 0, "with a weight of zero")
    labels = matrix = None
    if cluster is not None:
        labels = _codes(column(data, cluster, role="cluster"))
        leave_out(labels[rows] < 0, "with a missing cluster")
    blocks = {name: _covariate(data, name, rows) for name in covariates}
    if blocks:
        matrix = np.hstack(list(blocks.values()))
        for check, fault in ((np.isnan, "a missing"), (np.isinf, "an infinite")):
            faulty = check(matrix).sum(axis=1) > 0
            leave_out(faulty, f"with {fault} covariate")
            matrix = matrix[~faulty]
    names = [name for name, block in blocks.items() for _ in block.T]
    return UsableRows(rows, left_out, labels, matrix, names)


def _codes(values: pd.Series) -> Ints:
    """Labels that do not depend on the order of the rows; -1 where missing."""
    codes, levels = factorize(values)
    rank = np.argsort(np.argsort(np.asarray(levels.astype(str), dtype=str), kind="stable"))
    return np.append(rank, -1)[codes]


def _covariate(data: pd.DataFrame, name: str, rows: Ints) -> Floats:
    """A numeric column as it is; any other as one indicator for each category."""
    values = column(data, name, role="covariate")
    if not is_categorical(values):
        return numeric_column(data, name, role="covariate")[rows, None]
    codes = _codes(values.iloc[rows])
    if (count := codes.max(initial=0) + 1) > MAX_CATEGORIES:
        raise InputError(
            f"The covariate {name!r} is not numeric and has {count:,} categories; the limit is "
            f"{MAX_CATEGORIES}. Convert it to numbers, or merge its rare categories."
        )
    return np.where(codes[:, None] < 0, np.nan, codes[:, None] == np.arange(count))
