"""The `.geord` accessor: each method calls the function of the same name, data first."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

import geord
from geord.errors import NoGeometryError

if TYPE_CHECKING:
    from geord import Border, Result


@pd.api.extensions.register_dataframe_accessor("geord")
class GeordAccessor:
    """Geographic regression discontinuity analyses of a GeoDataFrame of points."""

    def __init__(self, frame: pd.DataFrame) -> None:
        if not isinstance(frame, gpd.GeoDataFrame) or frame.active_geometry_name not in frame:
            raise NoGeometryError(
                ".geord needs a GeoDataFrame with geometry. Make one with geopandas.GeoDataFrame("
                "frame, geometry=geopandas.points_from_xy(x, y), crs=...); for scores and "
                "Thresholds, call the functions, as in geord.outcome_test(frame, 'y', rule)."
            )
        self._frame = frame

    def locate(self, border: Border, **options: Any) -> gpd.GeoDataFrame:
        """Add each row's side, distance and nearest border point; see `geord.locate`."""
        return geord.locate(self._frame, border, **options)

    def outcome_test(self, outcome: str, border: Border, **options: Any) -> Result:
        """Test whether an outcome jumps anywhere; see `geord.outcome_test`."""
        return geord.outcome_test(self._frame, outcome, border, **options)

    def density_test(self, border: Border, **options: Any) -> Result:
        """Test whether the density of points jumps anywhere; see `geord.density_test`."""
        return geord.density_test(self._frame, border, **options)

    def average_effect(self, outcome: str, border: Border, **options: Any) -> Result:
        """Estimate the mean jump in an outcome; see `geord.average_effect`."""
        return geord.average_effect(self._frame, outcome, border, **options)

    def average_density_jump(self, border: Border, **options: Any) -> Result:
        """Estimate the net jump in the density; see `geord.average_density_jump`."""
        return geord.average_density_jump(self._frame, border, **options)

    def balance_test(self, columns: Sequence[str], border: Border, **options: Any) -> Any:
        """Test several covariates for jumps; see `geord.balance_test`."""
        return geord.balance_test(self._frame, columns, border, **options)

    def placebo_test(self, outcome: str, border: Border, **options: Any) -> Any:
        """Compare the border with moved copies of it; see `geord.placebo_test`."""
        return geord.placebo_test(self._frame, outcome, border, **options)

    def sensitivity(self, outcome: str, border: Border, **options: Any) -> Any:
        """Repeat the test over bandwidths and donuts; see `geord.sensitivity`."""
        return geord.sensitivity(self._frame, outcome, border, **options)

    def report(self, outcome: str, border: Border, **options: Any) -> Any:
        """Write one HTML page with the tests and their figures; see `geord.report`."""
        return geord.report(self._frame, outcome, border, **options)

    def scan(self, outcome: str | None, districts: Any, **options: Any) -> gpd.GeoDataFrame:
        """Test every border between neighbouring districts; see `geord.scan`."""
        return geord.scan(self._frame, outcome, districts, **options)
