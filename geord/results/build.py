"""From a method's finding to a `Result` in the user's units."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from geord._utils.threads import single_threaded_blas
from geord._utils.typing import Floats
from geord._utils.units import area_unit
from geord.border import Border
from geord.display.plot_data import PlotData
from geord.errors import TooFewDataError, recording
from geord.inference.finding import Finding
from geord.inference.profile import Profile
from geord.inference.stage import Stage
from geord.methods.options import Settings
from geord.results.result import GLOBAL_TESTS, Result
from geord.sample.diagnostics import warn_if_thin
from geord.sample.prepare import Sample


@contextmanager
def analysis_context(border: Any) -> Iterator[list[str]]:
    """The setting of every analysis. Yields its warnings, starting with the border's own."""
    with recording() as warnings, single_threaded_blas():
        warnings.extend(getattr(border, "warnings", ()))
        yield warnings


def build_result(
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
    scale, dimension = design.boundary.scale, design.coords.shape[1]
    near = np.abs(design.distance) < np.where(design.treated, *finding.bandwidth)
    warn_if_thin(design, y, near, stage, mapped=isinstance(sample.border, Border))
    if not (np.isfinite([finding.estimate, finding.pvalue]).all() and finding.std_error > 0):
        raise TooFewDataError("The data near the border are too thin or too uniform for a test.")
    # A density of the signed distance is per unit of length.
    unit = 1.0 if y is not None else 1 / scale
    size = stage.stretches.size * scale ** (dimension - 1)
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
        corrected_estimate=float(finding.statistic * unit),
        plot_data=_plot_data(sample, y, stage, finding, profile, unit),
    )


def _plot_data(
    sample: Sample, y: Floats | None, stage: Stage, finding: Finding, profile: Profile, unit: float
) -> PlotData:
    """`unit` is that of the estimate."""
    border, rows, design = sample.border, sample.placement, sample.design
    scale, origin = design.boundary.scale, design.boundary.origin
    local_unit = stage.unit
    if y is None:
        local_unit = local_unit * len(rows.rows) / scale ** len(origin) * area_unit(border.units)
    return PlotData(
        units=border.units,
        side_names=border.side_names,
        crs=border.crs if isinstance(border, Border) else None,
        rules={} if isinstance(border, Border) else border.rules,
        rule_text="" if isinstance(border, Border) else border.describe(),
        rows=rows,
        weights=design.weights,
        values=y,
        positive=np.full(len(rows.rows), np.nan) if finding.positive is None else finding.positive,
        stretches=stage.stretches.rescaled(-origin / scale, 1 / scale),
        local=profile,
        unit=local_unit,
        bandwidth=stage.local.bandwidth * scale,
        null_draws=finding.null_draws * unit,
    )


def _recorded(
    analysis: str, sample: Sample, settings: Settings, finding: Finding
) -> dict[str, Any]:
    """What it takes to repeat the analysis, and the number of draws that it needed."""
    crossed = analysis in GLOBAL_TESTS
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
