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

    One p-value combines the mean absolute jump, whose signs come from cross-fitted local linear
    forests, with a scan of local jumps at several lengths. So jumps that cancel on average are
    found, and so are short ones.

    Parameters
    ----------
    data : GeoDataFrame or DataFrame
        Points, or scores for `Thresholds`. It is not changed.
    outcome : str
        The column whose jump is measured.
    border : Border or Thresholds
        Where treatment changes.
    method : {"spatial", "independent", "paper"}, default "spatial"
        "spatial" allows for spatial autocorrelation, as prices, votes and houses have.
        "independent" assumes a smooth surface plus independent noise. "paper" is the published
        method.
    difference : str, optional
        A column that is true after a reform and false before it, in a panel or in repeated
        cross-sections. The jump's place is then taken by its change, the difference in
        discontinuities, from which anything permanent at the border cancels.
    covariates : str or list of str, optional
        Columns whose linear effect is removed first. Those not numeric are categories.
    cluster : str, optional
        A column that groups rows whose noise is shared. Rows at one location need none.
    weights : str, optional
        A column of sampling weights.
    donut : float, optional
        Leave out rows closer to the border than this, in metres.
    bandwidth : float, optional
        How far from the border rows count, in metres. The default is wide, since the weights fall
        off with distance by themselves. With ``method="paper"`` it is chosen from the values.
    folds, splits : int, optional
        The folds of the cross-fitting and the number of times that they are drawn (the paper's K
        and S): 2 and 5, or 2 and 10 with ``method="paper"``.
    draws : int, default 1999
        The most null draws to make. Drawing stops early once the p-value is plainly large.
    sign_estimator : regressor, optional
        What estimates the signs, in place of the default `LocalLinearForest`. "paper" takes any
        scikit-learn regressor, and the other methods one with a ``weights(X)`` method.
    seed : int, optional
        Makes the result repeatable. Without one, a seed is drawn and kept in the result.
    n_jobs : int, optional
        Threads to use; all cores by default. It never changes the result.
    progress : bool, optional
        Whether to show a progress bar. By default, on long work in a terminal or notebook.

    Returns
    -------
    Result
        Its estimate is the mean absolute jump (the paper's tau_Gamma), in the outcome's units.
        Its ``spans`` and ``profile`` say where the jumps are.

    See Also
    --------
    average_effect : The mean jump, in which rises and falls cancel.
    constant_effect_test : Whether the jump is the same all along the border.
    density_test : Whether the points themselves sort across the border.

    References
    ----------
    Samiahulin, A. (2026). Global testing in multivariate regression discontinuity designs.
    arXiv 2602.03819.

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
