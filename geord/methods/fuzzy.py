"""The fuzzy design: the outcome's mean jump over that of take-up."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geord._utils.typing import Floats
from geord.design import Design
from geord.errors import TooFewDataError, warn
from geord.inference.finding import Finding, NormalInterval
from geord.inference.fuzzy import RatioInterval
from geord.methods.average import mean_jump
from geord.methods.fit import adjusted
from geord.methods.options import Settings
from geord.sample.prepare import Sample


def per_take_up(
    sample: Sample, y: Floats, settings: Settings, outcome: Finding
) -> tuple[Finding, tuple[float, float]]:
    """The ratio of the two jumps at one bandwidth, and take-up's jump with its standard error."""
    design, name = sample.design, sample.columns["fuzzy"]
    pooled = settings.bandwidth is not None
    if not pooled:
        settings = replace(settings, bandwidth=min(outcome.bandwidth) * design.boundary.scale)
        outcome = mean_jump(design, y, settings)[1]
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
        first = mean_jump(design, take_up, settings, pooled=pooled)[1]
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
        return mean_jump(design, values, settings)[1].std_error ** 2
    except TooFewDataError:
        # The rows are those already fitted, so this can only mean that the values are constant.
        return 0.0
