"""The average jump over the whole border, in an outcome and in the density."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from geord.border import Border
from geord.methods import calibrated
from geord.methods.average import average_jump, conventional_jump, with_normal_power
from geord.methods.fit import adjusted, density_model
from geord.methods.fuzzy import per_take_up
from geord.methods.options import Method, check_settings
from geord.results.build import analysis_context, build_result
from geord.results.result import Result
from geord.sample.prepare import prepare, require_outcome
from geord.sample.strata import periods
from geord.thresholds import Thresholds


def average_effect(
    data: pd.DataFrame,
    outcome: str,
    border: Border | Thresholds,
    *,
    method: Method = "spatial",
    fuzzy: str | None = None,
    difference: str | None = None,
    covariates: Sequence[str] | str | None = None,
    cluster: str | None = None,
    weights: str | None = None,
    donut: float | None = None,
    bandwidth: float | None = None,
    draws: int | None = None,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Estimate the mean jump in an outcome, treated minus control.

    Jumps up and down cancel, and the p-value is two-sided. The sides are compared stretch by
    stretch, and each stretch counts by the precision of its estimate. With ``method="paper"`` the
    estimate is that of one local linear regression on signed distance.

    Parameters
    ----------
    data : GeoDataFrame or DataFrame
        Points, or scores for `Thresholds`. It is not changed.
    outcome : str
        The column whose jump is measured.
    border : Border or Thresholds
        Where treatment changes.
    method : {"spatial", "independent", "paper"}, default "spatial"
        "spatial" allows for spatial autocorrelation, as prices, votes and houses have.
        "independent" assumes a smooth surface plus independent noise. "paper" is the published
        method.
    fuzzy : str, optional
        A column that says who took the treatment up. The estimate is then the outcome's jump over
        the jump in take-up, with an Anderson-Rubin interval.
    difference : str, optional
        A column that is true after a reform and false before it, in a panel or in repeated
        cross-sections. The jump's place is then taken by its change, the difference in
        discontinuities, from which anything permanent at the border cancels.
    covariates : str or list of str, optional
        Columns whose linear effect is removed first. Those not numeric are categories.
    cluster : str, optional
        A column that groups rows whose noise is shared. Rows at one location need none.
    weights : str, optional
        A column of sampling weights.
    donut : float, optional
        Leave out rows closer to the border than this, in metres.
    bandwidth : float, optional
        How far from the border rows count, in metres. The default is wide, since the weights fall
        off with distance by themselves. With ``method="paper"`` it is chosen from the values.
    draws : int, default 1999
        The most null draws to make. Drawing stops early once the p-value is plainly large.
    seed : int, optional
        Makes the result repeatable. Without one, a seed is drawn and kept in the result.
    n_jobs : int, optional
        Threads to use; all cores by default. It never changes the result.
    progress : bool, optional
        Whether to show a progress bar. By default, on long work in a terminal or notebook.

    Returns
    -------
    Result
        With ``bandwidth=``, its ``conventional`` is the estimate that rdrobust would give.

    See Also
    --------
    outcome_test : Whether there is a jump anywhere, even if the mean is zero.
    effect_by : The mean jump in each year or subgroup.
    pooled_effect : The jump per unit of a treatment, over many borders.

    References
    ----------
    Samiahulin, A. (2026). Global testing in multivariate regression discontinuity designs.
    arXiv 2602.03819.

    Grembi, V., Nannicini, T. and Troiano, U. (2016). Do fiscal rules matter? American Economic
    Journal: Applied Economics, 8(3), 1-30.

    Examples
    --------
    >>> import geord
    >>> points, border = geord.datasets.paper_outcome(2, n=3000)
    >>> points["y"] += (points.x1 > 0) & (points.x2 > 0)
    >>> round(geord.average_effect(points, "y", border, seed=0).estimate)
    1
    """
    settings = check_settings(
        method=method, bandwidth=bandwidth, draws=draws, seed=seed, n_jobs=n_jobs, progress=progress
    )
    with analysis_context(border) as warnings:
        sample = prepare(
            data,
            border,
            outcome=require_outcome(outcome),
            fuzzy=fuzzy,
            covariates=covariates,
            cluster=cluster,
            weights=weights,
            donut=donut,
            strata=periods(data, difference),
        )
        y = adjusted(sample, sample.y, settings)
        model, found, profile = average_jump(sample, y, settings)
        take_up = first_stage = conventional = None
        if fuzzy is not None:
            take_up = adjusted(sample, sample.take_up, settings)
            found, first_stage = per_take_up(sample, y, take_up, settings, model, found)
        if bandwidth is not None and sample.design.stratum is None:
            conventional = conventional_jump(sample.design, y, model.data.bandwidth, take_up)
        result = build_result(
            "average_effect", sample, y, settings, model, found, profile, warnings
        )
        return replace(result, first_stage=first_stage, conventional=conventional)


def average_density_jump(
    data: pd.DataFrame,
    border: Border | Thresholds,
    *,
    method: Method = "spatial",
    support: Any = None,
    cluster: str | None = None,
    weights: str | None = None,
    bandwidth: float | None = None,
    draws: int | None = None,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Estimate the jump in the density of the signed distance, treated minus control.

    Jumps up and down cancel, and the p-value is two-sided. This is the question of McCrary's test,
    with each side's area allowed for.

    Parameters
    ----------
    data : GeoDataFrame or DataFrame
        Points, or scores for `Thresholds`. It is not changed.
    border : Border or Thresholds
        Where treatment changes.
    method : {"spatial", "independent", "paper"}, default "spatial"
        "spatial" allows for spatial autocorrelation, as prices, votes and houses have.
        "independent" assumes a smooth surface plus independent noise. "paper" is the published
        method.
    support : geometry, GeoSeries, GeoDataFrame or dict, optional
        Where points can be at all, such as land without its lakes; by default the two regions.
        With `Thresholds`, each score's (lowest, highest) possible value; by default the data's.
    cluster : str, optional
        A column that groups rows whose noise is shared. Rows at one location need none.
    weights : str, optional
        A column of sampling weights.
    bandwidth : float, optional
        How far from the border rows count, in metres. The default is wide, since the weights fall
        off with distance by themselves. With ``method="paper"`` it is chosen from the values.
    draws : int, default 1999
        The most null draws to make. Drawing stops early once the p-value is plainly large.
    seed : int, optional
        Makes the result repeatable. Without one, a seed is drawn and kept in the result.
    n_jobs : int, optional
        Threads to use; all cores by default. It never changes the result.
    progress : bool, optional
        Whether to show a progress bar. By default, on long work in a terminal or notebook.

    Returns
    -------
    Result
        Its estimate is a share of all the points, per metre of distance from the border.

    See Also
    --------
    density_test : Whether the density jumps anywhere, even if the net jump is zero.

    References
    ----------
    Samiahulin, A. (2026). Global testing in multivariate regression discontinuity designs.
    arXiv 2602.03819.

    McCrary, J. (2008). Manipulation of the running variable in the regression discontinuity design:
    a density test. Journal of Econometrics, 142, 698-714.

    Examples
    --------
    >>> import geord
    >>> points, border = geord.datasets.paper_density(2, n=3000)
    >>> fewer = points[(points.x1 < 0) | (points.x2 < 0) | (points.index % 3 == 0)]
    >>> geord.average_density_jump(fewer, border, seed=0).conf_int()[1] < 0
    True
    """
    settings = check_settings(
        method=method, bandwidth=bandwidth, draws=draws, seed=seed, n_jobs=n_jobs, progress=progress
    )
    with analysis_context(border) as warnings:
        sample = prepare(data, border, support=support, cluster=cluster, weights=weights)
        model = density_model(sample, settings)
        if settings.method == "paper":
            from geord.methods.paper.density import paper_average_density_jump

            found = with_normal_power(paper_average_density_jump(sample.design, settings))
            profile = calibrated.profile_alone(model, settings)
        else:
            found, profile = calibrated.mean_jump(model, settings)
        analysis = "average_density_jump"
        return build_result(analysis, sample, None, settings, model, found, profile, warnings)
