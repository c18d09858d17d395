"""Fitting the user's own scikit-learn regressor for the signs, and reading it as a linear map."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone, is_regressor
from sklearn.utils.validation import has_fit_parameter

from geord._utils.typing import Floats, Ints
from geord.errors import InputError, InputTypeError, TooFewDataError
from geord.inference.crossfit import LinearSigns
from geord.inference.stage import Stage
from geord.methods.options import Settings


def check_regressor(estimator: Any) -> None:
    """Refuse a `sign_estimator` that is not an instance of a scikit-learn regressor."""
    if isinstance(estimator, type):
        name = estimator.__name__
        raise InputTypeError(f"sign_estimator= is the class {name}; pass an instance, {name}().")
    try:
        usable = hasattr(estimator, "get_params") and is_regressor(estimator)
    except AttributeError:
        usable = False
    if not usable:
        raise InputTypeError(
            "For an outcome, sign_estimator= must be a scikit-learn regressor such as "
            f"geord.LocalLinearForest(), not {type(estimator).__name__}."
        )


def fit_clone(
    estimator: Any, X: Floats, y: Floats, *, weights: Floats | None, groups: Ints | None, seed: int
) -> Any:
    """Fit a copy of the regressor, which is itself left as it was.

    Every `random_state` in the copy, nested ones included, is set from `seed`. Weights and
    groups are passed on only if its `fit` names `sample_weight` and `groups`.
    """
    check_regressor(estimator)
    model = clone(estimator)
    names = [name for name in model.get_params() if name.rpartition("__")[2] == "random_state"]
    model.set_params(**{name: (int(seed) + i) % 2**32 for i, name in enumerate(sorted(names))})
    extras = {"sample_weight": weights, "groups": groups}
    taken = {k: v for k, v in extras.items() if v is not None and has_fit_parameter(model, k)}
    model.fit(X, y, **taken)
    return model


def predict_finite(model: Any, X: Floats) -> Floats:
    """One finite prediction per row: a missing one would silently count as a sign."""
    predicted = np.asarray(model.predict(X), dtype=float).ravel()
    if len(predicted) != len(X) or not np.isfinite(predicted).all():
        raise InputError(
            f"sign_estimator={type(model).__name__} did not give one finite prediction at each "
            "border point. Use a regressor that can predict beyond the edge of its data."
        )
    return predicted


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
