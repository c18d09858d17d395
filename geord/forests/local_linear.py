"""The local linear forest of Friedberg, Tibshirani, Athey and Wager (2021)."""

from __future__ import annotations

import numbers
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from geord._utils.typing import Floats, Ints
from geord.errors import InputError
from geord.forests.common import check_count, check_weights, thread_count
from geord.forests.forest_weights import NODE_SIZE, RIDGE, HonestForest


class LocalLinearForest(RegressorMixin, BaseEstimator):
    """An honest random forest whose leaves weight a local ridge regression.

    Each tree takes half the rows, grows on one half of those and fills its leaves with the
    other. A prediction is the intercept of a ridge fit on (1, X - x0), weighted by how often
    each row shares a leaf with x0. Unlike a plain forest, it follows a slope up to the edge of
    the data. Trees are grown when predictions are asked for, and only along the branches
    that hold one, so ask for many points in one call.

    Parameters
    ----------
    n_estimators : int, default 100
        The number of trees.
    min_node_size : int, default 5
        A node with this many growing rows, or fewer, is not split.
    ridge : float, default 0.01
        The penalty on the slopes, as a share of the neighbours' mean squared distance from x0
        per axis. Axes share one scale: standardise features that have different units.
    random_state : int, numpy.random.Generator or numpy.random.RandomState, optional
        The seed. Each tree gets its own, so `n_jobs` never changes a result.
    n_jobs : int, optional
        The number of threads; -1 uses every core. The default is one.

    Attributes
    ----------
    n_features_in_ : int
        The number of columns of the `X` that was fitted.
    feature_names_in_ : numpy.ndarray of str
        Their names, if that `X` was a DataFrame whose columns are all named by strings.

    See Also
    --------
    outcome_test : Takes the signs of the local jumps from this forest, or from `sign_estimator`.
    DensityForest : The forest for a density.

    References
    ----------
    Friedberg, R., Tibshirani, J., Athey, S. and Wager, S. (2021). Local linear forests.
    *Journal of Computational and Graphical Statistics*, 30(2), 503-517.

    Examples
    --------
    >>> X = np.random.default_rng(0).uniform(size=(500, 2))
    >>> y = X[:, 0] + 2 * X[:, 1]
    >>> forest = LocalLinearForest(random_state=0).fit(X, y)
    >>> forest.predict([[1.0, 0.5]]).round(1).tolist()
    [2.0]
    >>> (forest.weights([[1.0, 0.5]]) @ y).round(1).tolist()
    [2.0]
    """

    n_features_in_: int
    _forest: HonestForest

    def __init__(
        self,
        n_estimators: int = 100,
        *,
        min_node_size: int = NODE_SIZE,
        ridge: float = RIDGE,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_estimators = n_estimators
        self.min_node_size = min_node_size
        self.ridge = ridge
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None
    ) -> LocalLinearForest:
        """Store the rows, and draw the seeds that determine the trees.

        Parameters
        ----------
        X : array-like of shape (n, d)
            The features, such as projected coordinates. None may be missing.
        y : array-like of shape (n,)
            The outcome.
        sample_weight : array-like of shape (n,), optional
            Weights in the splits and within each leaf. A row of weight zero is not used.
        groups : array-like of shape (n,), optional
            Labels of rows that enter a tree together, in the same half of it, such as clusters.

        Returns
        -------
        LocalLinearForest
            This forest, fitted.

        See Also
        --------
        predict : Grows the trees and estimates the mean outcome.

        Examples
        --------
        >>> X = np.random.default_rng(0).uniform(size=(200, 2))
        >>> villages = np.arange(200) // 4
        >>> LocalLinearForest(random_state=0).fit(X, X[:, 0], groups=villages)
        LocalLinearForest(random_state=0)
        """
        trees = check_count("n_estimators", self.n_estimators, 1)
        node_size = check_count("min_node_size", self.min_node_size, 1)
        if not (isinstance(self.ridge, numbers.Real) and 1e-12 <= float(self.ridge) < np.inf):
            raise InputError(f"ridge={self.ridge!r} must be a finite number, at least 1e-12.")
        if self._is_clean(X, 2) and self._is_clean(y, 1) and len(X) == len(y):
            self.n_features_in_ = X.shape[1]
        else:
            X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        weights = check_weights(sample_weight, len(X))
        options = trees, self.random_state, node_size, float(self.ridge)
        self._forest = HonestForest(X, y, weights, groups, *options)
        return self

    def predict(self, X: Any) -> Floats:
        """Estimate the mean outcome at each row of `X`.

        Parameters
        ----------
        X : array-like of shape (m, d)
            The points to predict at. They may lie at or beyond the edge of the training data.

        Returns
        -------
        numpy.ndarray of shape (m,)
            The intercept of each point's ridge fit.

        See Also
        --------
        weights : The same predictions, as weights on the training rows.

        Examples
        --------
        >>> X = np.random.default_rng(0).uniform(size=(500, 1))
        >>> forest = LocalLinearForest(random_state=0).fit(X, 3 * X[:, 0])
        >>> forest.predict([[0.5], [1.0]]).round(1).tolist()
        [1.5, 3.0]
        """
        parts = [
            np.add.reduceat(values * self._forest.y[columns], starts[:-1])
            for values, columns, starts in self._batches(X)
        ]
        return np.concatenate(parts)

    def weights(self, X: Any) -> sparse.csr_matrix:
        """Give the forest as a linear map of the outcome, with its trees held fixed.

        Parameters
        ----------
        X : array-like of shape (m, d)
            The points to predict at.

        Returns
        -------
        scipy.sparse.csr_matrix of shape (m, n)
            One row per row of `X` and one column per training row. Its product with the
            training outcome is `predict(X)`. Each row sums to 1; entries can be negative.

        See Also
        --------
        predict : The predictions themselves.

        Examples
        --------
        >>> X = np.random.default_rng(0).uniform(size=(500, 2))
        >>> weights = LocalLinearForest(random_state=0).fit(X, X[:, 0]).weights([[0.5, 0.5]])
        >>> weights.shape, round(float(weights.sum()), 6)
        ((1, 500), 1.0)
        """
        parts = [
            sparse.csr_matrix(batch, shape=(len(batch[2]) - 1, len(self._forest.y)))
            for batch in self._batches(X)
        ]
        return parts[0] if len(parts) == 1 else sparse.vstack(parts, format="csr")

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_forest")

    def _is_clean(self, array: Any, ndim: int) -> bool:
        """Whether scikit-learn's checks, which cost more than a small forest, can be skipped."""
        return (
            type(array) is np.ndarray
            and (array.dtype, array.ndim) == (np.float64, ndim)
            and array.size > 0
            and not hasattr(self, "feature_names_in_")
            and bool(np.isfinite(array).all())
        )

    def _batches(self, X: Any) -> Iterator[tuple[Floats, Ints, Ints]]:
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)
        if not (self._is_clean(X, 2) and X.shape[1] == self.n_features_in_):
            X = validate_data(self, X, dtype=np.float64, reset=False)
        return self._forest.batches(X, thread_count(self.n_jobs))
