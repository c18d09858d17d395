"""Ordinary data frames that also know how to draw and describe themselves."""

from __future__ import annotations

from typing import Any, ClassVar

import geopandas as gpd
import pandas as pd
from geopandas.plotting import GeoplotAccessor
from pandas.plotting import PlotAccessor

_FORMULA_STARTS = ("=", "+", "-", "@")


class _OwnFigure:
    """Makes ``table.plot()`` the table's figure, and leaves ``table.plot(x=...)`` as it was."""

    _parent: Any

    def __call__(self, *args: Any, **options: Any) -> Any:
        table = self._parent
        if len(args) == 1 and "ax" not in options and hasattr(args[0], "get_figure"):
            options["ax"] = args[0]
            args = ()
        if args or set(options) - {"ax"} or not set(table._drawn) <= set(table.columns):
            return super().__call__(*args, **options)  # type: ignore[misc]
        return table._draw(options.get("ax"))


class _TablePlot(_OwnFigure, PlotAccessor):
    pass


class _MapPlot(_OwnFigure, GeoplotAccessor):
    pass


class _Table(pd.DataFrame):
    @property
    def _constructor(self) -> type[_Table]:
        return type(self)

    @property
    def plot(self) -> _TablePlot:
        """``plot(ax=None)`` draws the table's figure and returns the axes.

        With any other argument it is `pandas.DataFrame.plot`.
        """
        return _TablePlot(self)

    def to_frame(self) -> pd.DataFrame:
        """A copy that is a plain DataFrame."""
        return pd.DataFrame(self, copy=True)


_INTERVALS = ("estimate", "conf_low", "conf_high", "null_mean", "pvalue", "status", "outcome")


class BalanceTable(_Table):
    """What `geord.balance_test` returns: a DataFrame with one row for each test."""

    _drawn = (*_INTERVALS, "pvalue_adjusted", "std_dev")

    def summary(self) -> str:
        """The result in words."""
        from geord.display.checks import balance_summary

        return balance_summary(self)

    def _draw(self, ax: Any) -> Any:
        from geord.display.checks import plot_balance

        return plot_balance(self, ax)


class SensitivityTable(_Table):
    """What `geord.sensitivity` returns: a DataFrame with one row for each test."""

    _drawn = (*_INTERVALS, "bandwidth", "donut", "chosen")

    def summary(self) -> str:
        """The result in words."""
        from geord.display.checks import sensitivity_summary

        return sensitivity_summary(self)

    def _draw(self, ax: Any) -> Any:
        from geord.display.checks import plot_sensitivity

        return plot_sensitivity(self, ax)


class ScanFrame(gpd.GeoDataFrame):
    """What `geord.scan` returns: a GeoDataFrame with one row for each border."""

    _metadata: ClassVar = [*gpd.GeoDataFrame._metadata, "_districts"]
    _districts: gpd.GeoSeries | None = None
    _drawn = ("pvalue_adjusted", "status")

    @property
    def plot(self) -> _MapPlot:
        """``plot(ax=None)`` draws the map of the scan and returns the axes.

        With any other argument it is `geopandas.GeoDataFrame.plot`.
        """
        return _MapPlot(self)

    def to_csv(self, *args: Any, **options: Any) -> Any:
        """As in pandas, but text that a spreadsheet would run as a formula starts with ``'``."""
        return without_formulas(self).to_csv(*args, **options)

    def _draw(self, ax: Any) -> Any:
        from geord.display.scan import plot_scan

        return plot_scan(self, self._districts, ax)


def without_formulas(table: pd.DataFrame) -> pd.DataFrame:
    """A copy in which no text would be run as a formula when a spreadsheet opens it as CSV.

    Examples
    --------
    >>> without_formulas(pd.DataFrame({"name": ["=1+1", "Ames"], "x": [-1, 2]})).values.tolist()
    [["'=1+1", -1], ['Ames', 2]]
    """

    def defuse(value: Any) -> Any:
        risky = isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS)
        return f"'{value}" if risky else value

    safe = pd.DataFrame(table, copy=True)
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind in "OU" and dtype.name != "geometry":
            safe.isetitem(position, safe.iloc[:, position].map(defuse))
    if safe.index.dtype.kind in "OU":
        names = safe.index.names
        levels = [safe.index.get_level_values(i).map(defuse) for i in range(len(names))]
        safe.index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]
    return safe
