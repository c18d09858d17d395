"""The average jump over the whole border, with signed distance as the running variable."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geord._arrays import Floats
from geord.analyses import calibrated
from geord.analyses.conclude import conclude, running
from geord.analyses.density import density_stage
from geord.analyses.outcome import adjusted, outcome_stage, required
from geord.analyses.prepare import Sample, prepare
from geord.analyses.settings import Method, Settings, check_settings
from geord.design import Design
from geord.errors import TooFewDataError, warn
from geord.geometry.border import Border
from geord.geometry.thresholds import Thresholds
from geord.inference.finding import Finding, NormalInterval
from geord.inference.fuzzy import RatioInterval
from geord.inference.polynomial import jump_weights
from geord.inference.profile import Profile
from geord.inference.stage import Stage
from geord.results import Result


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
    with running(border) as warnings:
        sample = prepare(
            data,
            border,
            outcome=required(outcome),
            fuzzy=fuzzy,
            covariates=covariates,
            cluster=cluster,
            weights=weights,
            donut=donut,
        )
        y = adjusted(sample, sample.y, settings)
        stage, finding, profile = _mean_jump(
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
            finding, first_stage = _per_take_up(sample, y, settings, finding)
        result = conclude("average_effect", sample, y, settings, stage, finding, profile, warnings)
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
    with running(border) as warnings:
        sample = prepare(data, border, support=support, cluster=cluster, weights=weights)
        stage = density_stage(sample.design, settings, peaked=False)
        if settings.method == "paper":
            from geord.analyses.paper_density import paper_average_density_jump

            finding = paper_average_density_jump(sample.design, settings)
            profile = calibrated.profile_alone(stage, settings)
        else:
            worth = stage.stretches.size * stage.unit
            finding, profile = calibrated.signed_jump(stage, settings, worth)
        analysis = "average_density_jump"
        return conclude(analysis, sample, None, settings, stage, finding, profile, warnings)


def _mean_jump(
    design: Design, y: Floats, settings: Settings, *, pooled: bool = False
) -> tuple[Stage, Finding, Profile]:
    """With `pooled`, the estimate is that of one regression on distance for the whole border."""
    stage = outcome_stage(design, y, settings, peaked=False)
    if settings.method == "paper":
        from geord.analyses.paper_outcome import paper_average_effect

        finding = paper_average_effect(design, y, settings)
        return stage, finding, calibrated.profile_alone(stage, settings)
    worth, drift = stage.scale * stage.local.share, stage.scale * _drift(stage)
    finding, profile = calibrated.signed_jump(stage, settings, worth, drift=drift)
    if pooled:
        weights = jump_weights(
            design.distance, design.treated, finding.bandwidth, order=1, weights=design.weights
        )
        finding = replace(finding, estimate=float(weights @ (y - y.mean())))
    return stage, finding, profile


def _drift(stage: Stage) -> float:
    """How far the mean jump moves with where the rows happened to fall, if the jump varies.

    A stretch's weight is its precision, to which each site adds its share of the variance.
    """
    sites, local = stage.sites, stage.local
    jumps = local.weights @ sites.value
    apart = np.where(local.evidence, jumps - local.share @ jumps, 0)[stage.home]
    part = local.pooled**2 / sites.weight
    return float(np.sqrt(((part * apart) ** 2 / np.maximum(sites.places, 1)).sum()) / part.sum())


def _per_take_up(
    sample: Sample, y: Floats, settings: Settings, outcome: Finding
) -> tuple[Finding, tuple[float, float]]:
    """The ratio of the two jumps at one bandwidth, and take-up's jump with its standard error."""
    design, name = sample.design, sample.columns["fuzzy"]
    pooled = settings.bandwidth is not None
    if not pooled:
        settings = replace(settings, bandwidth=min(outcome.bandwidth) * design.frontier.scale)
        outcome = _mean_jump(design, y, settings)[1]
    assert sample.take_up is not None
    near = np.abs(design.distance) < outcome.bandwidth[0]
    sides = [sample.take_up[near & (design.treated == side)] for side in (True, False)]
    correlation = 0.0
    if not any(np.ptp(side) for side in sides):
        step = float(sides[0][0] - sides[1][0])
        first = replace(
            outcome, estimate=step, statistic=step, std_error=0.0, interval=NormalInterval(step, 0)
        )
    else:
        take_up = adjusted(sample, sample.take_up, settings)
        first = _mean_jump(design, take_up, settings, pooled=pooled)[1]
        # The variances of a sum and of a difference give the correlation of the two jumps.
        one, other = y / outcome.std_error, take_up / first.std_error
        plus, minus = (_variance(design, one + sign * other, settings) for sign in (1, -1))
        correlation = (plus - minus) / (plus + minus)
    if first.estimate == 0 or first.statistic == 0:
        raise TooFewDataError(
            f"fuzzy={name!r} does not change at the border, so no effect can be put down to it. "
            "Check the column, or leave fuzzy= out."
        )
    interval = RatioInterval(outcome, first, correlation)
    if np.isinf(interval.at(0.95)[0]):
        warn(
            f"Take-up ({name!r}) does not clearly jump at the border, so the 95% interval is "
            "unbounded and the estimate means little. The p-value still holds."
        )
    effect = outcome.estimate / first.estimate
    ratio = replace(
        outcome,
        estimate=effect,
        std_error=interval.std_error(effect) / abs(first.estimate),
        interval=interval,
        statistic=outcome.statistic / first.statistic,
        null_draws=outcome.null_draws / first.statistic,
    )
    return ratio, (first.estimate, first.std_error)


def _variance(design: Design, values: Floats, settings: Settings) -> float:
    try:
        return _mean_jump(design, values, settings)[1].std_error ** 2
    except TooFewDataError:
        # The rows are those already fitted, so this can only mean that the values are constant.
        return 0.0
