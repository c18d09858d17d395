"""The random forest density estimator of Wen and Hang (2022), with exact cell volumes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from geord._utils.typing import Bools, Floats
from geord.design import Support
from geord.errors import InputError, InputTypeError
from geord.forests.common import check_count, check_weights, generator
from geord.forests.midpoint_trees import Cells, usual_depth

# Trees are taken a few at a time, with at most this many cells between them.
_CELLS_PER_BATCH = 2**18
# Deeper cells would be narrower than the rounding of their corners.
_MAX_DEPTH = 40


class DensityForest(DensityMixin, BaseEstimator):
    """An average of random histograms that knows where points can be.

    Each tree shifts a grid at random and halves its cells along random axes. A cell's density
    is its share of the points over the exact volume that it has inside the support, so the
    estimate does not sag at edges and holes.

    Parameters
    ----------
    n_estimators : int, default 100
        The number of trees.
    support : shapely.Polygon, shapely.MultiPolygon or object, optional
        Where points can be: a shapely polygon or multipolygon, in the units of `X`. The default
        is the box around the training points. In any dimension it may be an object with
        `bounds`, `volume(lower, upper)` and `contains(points)`.
    depth : int, optional
        How many times cells are halved. The default is d ln n / (1 + d ln 2), rounded.
    pooled : bool, default False
        Sum counts and volumes over the trees before dividing. That is steadier at the edge of
        the support, where cells are slivers, but then the integral is only close to 1.
    random_state : int, numpy.random.Generator or numpy.random.RandomState, optional
        The seed.

    Attributes
    ----------
    n_features_in_ : int
        The number of columns of the `X` that was fitted.
    feature_names_in_ : numpy.ndarray of str
        Their names, if that `X` was a DataFrame whose columns are all named by strings.

    See Also
    --------
    density_test : Takes the signs of the local jumps from this forest.
    LocalLinearForest : The forest for an outcome.

    References
    ----------
    Wen, H. and Hang, H. (2022). Random forest density estimation. *Proceedings of the 39th
    International Conference on Machine Learning*, PMLR 162.

    Examples
    --------
    >>> X = np.random.default_rng(0).uniform(0, [2, 1], size=(20_000, 2))
    >>> DensityForest(random_state=0).fit(X).predict([[1, 0.5], [3, 1]]).round(1).tolist()
    [0.5, 0.0]
    """

    def __init__(
        self,
        n_estimators: int = 100,
        *,
        support: Any = None,
        depth: int | None = None,
        pooled: bool = False,
        random_state: Any = None,
    ) -> None:
        self.n_estimators = n_estimators
        self.support = support
        self.depth = depth
        self.pooled = pooled
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> DensityForest:
        """Store the points, and draw the seeds that determine the trees.

        Parameters
        ----------
        X : array-like of shape (n, d)
            The points, such as projected coordinates. All must lie in the support.
        y : None
            Ignored; scikit-learn's pipelines pass it.
        sample_weight : array-like of shape (n,), optional
            How much each point counts. A point of weight zero is not used.

        Returns
        -------
        DensityForest
            This forest, fitted.

        See Also
        --------
        predict : Estimates the density.

        Examples
        --------
        >>> import shapely
        >>> X = np.random.default_rng(0).uniform(size=(200, 2))
        >>> DensityForest(support=shapely.box(0, 0, 1, 1)).fit(X).n_features_in_
        2
        """
        X = validate_data(self, X, dtype=np.float64)
        weights = check_weights(sample_weight, len(X))
        X, weights = X[weights > 0], weights[weights > 0]
        trees, self._depth = tree_settings(self, *X.shape)
        self._support = _check_support(self.support, X)
        self._points, self._mass = X, (weights / weights.sum())[:, None]
        self._seeds = generator(self.random_state).integers(2**62, size=trees)
        return self

    def predict(self, X: Any) -> Floats:
        """Estimate the density at each row of `X`.

        Parameters
        ----------
        X : array-like of shape (m, d)
            The points to estimate it at.

        Returns
        -------
        numpy.ndarray of shape (m,)
            The share of the training points per unit of volume; zero outside the support.

        See Also
        --------
        score_samples : Its logarithm.

        Examples
        --------
        >>> X = np.random.default_rng(0).uniform(0, [2, 1], size=(20_000, 2))
        >>> forest = DensityForest(random_state=0).fit(X)
        >>> forest.predict([[1, 0.5], [3, 1]]).round(1).tolist()
        [0.5, 0.0]
        """
        check_is_fitted(self)
        X = validate_data(self, X, dtype=np.float64, reset=False)
        density = np.zeros(len(X))
        inside = self._support.contains(X)
        if inside.any():
            density[inside] = self._density(X[inside])
        return density

    def score_samples(self, X: Any) -> Floats:
        """Estimate the logarithm of the density at each row of `X`.

        Parameters
        ----------
        X : array-like of shape (m, d)
            The points to estimate it at.

        Returns
        -------
        numpy.ndarray of shape (m,)
            The natural logarithm of `predict(X)`; minus infinity where the density is zero.

        See Also
        --------
        predict : The density itself.
        score : The sum of these values.

        Examples
        --------
        >>> X = np.random.default_rng(0).uniform(0, [2, 1], size=(20_000, 2))
        >>> forest = DensityForest(random_state=0).fit(X)
        >>> forest.score_samples([[1, 0.5], [3, 1]]).round(1).tolist()
        [-0.7, -inf]
        """
        with np.errstate(divide="ignore"):
            return np.log(self.predict(X))

    def score(self, X: Any, y: Any = None) -> float:
        """Compute the log-likelihood of the rows of `X`, by which to compare settings.

        Parameters
        ----------
        X : array-like of shape (m, d)
            The points to score, ideally not those that were fitted.
        y : None
            Ignored; scikit-learn's pipelines pass it.

        Returns
        -------
        float
            The sum of `score_samples(X)`. It is minus infinity if any point has no density.

        See Also
        --------
        score_samples : Each point's part of it.

        Examples
        --------
        >>> X = np.random.default_rng(0).uniform(0, [2, 1], size=(20_000, 2))
        >>> forest = DensityForest(random_state=0).fit(X)
        >>> round(forest.score([[0.5, 0.5], [1.5, 0.5]]))
        -1
        """
        return float(self.score_samples(X).sum())

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_seeds")

    def _density(self, queries: Floats) -> Floats:
        above, below = np.zeros(len(queries)), np.zeros(len(queries))
        step = max(_CELLS_PER_BATCH // len(queries), 1)
        for first in range(0, len(self._seeds), step):
            seeds = self._seeds[first : first + step]
            cells = Cells(self._support.bounds, self._depth, seeds, queries)
            volume = self._support.volume(cells.lower, cells.upper)
            mass = cells.count(self._points, self._mass)
            # Each batch counts for its volume when pooling, and otherwise for its trees.
            size = volume[cells.index].sum(axis=0) if self.pooled else len(seeds)
            above += size * cells.density(mass, volume, pooled=self.pooled)[:, 0]
            below += size
        return np.divide(above, below, out=above, where=below > 0)


def tree_settings(forest: DensityForest, rows: int, dims: int) -> tuple[int, int]:
    """The checked number of trees, and their depth for a sample of this size."""
    trees = check_count("n_estimators", forest.n_estimators, 1)
    if forest.depth is None:
        return trees, usual_depth(rows, dims)
    if check_count("depth", forest.depth, 0) > _MAX_DEPTH:
        raise InputError(f"depth={forest.depth!r} must be at most {_MAX_DEPTH}.")
    return trees, int(forest.depth)


@dataclass(frozen=True)
class _Box:
    bounds: Floats

    def volume(self, lower: Floats, upper: Floats) -> Floats:
        sides = np.minimum(upper, self.bounds[1]) - np.maximum(lower, self.bounds[0])
        return np.maximum(sides, 0).prod(axis=1)

    def contains(self, points: Floats) -> Bools:
        return np.all((points >= self.bounds[0]) & (points <= self.bounds[1]), axis=1)


def _check_support(support: Any, points: Floats) -> Support:
    if support is None:
        if not np.ptp(points, axis=0).all():
            raise InputError(
                f"The box around these {len(points)} sample(s) has no volume, because a feature "
                "is constant. Drop that feature, or give support=."
            )
        return _Box(np.array([points.min(axis=0), points.max(axis=0)]))
    if not hasattr(support, "volume"):
        support = _polygon_support(support)
    dims = np.shape(support.bounds)[1]
    if dims != points.shape[1]:
        raise InputError(f"support= has {dims} dimensions, but X has {points.shape[1]} columns.")
    outside = len(points) - np.count_nonzero(support.contains(points))
    if outside:
        raise InputError(
            f"{outside:,} of {len(points):,} points lie outside support=. Check that both have "
            "the same coordinate system, or leave those points out."
        )
    return support


def _polygon_support(polygon: Any) -> Support:
    import shapely

    if not isinstance(polygon, shapely.Polygon | shapely.MultiPolygon):
        raise InputTypeError(
            f"support= must be a shapely Polygon or MultiPolygon, not {type(polygon).__name__}. "
            "For a GeoDataFrame, pass frame.union_all()."
        )
    if polygon.is_empty or not polygon.is_valid:
        raise InputError("support= is empty or not a valid polygon; see shapely.make_valid.")
    from geord.geometry.index.polygon_areas import PolygonSupport

    return PolygonSupport(polygon)
