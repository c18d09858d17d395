"""What an analysis returns."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from geord._utils.validation import check_level
from geord._version import __version__
from geord.display.plot_data import PlotData
from geord.display.summary import html_summary, text_summary
from geord.display.wording import CONSTANT, estimate_name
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
GLOBAL_TESTS = ("outcome_test", "density_test", CONSTANT)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Result(InRegressionTables):
    """The answer of one test or average. Analyses make these; users do not.

    Print it for a summary in words, or pass it to ``maketables.ETable`` for a regression table.
    Lengths are in metres on a map, in the data's own units on a plane, and in scaled scores with
    `Thresholds`.

    Attributes
    ----------
    analysis : str
        The function that made it, such as "outcome_test".
    method : str
        "spatial", "independent" or "paper".
    outcome : str or None
        The column analysed; None for a density.
    estimate : float
        For a test, the mean absolute jump along the border, and for an average the mean jump,
        treated minus control. With ``difference=`` the jump's change takes the jump's place. For
        `constant_effect_test` it is the mean absolute departure from `average_jump`. A density's
        jump is a share of all points per unit of distance from the border.
    std_error : float
        The standard error of `estimate`.
    pvalue : float
        For a test, that of no jump anywhere (of an even jump, for `constant_effect_test`). For an
        average, the two-sided one of a zero mean.
    pvalues : dict of str to float
        The parts that a test's `pvalue` combines, each as if it stood alone: "absolute" for the
        mean absolute jump and "local" for the scan of local jumps. Report `pvalue`, since the
        smaller part rejects too often. Empty for an average and with ``method="paper"``.
    corrected_estimate : float
        Equal to `estimate`, except with ``method="paper"``. There it is the bias-corrected
        estimate, on which the p-value and the interval rest.
    null_mean : float
        What the estimate comes to on average under the null hypothesis.
    conventional : tuple of float or None
        For `average_effect` with ``bandwidth=`` and no ``difference=``: the jump from one local
        linear regression on signed distance, and its sandwich standard error. The jump is
        rdrobust's conventional estimate with the Epanechnikov kernel. The error ignores spatial
        correlation, and nothing else in the result rests on either.
    first_stage : tuple of float or None
        With ``fuzzy=``, the jump in take-up and its standard error.
    average_jump : tuple of float or None
        For `constant_effect_test`, the average jump and its standard error.
    control_mean : float or None
        The mean outcome of the control rows within the bandwidth, with any weights and before
        covariates are taken out. With ``difference=`` it covers both periods. None for a density.
    bandwidth : tuple of float
        How far from the border rows count, on the treated and on the control side.
    n_near : tuple of int
        The treated and the control rows within the bandwidth.
    n_treated, n_control : int
        All the rows on each side.
    left_out : dict of str to int
        The other rows, counted by reason. With the two sides they add up to the data's rows.
    n_clusters : int or None
        With ``cluster=``, the number of clusters within the bandwidth.
    border_length, tested_length : float
        The whole border, and the part with enough data beside it to carry evidence.
    spatial_range : float
        The distance at which the fitted power variogram reaches 63% of its mean over the sample.
        A power variogram never levels off, so correlation does not end at this distance.
    spatial_share : float
        The spatially correlated field's share of the variance around a plane.
    warnings : tuple of str
        The warnings given about the border and the data.
    settings : dict
        The options used, with the seed.

    See Also
    --------
    outcome_test, density_test : Test for a jump anywhere along the border.
    average_effect, average_density_jump : Estimate the mean jump.

    Examples
    --------
    >>> import geord
    >>> sales, towns = geord.datasets.synthetic_towns(1000)
    >>> border = geord.Border.from_frame(towns, by="name", treated="Eastmere")
    >>> result = geord.outcome_test(sales, "log_price", border, seed=0)
    >>> result.pvalue < 0.01, sorted(result.pvalues)
    (True, ['absolute', 'local'])
    >>> result.n_treated + result.n_control
    1000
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
    average_jump: tuple[float, float] | None = None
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
        """Whether it tests the whole profile of jumps, as opposed to estimating an average.

        Returns
        -------
        bool
            True for `outcome_test`, `density_test` and `constant_effect_test`.
        """
        return self.analysis in GLOBAL_TESTS

    def conf_int(self, level: float = 0.95) -> tuple[float, float]:
        """The confidence interval for what `estimate` estimates.

        With the methods "spatial" and "independent" it excludes zero exactly when the p-value is at
        most ``1 - level``, and that of a mean absolute jump never goes below zero.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level, between 0 and 1.

        Returns
        -------
        lower, upper : float
            An end is infinite if there were too few draws for that level, or with ``fuzzy=`` if
            take-up does not clearly jump.

        See Also
        --------
        Result.profile : A band for the local jumps.

        Examples
        --------
        >>> import geord
        >>> sales, towns = geord.datasets.synthetic_towns(1000)
        >>> border = geord.Border.from_frame(towns, by="name", treated="Eastmere")
        >>> result = geord.outcome_test(sales, "log_price", border, seed=0)
        >>> lower, upper = result.conf_int(0.9)
        >>> 0 < lower < result.estimate < upper
        True
        """
        lower, upper = self._interval.at(check_level(level))
        return float(lower * self._unit), float(upper * self._unit)

    @property
    def profile(self) -> pd.DataFrame:
        """The jump along the border, with one short stretch to a row.

        A stretch in a flagged span shows that span's mean jump, and any other stretch its own. With
        ``fuzzy=`` these are jumps in the outcome, not divided by the jump in take-up.

        Returns
        -------
        GeoDataFrame
            A new table on each use, with these columns.

            ``along``, ``stretch_length``
                The position of the stretch's middle along the border, and its length.
            ``jump``, ``std_error``
                Treated minus control; in points per km² for a density on a map.
            ``lower``, ``upper``, ``significant``
                A 95% band that holds for all rows at once, and whether it excludes zero.
            ``share_positive``
                The share of a test's cross-fits that found the jump positive.
            ``n_treated``, ``n_control``
                The rows beside the stretch, within the bandwidth.
            ``no_evidence``
                Whether it has too little data beside it. Its jump is then missing.
            ``span_start``, ``span_end``, ``span``
                The part of the border that ``jump`` is the mean over, and its row in `spans` if
                it is flagged.

            With `Thresholds` it is a DataFrame. In place of the geometry, ``face`` names the score
            on whose cutoff the stretch lies, ``at_<score>`` gives a point on it, and
            ``from_<score>`` and ``to_<score>`` bound the span. With three or more scores the rows
            are patches, which have no position along the border.

        See Also
        --------
        Result.spans : Only the flagged spans.
        Result.at : The rows nearest your own places.

        Examples
        --------
        >>> import geord
        >>> sales, towns = geord.datasets.synthetic_towns(1000)
        >>> border = geord.Border.from_frame(towns, by="name", treated="Eastmere")
        >>> result = geord.outcome_test(sales, "log_price", border, seed=0)
        >>> profile = result.profile
        >>> round(profile["stretch_length"].sum()) == round(result.border_length)
        True
        """
        return profile_table(self.plot_data)

    @property
    def spans(self) -> pd.DataFrame:
        """The flagged spans: the shortest parts of the border that clearly hold a jump.

        With 95% confidence, every one of them holds a jump of its sign somewhere within it. The
        jump may reach beyond them, to where the data are too few to show it.

        Returns
        -------
        GeoDataFrame
            One row for each span, and none if nothing is flagged. ``start`` and ``end`` are
            positions along the border, ``sign`` is 1 or -1, and ``jump``, ``std_error``, ``lower``
            and ``upper`` describe the span's mean jump as in `profile`. With `Thresholds` it is a
            DataFrame, with ``face``, ``from_<score>`` and ``to_<score>`` in place of the geometry.

        See Also
        --------
        Result.profile : Every stretch of the border.

        References
        ----------
        Dümbgen, L. and Spokoiny, V. G. (2001). Multiscale testing of qualitative hypotheses.
        *Annals of Statistics* 29, 124-152.

        Examples
        --------
        >>> import geord
        >>> sales, towns = geord.datasets.synthetic_towns(1000)
        >>> border = geord.Border.from_frame(towns, by="name", treated="Eastmere")
        >>> result = geord.outcome_test(sales, "log_price", border, seed=0)
        >>> result.spans["sign"].unique().tolist()
        [1, -1]
        """
        return spans_table(self.plot_data)

    def at(self, places: Any = None) -> pd.DataFrame:
        """The local jump nearest each of some places, or the average jump at each cutoff.

        Parameters
        ----------
        places : GeoDataFrame, GeoSeries, shapely points or DataFrame, optional
            Points in any CRS; bare shapely points are read in that of `profile`. With `Thresholds`,
            a DataFrame that has the scores' columns, or nothing for the average at each cutoff.

        Returns
        -------
        GeoDataFrame or DataFrame
            For `places`, one row each, with their index and geometry. ``along`` is the position of
            the nearest point of the border and ``distance`` how far away it is, without a sign. The
            other columns are those of `profile` at that point: ``jump`` is the mean from
            ``span_start`` to ``span_end``, and the band holds for any number of places at once.
            They are missing where ``no_evidence`` is true: where the nearest stretch has too little
            data, or a place has no coordinates.

            With no `places`, one row for each score: its ``cutoff``, the mean ``jump`` over the
            part of the border on that cutoff, its ``std_error``, its own 95% interval from
            ``lower`` to ``upper``, a two-sided ``pvalue``, and the rows beside it.

        See Also
        --------
        Result.profile : Every stretch of the border.
        locate : Each row's side of the border and signed distance.

        Examples
        --------
        >>> import geord
        >>> sales, towns = geord.datasets.synthetic_towns(1000)
        >>> border = geord.Border.from_frame(towns, by="name", treated="Eastmere")
        >>> result = geord.outcome_test(sales, "log_price", border, seed=0)
        >>> north_and_south = sales.loc[[sales.geometry.y.idxmax(), sales.geometry.y.idxmin()]]
        >>> (result.at(north_and_south)["jump"] > 0).tolist()
        [True, False]
        """
        from geord.results.places import jumps_at

        return jumps_at(self.plot_data, places)

    def detectable_jump(self, power: float = 0.8) -> float:
        """The smallest uniform jump that this analysis finds at the 5% level with a given chance.

        It is worked out for these locations and this much noise. A jump on only a part of the
        border has to be larger.

        Parameters
        ----------
        power : float, default 0.8
            The chance of finding it, between 0.1 and 0.99.

        Returns
        -------
        float
            The jump, in the units of `estimate`.

        Raises
        ------
        InputError
            For `constant_effect_test`, and for a test with ``method="paper"``.

        See Also
        --------
        Result.conf_int : The jumps that the data leave possible.

        Examples
        --------
        >>> import geord
        >>> sales, towns = geord.datasets.synthetic_towns(1000)
        >>> border = geord.Border.from_frame(towns, by="name", treated="Eastmere")
        >>> result = geord.average_effect(sales, "log_price", border, seed=0)
        >>> 2 < result.detectable_jump(power=0.8) / result.std_error < 4
        True
        """
        if not (isinstance(power, numbers.Real) and 0.1 <= float(power) <= 0.99):
            raise InputError(f"power={power!r} must lie between 0.1 and 0.99, as 0.8 does.")
        if self.analysis == CONSTANT:
            raise InputError(
                "A uniform jump is this test's null hypothesis, so none is detectable. Use "
                "conf_int() for the departures that the data allow, or average_effect."
            )
        if self._detectable is None:
            raise InputError(
                "The published test's power depends on how well its forests learn the signs, "
                "which its draws do not show. Use the default method, or average_effect."
            )
        if power not in self._detected:
            self._detected[power] = float(self._detectable(power) * self._unit)
        return self._detected[power]

    def summary(self) -> str:
        """The result in words, as printing it shows.

        Returns
        -------
        str
            The question, its answer, and the numbers and settings behind it.

        See Also
        --------
        Result.to_frame : The numbers as a table.

        Examples
        --------
        >>> import geord
        >>> sales, towns = geord.datasets.synthetic_towns(1000)
        >>> border = geord.Border.from_frame(towns, by="name", treated="Eastmere")
        >>> result = geord.outcome_test(sales, "log_price", border, seed=0)
        >>> print(result.summary().splitlines()[0])
        Does log_price jump anywhere along the border?
        """
        return text_summary(self)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return html_summary(self)

    def to_frame(self) -> pd.DataFrame:
        """The result as one row, to join with others by `pandas.concat`.

        Returns
        -------
        DataFrame
            The same columns for every analysis, named after the attributes. ``conf_low`` and
            ``conf_high`` are the 95% interval and ``n_used`` counts the rows within the bandwidth.
            ``covariates``, ``cluster`` and ``difference`` name the columns given for those options.

        See Also
        --------
        Result.to_dict : The same and more, for JSON.

        Examples
        --------
        >>> import geord
        >>> sales, towns = geord.datasets.synthetic_towns(1000)
        >>> border = geord.Border.from_frame(towns, by="name", treated="Eastmere")
        >>> result = geord.average_effect(sales, "log_price", border, seed=0)
        >>> result.to_frame()[["analysis", "outcome", "treated"]]
                 analysis    outcome   treated
        0  average_effect  log_price  Eastmere
        """
        row = {**result_row(self), **self._specification()}
        row["covariates"] = ", ".join(row["covariates"]) or None
        types = dict.fromkeys(("outcome", "covariates", "cluster", "difference"), "string")
        return pd.DataFrame([row]).astype({**types, "control_mean": float, "n_clusters": "Int64"})

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values that make strict JSON.

        Returns
        -------
        dict
            The columns of `to_frame`, with the settings, the warnings, the rows left out and the
            version of geord. A number that is missing or infinite is None.

        See Also
        --------
        Result.to_frame : One row of a table.

        Examples
        --------
        >>> import geord
        >>> sales, towns = geord.datasets.synthetic_towns(1000)
        >>> border = geord.Border.from_frame(towns, by="name", treated="Eastmere")
        >>> result = geord.average_effect(sales, "log_price", border, seed=0)
        >>> stored = result.to_dict()
        >>> stored["length_unit"], stored["settings"]["seed"]
        ('m', 0)
        """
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
            "average_jump": self.average_jump and list(self.average_jump),
            "pvalues": dict(self.pvalues),
            "left_out": dict(self.left_out),
            "warnings": list(self.warnings),
            "settings": {
                name: list(value) if isinstance(value, list | tuple) else value
                for name, value in self.settings.items()
            },
        }

    def plot(self, panel: str | None = None, *, ax: Any = None) -> Any:
        """Draw the whole figure, or one of its panels.

        Parameters
        ----------
        panel : {"map", "profile", "rd", "aligned", "null"}, optional
            The border coloured by its local jumps; those jumps along the border, with their band;
            binned means against signed distance; the same with the signs aligned, for a test only;
            or the estimate's distribution under the null hypothesis. By default, all of them.
        ax : matplotlib.axes.Axes, optional
            Where to draw the panel. Given alone, it gets the map.

        Returns
        -------
        matplotlib.figure.Figure or matplotlib.axes.Axes
            The whole figure, or the axes of the one panel.

        See Also
        --------
        Result.explore : An interactive map.

        Examples
        --------
        >>> import geord
        >>> sales, towns = geord.datasets.synthetic_towns(1000)
        >>> border = geord.Border.from_frame(towns, by="name", treated="Eastmere")
        >>> result = geord.outcome_test(sales, "log_price", border, seed=0)
        >>> from matplotlib.figure import Figure
        >>> result.plot("profile", ax=Figure().subplots()).get_ylabel()
        'Jump in log_price'
        """
        from geord.display.result_figure import plot_result

        return plot_result(self, panel, ax=ax)

    def explore(self, **options: Any) -> Any:
        """Draw the local jumps on an interactive map. This needs the "maps" extra and a CRS.

        The page holds the coordinates and outcomes of the points near the border, so share it only
        as you would the data.

        Parameters
        ----------
        **options
            Passed to `folium.Map`, such as ``tiles=None`` for no background.

        Returns
        -------
        folium.Map
            A notebook shows it, and its ``save`` method writes an HTML file.

        See Also
        --------
        Result.plot : A figure for print.

        Examples
        --------
        >>> import geord
        >>> sales, towns = geord.datasets.synthetic_towns(1000)
        >>> border = geord.Border.from_frame(towns, by="name", treated="Eastmere")
        >>> result = geord.outcome_test(sales, "log_price", border, seed=0)
        >>> result.explore().save("map.html")  # doctest: +SKIP
        """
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
