"""The model that every method fits first: the sites, the null model and the local jumps."""

from __future__ import annotations

from functools import partial

from geord._utils.typing import Floats
from geord.design import Design
from geord.inference.cells import density_sites
from geord.inference.covariates import adjust
from geord.inference.sites import outcome_sites
from geord.inference.stage import Stage, set_stage
from geord.methods.options import Settings
from geord.sample.prepare import Sample


def adjusted(sample: Sample, values: Floats | None, settings: Settings) -> Floats:
    """The values, less what the sample's covariates explain."""
    assert values is not None
    if sample.covariates is None:
        return values
    rng = settings.rng("covariates")
    return adjust(sample.design, values, sample.covariates, sample.covariate_names, rng)


def outcome_stage(design: Design, y: Floats, settings: Settings, *, peaked: bool = True) -> Stage:
    """The sites, null model and local jumps of an outcome."""
    return set_stage(
        design,
        partial(outcome_sites, design, y),
        bandwidth=settings.bandwidth,
        spatial=settings.method == "spatial",
        peaked=peaked,
        counts=False,
    )


def density_stage(design: Design, settings: Settings, *, peaked: bool = True) -> Stage:
    """The cells, null model and local jumps of the density."""
    return set_stage(
        design,
        partial(density_sites, design),
        bandwidth=settings.bandwidth,
        spatial=settings.method == "spatial",
        peaked=peaked,
        counts=True,
    )
