"""Does the outcome jump anywhere along the border?"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from geord.border import Border
from geord.methods import calibrated
from geord.methods.fit import adjusted, outcome_model
from geord.methods.options import Method, check_settings
from geord.methods.signs import outcome_forest
from geord.results.build import analysis_context, build_result
from geord.results.result import Result
from geord.sample.prepare import prepare, require_outcome
from geord.sample.strata import periods
from geord.thresholds import Thresholds


def outcome_test(
    data: pd.DataFrame,
    outcome: str,
    border: Border | Thresholds,
    *,
    method: Method = "spatial",
    difference: str | None = None,
    covariates: Sequence[str] | str | None = None,
    cluster: str | None = None,
    weights: str | None = None,
    donut: float | None = None,
    bandwidth: float | None = None,
    folds: int | None = None,
    splits: int | None = None,
    draws: int | None = None,
    sign_estimator: Any = None,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Test whether an outcome jumps anywhere along a border, up or down.

    The estimate is the mean absolute jump (the paper's tau_Gamma), in the outcome's units, and
    the p-value is one-sided.

    Parameters
    ----------
    data
        A GeoDataFrame of points, or a DataFrame of scores for `Thresholds`. It is not changed.
    outcome
        The column to test.
    border
        Where treatment changes.
    method
        "spatial" allows for outcomes that are rough in space. "independent" takes them to be a
        smooth surface plus independent noise. "paper" is the test as published.
    covariates
        Columns whose linear effect is removed first. Those not numeric are categories.
    cluster
        A column that groups rows whose noise is shared.
    weights
        A column of sampling weights.
    donut
        Leave out rows closer to the border than this, in metres.
    bandwidth
        How far from the border rows count, in metres. By default it is chosen from the data.
    folds, splits
        The paper's K and S: 5 and 20, or 2 and 10 for ``method="paper"``.
    draws
        The most null draws to make; 1,999 by default.
    sign_estimator
        A regressor to estimate the signs with, such as a `LocalLinearForest`. Only "paper"
        takes one without a ``weights(X)`` method.
    seed
        Makes the result repeatable. Without one, a seed is drawn and kept in the result.
    n_jobs
        Threads to use; all cores by default. It never changes the result.
    progress
        Whether to show a progress bar. By default, on long work in a terminal or notebook.

    Examples
    --------
    >>> import geord
    >>> points, border = geord.datasets.paper_outcome(1, n=3000)
    >>> geord.outcome_test(points, "y", border, seed=0).pvalue < 0.01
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
        sample = prepare(
            data,
            border,
            outcome=require_outcome(outcome),
            covariates=covariates,
            cluster=cluster,
            weights=weights,
            donut=donut,
            strata=periods(data, difference),
        )
        y = adjusted(sample, sample.y, settings)
        model = outcome_model(sample, y, settings)
        if settings.method == "paper":
            from geord.methods.paper.outcome import paper_outcome_test

            found = paper_outcome_test(sample.design, y, settings)
            profile = calibrated.profile_alone(model, settings)
        else:
            forest = outcome_forest(model, settings)
            found, profile = calibrated.jump_anywhere(model, settings, forest)
        return build_result("outcome_test", sample, y, settings, model, found, profile, warnings)
