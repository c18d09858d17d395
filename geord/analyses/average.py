"""The average jump over the whole border, with signed distance as the running variable."""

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
    """Estimate the mean jump in an outcome, treated minus control (the paper's Theorem 1).

    Jumps up and down cancel, and the p-value is two-sided. The calibrated methods compare the
    sides stretch by stretch. With `bandwidth`, or ``method="paper"``, the estimate is the usual
    one of a single local linear regression on signed distance.

    Parameters
    ----------
    fuzzy
        A column that says who took the treatment up. The estimate is then the outcome's jump
        over the jump in take-up, with an Anderson-Rubin interval.

    The other parameters are those of `outcome_test`.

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

    Jumps up and down cancel, and the p-value is two-sided. The units and the parameters are
    those of `density_test`.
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
