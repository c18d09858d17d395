"""What an analysis returns."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from geord._version import __version__
from geord.display.plot_data import PlotData
from geord.display.summary import estimate_name, html_summary, text_summary
from geord.errors import InputError
from geord.inference.method_result import Interval
from geord.results.profile import profile_table, spans_table
from geord.results.regression_table import (
    InRegressionTables,
    TableColumn,
    coefficient_rows,
    statistic_rows,
)

# What a test measures, with types that can also say that it was not made.
MEASURES = {
    "estimate": "float64",
    "std_error": "float64",
    "pvalue": "float64",
    "conf_low": "float64",
    "conf_high": "float64",
    "null_mean": "float64",
    "bandwidth_treated": "float64",
    "bandwidth_control": "float64",
    "n_treated": "Int64",
    "n_control": "Int64",
    "n_near_treated": "Int64",
    "n_near_control": "Int64",
    "n_left_out": "Int64",
    "border_length": "float64",
    "tested_length": "float64",
    "spatial_range": "float64",
    "spatial_share": "float64",
}


FORMAT_VERSION = 1
GLOBAL_TESTS = ("outcome_test", "density_test", "constant_effect_test")


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Result(InRegressionTables):
    """The answer of one test or average. Analyses make these; users do not.

    Lengths are in metres, or in the data's own units on a plane or with `Thresholds`.

    Attributes
    ----------
    analysis, method, outcome
        The function and method that made it, and the column tested (None for a density).
    estimate, std_error, pvalue
        One-sided for the two global tests, two-sided for the averages.
    corrected_estimate
        What the p-value and the interval rest on. It is the estimate, except with
        ``method="paper"`` and for `average_effect` at a fixed bandwidth.
    null_mean
        What the estimate comes to on average when there is no jump.
    bandwidth, n_near
        On the (treated, control) side: how far from the border rows count, and how many do.
    n_treated, n_control, left_out
        The rows on each side, and the others counted by reason. They add up to the data's rows.
    border_length, tested_length
        The whole border, and the part with enough data beside it to carry evidence.
    spatial_range, spatial_share
        The fitted field's range, and its share of the variance.
    first_stage
        With ``fuzzy=``, the jump in take-up and its standard error.
    warnings, settings
        The warnings given, and the options used, with the seed.
    """

    analysis: str
    method: str
    outcome: str | None
    estimate: float
    std_error: float
    pvalue: float
    pvalues: dict[str, float]
    corrected_estimate: float
    null_mean: float
    bandwidth: tuple[float, float]
    n_treated: int
    n_control: int
    n_near: tuple[int, int]
    n_clusters: int | None
    control_mean: float | None
    left_out: dict[str, int]
    border_length: float
    tested_length: float
    spatial_range: float
    spatial_share: float
    first_stage: tuple[float, float] | None = None
    conventional: tuple[float, float] | None = None
    warnings: tuple[str, ...]
    settings: dict[str, Any]
    _interval: Interval
    _detectable: Callable[[float], float] | None
    _detected: dict[float, float] = field(default_factory=dict)
    _unit: float
    # For the rest of geord, not for users.
    plot_data: PlotData

    @property
    def is_global_test(self) -> bool:
        """Whether it tests for a jump anywhere, as opposed to estimating an average."""
        return self.analysis in GLOBAL_TESTS

    def conf_int(self, level: float = 0.95) -> tuple[float, float]:
        """The confidence interval.

        With the calibrated methods it excludes zero exactly when the p-value is at most
        ``1 - level``, and is unbounded if there were too few draws for that level.
        """
        if not (isinstance(level, numbers.Real) and 0 < level < 1):
            raise InputError(f"level={level!r} must lie between 0 and 1, as 0.95 does.")
        lower, upper = self._interval.at(level)
        return float(lower * self._unit), float(upper * self._unit)

    @property
    def profile(self) -> pd.DataFrame:
        """The jump along the border: a new GeoDataFrame with one short stretch to a row.

        `along` is its middle and `stretch_length` its length. `jump` is treated minus control
        (in points per km² for a density), and `lower` and `upper` form a simultaneous 95% band,
        which excludes zero where `significant`. `share_positive` is the share of cross-fits that
        found the jump positive; `n_treated` and `n_control` count rows within the bandwidth;
        `no_evidence` marks stretches with too little data. With `Thresholds`, scores stand in
        for the geometry.
        """
        return profile_table(self.plot_data)

    @property
    def spans(self) -> pd.DataFrame:
        """The flagged spans: with 95% confidence, each holds a jump of its sign."""
        return spans_table(self.plot_data)

    def detectable_jump(self, power: float = 0.8) -> float:
        """The smallest even jump that this analysis finds that often, in the estimate's units."""
        if not (isinstance(power, numbers.Real) and 0.1 <= float(power) <= 0.99):
            raise InputError(f"power={power!r} must lie between 0.1 and 0.99, as 0.8 does.")
        if self._detectable is None:
            raise InputError(
                "The published test's power depends on how well its forests learn the signs, "
                "which its draws do not show. Use the default method, or average_effect."
            )
        if power not in self._detected:
            self._detected[power] = float(self._detectable(power) * self._unit)
        return self._detected[power]

    def summary(self) -> str:
        """The result in words."""
        return text_summary(self)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return html_summary(self)

    def to_frame(self) -> pd.DataFrame:
        """One row, with the same columns for every analysis, to join with `pandas.concat`."""
        row = {**result_row(self), **self._specification()}
        row["covariates"] = ", ".join(row["covariates"]) or None
        types = dict.fromkeys(("outcome", "covariates", "cluster", "difference"), "string")
        return pd.DataFrame([row]).astype({**types, "control_mean": float, "n_clusters": "Int64"})

    def to_dict(self) -> dict[str, Any]:
        """Plain values that make strict JSON. An unbounded end of the interval is None."""
        row = {
            key: None if isinstance(value, float) and not math.isfinite(value) else value
            for key, value in result_row(self).items()
        }
        return {
            "format_version": FORMAT_VERSION,
            "geord_version": __version__,
            **row,
            **self._specification(),
            "length_unit": "m" if self.plot_data.on_map else None,
            "first_stage": self.first_stage and list(self.first_stage),
            "conventional": self.conventional and list(self.conventional),
            "pvalues": dict(self.pvalues),
            "left_out": dict(self.left_out),
            "warnings": list(self.warnings),
            "settings": {**self.settings, "covariates": list(self.settings["covariates"])},
        }

    def plot(self, panel: str | None = None, *, ax: Any = None) -> Any:
        """Draw the whole figure and return it, or draw one `panel` on `ax` and return that.

        The panels are "map", "profile", "rd", "aligned" and "null".
        """
        from geord.display.result_figure import plot_result

        return plot_result(self, panel, ax=ax)

    def explore(self, **options: Any) -> Any:
        """An interactive folium map. `options` go to `folium.Map`; needs the "maps" extra."""
        from geord.display.web_map import explore_result

        return explore_result(self, **options)

    def _specification(self) -> dict[str, Any]:
        """What a paper's table says under the estimate, besides the bandwidth."""
        return {
            "n_used": sum(self.n_near),
            "control_mean": self.control_mean,
            "covariates": list(self.settings["covariates"]),
            "cluster": self.settings["cluster"],
            "n_clusters": self.n_clusters,
            "difference": self.settings["difference"],
        }

    def _table_column(self) -> TableColumn:
        # In its own units a density's jump would be printed as 0.000.
        level = self.plot_data.border_density or 1.0
        coefficients = coefficient_rows(
            [estimate_name(self) + (" (share of the density)" if self.outcome is None else "")],
            self.estimate / level,
            self.std_error / level,
            self.pvalue,
            lambda confidence: tuple(np.divide(self.conf_int(confidence), level)),
        )
        if self.is_global_test:
            # An absolute jump is positive even with no jump, so this ratio would test nothing.
            coefficients["t"] = np.nan
        statistics = statistic_rows(
            rows_used=sum(self.n_near),
            bandwidth=self.bandwidth,
            units=self.plot_data.units,
            control_mean=self.control_mean,
            n_clusters=self.n_clusters,
            method=self.method,
            settings=self.settings,
        )
        statistics["Jump in take-up"] = self.first_stage and self.first_stage[0]
        return TableColumn(self.outcome or "Density", coefficients, statistics)


def result_row(result: Result) -> dict[str, Any]:
    """The row behind `Result.to_frame` and `Result.to_dict`."""
    lower, upper = result.conf_int()
    treated, control = result.plot_data.side_names
    return {
        "analysis": result.analysis,
        "method": result.method,
        "outcome": result.outcome,
        "treated": treated,
        "control": control,
        "estimate": result.estimate,
        "std_error": result.std_error,
        "pvalue": result.pvalue,
        "corrected_estimate": result.corrected_estimate,
        "conf_low": lower,
        "conf_high": upper,
        "null_mean": result.null_mean,
        "bandwidth_treated": result.bandwidth[0],
        "bandwidth_control": result.bandwidth[1],
        "n_treated": result.n_treated,
        "n_control": result.n_control,
        "n_near_treated": result.n_near[0],
        "n_near_control": result.n_near[1],
        "n_left_out": sum(result.left_out.values()),
        "border_length": result.border_length,
        "tested_length": result.tested_length,
        "spatial_range": result.spatial_range,
        "spatial_share": result.spatial_share,
        "seed": result.settings["seed"],
    }
