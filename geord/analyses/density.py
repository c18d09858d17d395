"""Does the density of points jump anywhere along the border?"""

from __future__ import annotations

from typing import Any

import pandas as pd

from geord.border import Border
from geord.methods import calibrated
from geord.methods.fit import density_model
from geord.methods.options import Method, check_settings
from geord.methods.signs import density_forest
from geord.results.build import analysis_context, build_result
from geord.results.result import Result
from geord.sample.prepare import prepare
from geord.thresholds import Thresholds


def density_test(
    data: pd.DataFrame,
    border: Border | Thresholds,
    *,
    method: Method = "spatial",
    support: Any = None,
    cluster: str | None = None,
    weights: str | None = None,
    bandwidth: float | None = None,
    folds: int | None = None,
    splits: int | None = None,
    draws: int | None = None,
    sign_estimator: Any = None,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Test whether the density of points jumps anywhere along a border, as it does with sorting.

    The estimate is the absolute jump in the density, summed along the border (the paper's
    tau_Lambda): a share of all the points, per metre of distance from the border. The summary
    also gives it in points per square kilometre. The p-value is one-sided.

    Parameters
    ----------
    support
        A polygon of where points can be at all, such as land without its lakes; it cuts both
        regions. With `Thresholds`, a dict of each score's (lowest, highest) possible value,
        by default those in the data.
    sign_estimator
        A configured `DensityForest`, for ``method="paper"``.

    The other parameters are those of `outcome_test`.

    Examples
    --------
    >>> import geord
    >>> points, border = geord.datasets.paper_density(1, n=3000)
    >>> geord.density_test(points, border, seed=0).pvalue < 0.01
    True
    """
    settings = check_settings(
        method=method,
        folds=folds,
        splits=splits,
        bandwidth=bandwidth,
        draws=draws,
        seed=seed,
        n_jobs=n_jobs,
        progress=progress,
        sign_estimator=sign_estimator,
    )
    with analysis_context(border) as warnings:
        sample = prepare(data, border, support=support, cluster=cluster, weights=weights)
        model = density_model(sample, settings)
        if settings.method == "paper":
            from geord.methods.paper.density import paper_density_test

            found = paper_density_test(sample.design, settings)
            profile = calibrated.profile_alone(model, settings)
        else:
            forest = density_forest(model, settings)
            found, profile = calibrated.jump_anywhere(model, settings, forest)
        return build_result("density_test", sample, None, settings, model, found, profile, warnings)
