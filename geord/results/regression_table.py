"""Results as columns of a regression table, through the plug-in interface of maketables.

maketables looks for attributes with agreed names, so geord never imports it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geord._utils.units import round_length


class TableColumn(NamedTuple):
    """What one result shows in a regression table.

    Attributes
    ----------
    outcome
        The column's heading.
    coefficients
        From `coefficient_rows`.
    statistics
        From `statistic_rows`, with any others added under the label that they are to have.
    fixed_effects
        The names of any fixed effects.
    """

    outcome: str
    coefficients: pd.DataFrame
    statistics: dict[str, Any]
    fixed_effects: Sequence[str] = ()


class InRegressionTables:
    """Lets ``maketables.ETable`` take a result. A subclass supplies `_table_column`."""

    def _table_column(self) -> TableColumn:
        raise NotImplementedError

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        return self._table_column().coefficients

    @property
    def __maketables_depvar__(self) -> str:
        return self._table_column().outcome

    @property
    def __maketables_fixef_string__(self) -> str | None:
        return "+".join(self._table_column().fixed_effects) or None

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        rows = self._table_column().statistics
        return [key for key, value in rows.items() if value is not None and key != "se_type"]

    def __maketables_stat__(self, key: str) -> Any:
        return self._table_column().statistics.get(key)


def coefficient_rows(
    names: Sequence[str],
    estimate: ArrayLike,
    std_error: ArrayLike,
    pvalue: ArrayLike,
    conf_int: Callable[[float], tuple[ArrayLike, ArrayLike]],
) -> pd.DataFrame:
    """One row for each name. ``conf_int(level)`` gives the lower and the upper ends.

    maketables reads a colon in a name as an interaction, and square brackets as a category.
    """
    columns = {"b": estimate, "se": std_error, "p": pvalue}
    for level in (95, 90):
        columns[f"ci{level}l"], columns[f"ci{level}u"] = conf_int(level / 100)
    table = pd.DataFrame(
        {key: np.atleast_1d(np.asarray(values, float)) for key, values in columns.items()},
        pd.Index(names, name="Coefficient"),
    )
    table.insert(2, "t", table["b"] / table["se"])
    return table


def statistic_rows(
    *,
    rows_used: int,
    bandwidth: Sequence[float],
    units: str,
    control_mean: float | None,
    n_clusters: int | None,
    method: str,
    settings: Mapping[str, Any],
) -> dict[str, Any]:
    """The rows under the coefficients; None leaves one out. `bandwidth` has one or two sides.

    maketables takes labels from a table's first model only. So a key is either one that it
    knows, or its own label.
    """
    cluster = settings.get("cluster")
    return {
        "N": rows_used,
        "Bandwidth": " / ".join(dict.fromkeys(round_length(side, units) for side in bandwidth)),
        "Control mean": control_mean,
        "Covariates": "Yes" if settings.get("covariates") else "No",
        "n_clusters": n_clusters,
        "se_type": method if cluster is None else f"{method}, by: {cluster}",
    }
