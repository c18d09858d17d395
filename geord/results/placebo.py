"""The border's rank among its placebo copies."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import geopandas as gpd

from geord.display.check_summaries import placebo_summary
from geord.results.result import Result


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
        return placebo_summary(self)

    def __repr__(self) -> str:
        return self.summary()

    def plot(self, ax: Any = None) -> Any:
        """Map the border among its copies, with the stronger ones marked; return the axes."""
        from geord.display.check_plots import plot_placebo

        return plot_placebo(self, ax)
