"""A user's `sign_estimator` as a linear map, which the calibrated methods can redo on draws."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from geord._arrays import Ints
from geord.analyses.settings import Settings
from geord.analyses.sign_estimators import fit_clone
from geord.errors import InputTypeError, TooFewDataError
from geord.inference.crossfit import LinearSigns
from geord.inference.stage import Stage


def linear_signs(stage: Stage, settings: Settings, folds: Ints) -> LinearSigns:
    """Fit the estimator on each side without each fold, and keep its weights at the border."""
    estimator = settings.sign_estimator
    if not callable(getattr(estimator, "weights", None)):
        raise InputTypeError(
            f"{type(estimator).__name__} has no weights(X) method, so method={settings.method!r} "
            "cannot repeat its signs on the null draws. Use method='paper' with it, or "
            "sign_estimator=geord.LocalLinearForest()."
        )
    rng, count = settings.rng("sign estimator"), len(stage.stretches.size)
    by_stretch = np.arange(settings.folds * count).reshape(settings.folds, count).T.ravel()
    matrices = []
    for fold in folds:
        jumps = [
            _side_weights(stage, estimator, (fold != k) & stage.sites.treated, rng)
            - _side_weights(stage, estimator, (fold != k) & ~stage.sites.treated, rng)
            for k in range(settings.folds)
        ]
        matrices.append(sparse.vstack(jumps, format="csr")[by_stretch])
    return LinearSigns(matrices)


def _side_weights(
    stage: Stage, estimator: Any, train: np.ndarray, rng: np.random.Generator
) -> sparse.csr_array:
    sites, rows = stage.sites, np.flatnonzero(train)
    if len(rows) < 2:
        raise TooFewDataError(
            "One fold holds all of one side near the border, so sign_estimator has nothing to "
            "learn from. Use smaller clusters, or leave sign_estimator out."
        )
    fitted = fit_clone(
        estimator,
        sites.coords[rows],
        sites.value[rows],
        weights=sites.weight[rows],
        groups=None if sites.cluster is None else sites.cluster[rows],
        seed=int(rng.integers(2**31)),
    )
    own = sparse.csr_array(fitted.weights(stage.stretches.centre))
    return sparse.csr_array((own.data, rows[own.indices], own.indptr), (own.shape[0], len(sites)))
