"""The mean jump in an outcome over the whole border."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geord._utils.typing import Floats
from geord.design import Design
from geord.inference.finding import Finding
from geord.inference.polynomial import jump_weights
from geord.inference.profile import Profile
from geord.inference.stage import Stage
from geord.methods import calibrated
from geord.methods.fit import outcome_stage
from geord.methods.options import Settings


def mean_jump(
    design: Design, y: Floats, settings: Settings, *, pooled: bool = False
) -> tuple[Stage, Finding, Profile]:
    """With `pooled`, the estimate is that of one regression on distance for the whole border."""
    stage = outcome_stage(design, y, settings, peaked=False)
    if settings.method == "paper":
        from geord.methods.paper.outcome import paper_average_effect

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
