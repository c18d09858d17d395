"""The cross-fitted mean absolute jump, for many columns of values at once.

It is the paper's tau_Gamma with the outcome centred: the sum over sites of
``weight * sign * (value - m)``, where m is a local plane that may kink at the border but not
jump, and the sign at a site's stretch comes from the other folds.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from geord._utils.jit import compiled
from geord._utils.typing import Floats, Ints
from geord.inference.local import LocalJumps
from geord.inference.sites import Sites

# The sign is read from the nearest data alone once they are this many deviations from zero.
_DECISIVE = 3.0

# The jumps that the signs are best at finding: smooth along the border at these multiples of its
# extent (0.29 of a straight border's length), and with this much more signal than noise.
_SMOOTHNESS, _SIGNAL_TO_NOISE = (0.5, 1.0), 3.0

# The noise is measured in this many of the smoothest patterns; the rest hardly affect a sign.
_PATTERNS = 6


class Contributions:
    """Each site's term, ``weight * (value - m)``, in the mean jump."""

    def __init__(self, sites: Sites, local: LocalJumps, home: Ints) -> None:
        self.home, self.weights = home, local.pooled
        share = local.kernel / np.maximum(local.kernel.sum(axis=1, keepdims=True), 1e-300)
        # A kink cancels in the whole sum but not fold by fold, so it would pass for noise.
        slopes = np.column_stack([sites.coords, sites.distance])
        middle = share @ slopes
        offsets = (slopes[None] - middle[:, None]) / min(local.bandwidth, sites.distance.max())
        moments = (offsets * share[..., None]).transpose(0, 2, 1)
        spread = moments @ offsets + 1e-6 * np.eye(slopes.shape[1])
        planes = np.concatenate([share[:, None], np.linalg.solve(spread, moments)], axis=1)
        self.planes = planes.reshape(-1, len(sites)).astype(np.float32)
        self.terms = np.column_stack([np.ones(len(sites)), offsets[home, np.arange(len(sites))]])
        # The planes take up a few percent of a jump; give it back, so that a step of 1 sums to 1.
        step = self(sites.treated[:, None].astype(np.float32)).sum(dtype=float)
        self.weights = self.weights / max(step, 0.5)

    def __call__(self, values: Floats) -> Floats:
        planes = (self.planes @ values).reshape(-1, self.terms.shape[1], values.shape[1])
        terms, weights = self.terms.astype(np.float32), self.weights.astype(np.float32)
        return _contributions(values, planes, terms, self.home, weights)


@compiled
def _contributions(
    values: Floats, planes: Floats, terms: Floats, home: Ints, weights: Floats
) -> Floats:
    result = np.zeros_like(values)
    for i in range(len(values)):
        if weights[i] != 0:
            row, own = result[i], values[i]
            for k in range(len(row)):
                row[k] = weights[i] * own[k]
            for j in range(terms.shape[1]):
                plane, factor = planes[home[i], j], weights[i] * terms[i, j]
                for k in range(len(row)):
                    row[k] -= factor * plane[k]
    return result


class SignRule(Protocol):
    """Estimates the jump, up to a positive factor, without the fold that it will be used on."""

    def __call__(self, split: int, values: Floats, others: Floats) -> Floats:
        """`others` (stretches, folds, columns) sums the contributions outside each fold."""


class SmoothedSigns:
    """Smooths the other folds' contributions along the border.

    Weak jumps only show when long stretches are pooled, so the wide smoother is the posterior
    mean of a weak jump that varies slowly. A strong jump needs no pooling and must not be
    outvoted by its neighbours, so a narrow average decides wherever it is decisive by itself.
    """

    def __init__(self, centres: Floats, local: LocalJumps, null_sums: Floats) -> None:
        """`null_sums` (stretches, columns) sums the contributions of some null columns."""
        squared = cdist(centres, centres, "sqeuclidean")
        extent = max(float(np.sqrt(local.share @ squared @ local.share / 2)), local.width)
        prior = sum(np.exp(-0.5 * squared / (scale * extent) ** 2) for scale in _SMOOTHNESS)
        root = np.sqrt(local.share)
        signal = root[:, None] * prior * root
        signal *= _SIGNAL_TO_NOISE / np.linalg.eigvalsh(signal)[-1]
        whiten = np.divide(1, root, np.zeros(len(root)), where=root > 0)
        noise = _relative_noise(signal, whiten[:, None] * null_sums)
        wide = (prior * root) @ np.linalg.inv(signal + noise) * whiten
        narrow = np.exp(-0.5 * squared / (min(local.width, local.bandwidth) / 2) ** 2)
        narrow /= _DECISIVE * np.maximum((narrow @ null_sums).std(axis=1, keepdims=True), 1e-12)
        smoothers = np.vstack([wide, narrow])
        # Denormal numbers would slow every product down a hundredfold.
        size = np.abs(smoothers)
        smoothers[size < 1e-8 * size.max(axis=1, keepdims=True)] = 0
        self.smoothers = smoothers.astype(np.float32)

    def __call__(self, split: int, values: Floats, others: Floats) -> Floats:
        both = self.smoothers @ others.reshape(len(others), -1)
        return _decide(*both.reshape(2, -1)).reshape(others.shape)


def _relative_noise(signal: Floats, null: Floats) -> Floats:
    """The covariance of the `null` columns in the signal's main patterns, a typical one's being 1.

    The patterns are not equally noisy. Above all, the error of the curve in the distance moves
    every stretch the same way, and all folds would agree on it.
    """
    strength, patterns = np.linalg.eigh(signal)
    patterns = patterns[:, strength > 1e-3 * strength[-1]][:, -_PATTERNS:]
    parts = patterns.T @ null
    covariance = parts @ parts.T + 1e-100 * np.eye(len(parts))
    excess = covariance / np.median(covariance.diagonal()) - np.eye(len(parts))
    return np.eye(len(signal)) + patterns @ excess @ patterns.T


@compiled
def _decide(wide: Floats, narrow: Floats) -> Floats:
    for i in range(len(wide)):
        wide[i] = narrow[i] if abs(narrow[i]) > 1 else wide[i]
    return wide


class LinearSigns:
    """Jumps from a fitted estimator's weights: for each split, (stretches * folds, sites)."""

    def __init__(self, weights: list[sparse.csr_array]) -> None:
        self.weights = [matrix.astype(np.float32) for matrix in weights]

    def __call__(self, split: int, values: Floats, others: Floats) -> Floats:
        return np.ascontiguousarray(self.weights[split] @ values).reshape(others.shape)


class CrossFit(NamedTuple):
    """The statistic of each column, and each site's mean sign in the first column."""

    statistic: Floats
    signs: Floats


def cross_fit(
    values: Floats, contributions: Floats, home: Ints, folds: Ints, count: int, rule: SignRule
) -> CrossFit:
    """Average the statistic over the splits in `folds` (splits, sites), for `count` stretches."""
    statistic, signs = np.zeros(values.shape[1]), np.zeros(len(values))
    inside = np.empty((count, int(folds.max()) + 1, values.shape[1]), np.float32)
    others = np.empty_like(inside)
    for split, fold in enumerate(folds):
        _fold_sums(contributions, home, fold, inside, others)
        jumps = rule(split, values, others)
        statistic += _signed_total(jumps, inside)
        signs += jumps[home, fold, 0] >= 0
    return CrossFit(statistic / len(folds), 2 * signs / len(folds) - 1)


@compiled
def _fold_sums(terms: Floats, home: Ints, fold: Ints, inside: Floats, others: Floats) -> None:
    inside[:] = 0
    for i in range(len(terms)):
        row, own = inside[home[i], fold[i]], terms[i]
        for k in range(len(row)):
            row[k] += own[k]
    total = np.empty(inside.shape[2], np.float32)
    for b in range(len(inside)):
        total[:] = 0
        for f in range(inside.shape[1]):
            own = inside[b, f]
            for k in range(len(total)):
                total[k] += own[k]
        for f in range(inside.shape[1]):
            row, own = others[b, f], inside[b, f]
            for k in range(len(total)):
                row[k] = total[k] - own[k]


@compiled
def _signed_total(jumps: Floats, inside: Floats) -> Floats:
    total = np.zeros(inside.shape[2], np.float32)
    for b in range(len(inside)):
        for f in range(inside.shape[1]):
            jump, own = jumps[b, f], inside[b, f]
            for k in range(len(total)):
                total[k] += own[k] if jump[k] >= 0 else -own[k]
    return total
