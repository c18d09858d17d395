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

    Points are counted in cells that the border cuts to their exact areas, so its bends and ends
    are not taken for jumps. One p-value combines the total absolute jump, whose signs come from
    cross-fitted density forests, with a scan of local jumps.

    Parameters
    ----------
    data : GeoDataFrame or DataFrame
        Points, or scores for `Thresholds`. It is not changed.
    border : Border or Thresholds
        Where treatment changes.
    method : {"spatial", "independent", "paper"}, default "spatial"
        "spatial" allows for spatial autocorrelation, as prices, votes and houses have.
        "independent" assumes a smooth surface plus independent noise. "paper" is the published
        method.
    support : geometry, GeoSeries, GeoDataFrame or dict, optional
        Where points can be at all, such as land without its lakes; by default the two regions.
        With `Thresholds`, each score's (lowest, highest) possible value; by default the data's.
    cluster : str, optional
        A column that groups rows whose noise is shared. Rows at one location need none.
    weights : str, optional
        A column of sampling weights.
    bandwidth : float, optional
        How far from the border rows count, in metres. The default is wide, since the weights fall
        off with distance by themselves. With ``method="paper"`` it is chosen from the values.
    folds, splits : int, optional
        The folds of the cross-fitting and the number of times that they are drawn (the paper's K
        and S): 2 and 5, or 2 and 10 with ``method="paper"``.
    draws : int, default 1999
        The most null draws to make. Drawing stops early once the p-value is plainly large.
    sign_estimator : DensityForest, optional
        A forest with settings of your own, to estimate the signs.
    seed : int, optional
        Makes the result repeatable. Without one, a seed is drawn and kept in the result.
    n_jobs : int, optional
        Threads to use; all cores by default. It never changes the result.
    progress : bool, optional
        Whether to show a progress bar. By default, on long work in a terminal or notebook.

    Returns
    -------
    Result
        Its estimate is the absolute jump in the density, summed along the border (the paper's
        tau_Lambda): a share of all the points, per metre of distance from the border. The summary
        gives it as a percentage of the density at the border, and in points per square kilometre.

    See Also
    --------
    average_density_jump : The net jump, in which rises and falls cancel.
    outcome_test : The same test for an outcome.

    References
    ----------
    Samiahulin, A. (2026). Global testing in multivariate regression discontinuity designs.
    arXiv 2602.03819.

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
