"""From a method's finding to a `Result` in the user's units, with the cautions it deserves."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from geord._arrays import Bools, Floats
from geord._threads import single_threaded_blas
from geord.analyses.prepare import Sample
from geord.analyses.settings import Settings
from geord.design import Design
from geord.errors import TooFewDataError, recording, warn
from geord.inference.finding import Finding
from geord.inference.profile import Profile
from geord.inference.sites import first_at_place
from geord.inference.stage import Stage
from geord.results import Result
from geord.scene import Scene

_FEW_PLACES, _FEW_CLUSTERS, _FEW_EVENTS = 25, 30, 10
_ROWS_PER_PLACE = 3


@contextmanager
def running(border: Any) -> Iterator[list[str]]:
    """The setting of every analysis. Yields its warnings, starting with the border's own."""
    with recording() as warnings, single_threaded_blas():
        warnings.extend(getattr(border, "_notes", ()))
        yield warnings


def conclude(
    analysis: str,
    sample: Sample,
    y: Floats | None,
    settings: Settings,
    stage: Stage,
    finding: Finding,
    profile: Profile,
    warnings: list[str],
) -> Result:
    """Build the result. `y` is None for a density."""
    design = sample.design
    scale, dimension = design.frontier.scale, design.coords.shape[1]
    near = np.abs(design.distance) < np.where(design.treated, *finding.bandwidth)
    _caution(design, y, near)
    if not (np.isfinite([finding.estimate, finding.pvalue]).all() and finding.std_error > 0):
        raise TooFewDataError("The data near the border are too thin or too uniform for a test.")
    # A density of the signed distance is per unit of length.
    unit = 1.0 if y is not None else 1 / scale
    size = stage.stretches.size * scale ** (dimension - 1)
    scene = Scene.of(sample.border, sample.placement, design, y, stage, finding, profile)
    return Result(
        analysis=analysis,
        method=settings.method,
        outcome=None if y is None else str(sample.columns["outcome"]),
        estimate=float(finding.estimate * unit),
        std_error=float(finding.std_error * unit),
        pvalue=float(finding.pvalue),
        null_mean=float((finding.null_draws.mean() + finding.estimate - finding.statistic) * unit),
        bandwidth=(float(finding.bandwidth[0] * scale), float(finding.bandwidth[1] * scale)),
        n_treated=int(design.treated.sum()),
        n_control=int((~design.treated).sum()),
        n_near=(int((near & design.treated).sum()), int((near & ~design.treated).sum())),
        left_out=dict(sample.placement.left_out),
        border_length=float(size.sum()),
        tested_length=float(size[profile.evidence].sum()),
        spatial_range=stage.null.fit.range * scale,
        spatial_share=stage.null.spatial_share,
        first_stage=None,
        warnings=tuple(warnings),
        settings=_recorded(analysis, sample, settings, finding),
        _interval=finding.interval,
        _unit=unit,
        _null_draws=finding.null_draws * unit,
        _statistic=float(finding.statistic * unit),
        _scene=scene,
    )


def _recorded(
    analysis: str, sample: Sample, settings: Settings, finding: Finding
) -> dict[str, Any]:
    """What it takes to repeat the analysis, and the number of draws that it needed."""
    crossed = analysis.endswith("_test")
    estimator = settings.sign_estimator
    columns = sample.columns
    return {
        "seed": settings.seed,
        "folds": settings.folds if crossed else None,
        "splits": settings.splits if crossed else None,
        "draws": settings.draws,
        "draws_made": len(finding.null_draws),
        "bandwidth": settings.bandwidth,
        "sign_estimator": None if estimator is None else repr(estimator),
        "covariates": [str(name) for name in columns["covariates"]],
        **{
            role: None if columns[role] is None else str(columns[role])
            for role in ("cluster", "weights", "fuzzy")
        },
        "donut": columns["donut"],
    }


def _caution(design: Design, y: Floats | None, near: Bools) -> None:
    """Warn about what makes the rows within the bandwidth count for less than they seem to."""
    places = np.bincount(design.treated[near & first_at_place(design)], minlength=2)
    if places.min() < _FEW_PLACES:
        warn(
            f"Only {places[1]} treated and {places[0]} control distinct locations lie within the "
            "bandwidth. The test has little power and its p-value is rough; a large one says "
            "little."
        )
    if near.sum() >= _ROWS_PER_PLACE * places.sum() > 0:
        warn(
            f"The {near.sum():,} rows near the border share only {places.sum():,} distinct "
            "locations. If coordinates were rounded or geocoded to centroids, rows close to the "
            "border may be on the wrong side, and the density is that of the centroids; use exact "
            "coordinates, or donut= for an outcome."
        )
    if (
        design.cluster is not None
        and (count := len(np.unique(design.cluster[near]))) < _FEW_CLUSTERS
    ):
        warn(
            f"Only {count} clusters lie within the bandwidth. With fewer than about "
            f"{_FEW_CLUSTERS}, the p-value can be too small; use finer clusters if the design "
            "allows it."
        )
    if y is not None and near.sum() > 5 * _FEW_EVENTS:
        events = int((y[near] != np.median(y[near])).sum())
        if events < _FEW_EVENTS:
            warn(
                f"Only {events} rows within the bandwidth differ from the outcome's usual value, "
                "too few for the p-value to be trusted. Widen bandwidth=, or add data."
            )
