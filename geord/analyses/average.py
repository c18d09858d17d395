"""The average jump over the whole border, with signed distance as the running variable."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from geord.border import Border
from geord.errors import warn
from geord.methods import calibrated
from geord.methods.average import mean_jump
from geord.methods.fit import adjusted, density_stage
from geord.methods.fuzzy import per_take_up
from geord.methods.options import Method, check_settings
from geord.results.build import analysis_context, build_result
from geord.results.result import Result
from geord.sample.prepare import prepare, require_outcome
from geord.thresholds import Thresholds


def average_effect(
    data: pd.DataFrame,
    outcome: str,
    border: Border | Thresholds,
    *,
    method: Method = "spatial",
    fuzzy: str | None = None,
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
        )
        y = adjusted(sample, sample.y, settings)
        stage, finding, profile = mean_jump(
            sample.design, y, settings, pooled=bandwidth is not None
        )
        if method != "paper" and abs(finding.estimate - finding.statistic) > 2 * finding.std_error:
            warn(
                f"One regression for the whole border gives a jump of {finding.estimate:.3g}, but "
                f"comparing the sides stretch by stretch gives {finding.statistic:.3g}: their rows "
                "lie along different parts of the border. The p-value and the interval rest on "
                "the second; report corrected_estimate, or leave bandwidth= out."
            )
        first_stage = None
        if fuzzy is not None:
            finding, first_stage = per_take_up(sample, y, settings, finding)
        result = build_result(
            "average_effect", sample, y, settings, stage, finding, profile, warnings
        )
        return replace(result, first_stage=first_stage)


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
        stage = density_stage(sample.design, settings, peaked=False)
        if settings.method == "paper":
            from geord.methods.paper.density import paper_average_density_jump

            finding = paper_average_density_jump(sample.design, settings)
            profile = calibrated.profile_alone(stage, settings)
        else:
            worth = stage.stretches.size * stage.unit
            finding, profile = calibrated.signed_jump(stage, settings, worth)
        analysis = "average_density_jump"
        return build_result(analysis, sample, None, settings, stage, finding, profile, warnings)
