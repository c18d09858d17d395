"""Checking and fitting the user's own estimator of the signs."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone, is_regressor
from sklearn.utils.validation import has_fit_parameter

from geord._utils.typing import Floats, Ints
from geord.density_forest import DensityForest
from geord.errors import InputError, InputTypeError, option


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


def regressor_weights(
    estimator: Any,
    coords: Floats,
    values: Floats,
    weights: Floats,
    groups: Ints | None,
    queries: Floats,
    seed: int,
) -> Floats:
    """The fitted regressor's predictions at `queries`, as weights on its training points."""
    if not callable(getattr(estimator, "weights", None)):
        raise InputTypeError(
            f"{type(estimator).__name__} has no weights(X) method, so its signs cannot be "
            f"repeated on the null draws. Use {option('method', 'paper')} with it, or "
            "sign_estimator=geord.LocalLinearForest()."
        )
    fitted = fit_clone(estimator, coords, values, weights=weights, groups=groups, seed=seed)
    return sparse.csr_array(fitted.weights(queries)).toarray()


def density_forest(estimator: object) -> DensityForest:
    """The forest for a density's signs: the user's, checked, or the default."""
    if estimator is None:
        return DensityForest(pooled=True)
    if not isinstance(estimator, DensityForest):
        raise InputTypeError(
            "For a density, sign_estimator= must be an instance of geord.DensityForest, such as "
            f"DensityForest(500, pooled=True), not {type(estimator).__name__}."
        )
    if estimator.support is not None:
        raise InputError(
            "The sign_estimator has a support of its own, but each side needs a different one. "
            "Leave it out, and pass support= to the test."
        )
    return estimator
