"""A Gaussian field as a chain of small regressions (Vecchia 1988), in time linear in its size.

Each site is regressed on a few neighbours. When those all come earlier in the order, the
residuals are independent, which gives the likelihood, simulation and exact variances.
The loops run over sites innermost and in single precision, so that they vectorise.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geord._utils.jit import compiled
from geord._utils.typing import Floats, Ints

_BLOCK = 128

# A nugget of this share of the sill keeps coincident sites apart in single precision.
_JITTER = 1e-5


class Chain(NamedTuple):
    """Each site's neighbours (n, m), their coefficients (m, n) and its residual's deviation."""

    neighbours: Ints
    coefficients: Floats
    deviations: Floats


class Neighbourhoods:
    """The distances within each site's set of neighbours, which is padded with -1.

    The covariance of two sites is ``sill * exp(-distance / reach)``, plus `shock` within a
    `group`, plus `nugget` for a site with itself. A site that averages over an area adds its
    `spread` to every squared distance.
    """

    def __init__(self, coords: Floats, spread: Floats, neighbours: Ints, group: Ints) -> None:
        self.neighbours = neighbours
        self.members = np.vstack([neighbours.T, np.arange(len(coords))])
        self.distance, self.together = _pairs(coords, spread, self.members, group)

    def chains(self, reach: float, sills: Floats, nugget: Floats, shock: float) -> list[Chain]:
        """One chain for each sill."""
        correlation = np.exp(self.distance * np.float32(-1 / reach))
        own = np.where(self.members < 0, 1, nugget[self.members]).astype(np.float32)
        tables = correlation, self.together, own
        return [
            Chain(self.neighbours, *_regress(*tables, np.float32(sill), np.float32(shock)))
            for sill in sills
        ]


@compiled
def _pairs(coords: Floats, spread: Floats, members: Ints, group: Ints) -> tuple[Floats, Floats]:
    """Distances, and who shares a group, for the lower triangle of each neighbourhood."""
    size, n = members.shape
    distance = np.full((size * (size + 1) // 2, n), np.inf, np.float32)
    together = np.zeros_like(distance)
    pair = 0
    for a in range(size):
        for b in range(a + 1):
            for i in range(n):
                p, q = members[a, i], members[b, i]
                if p >= 0 and q >= 0:
                    squared = spread[p] + spread[q]
                    for k in range(coords.shape[1]):
                        squared += (coords[p, k] - coords[q, k]) ** 2
                    distance[pair, i] = np.sqrt(np.float32(squared))
                    together[pair, i] = group[p] == group[q]
            pair += 1
    return distance, together


@compiled
def _regress(
    correlation: Floats, together: Floats, nugget: Floats, sill: np.float32, shock: np.float32
) -> tuple[Floats, Floats]:
    """An LDL' factorisation of every neighbourhood, with the site itself last."""
    size, n = nugget.shape
    m, jitter = size - 1, np.float32(_JITTER) * sill
    coefficients = np.empty((m, n), np.float32)
    deviations = np.empty(n, np.float32)
    lower = np.empty((size, size, _BLOCK), np.float32)
    scaled = np.empty((size, _BLOCK), np.float32)
    inverse = np.empty((size, _BLOCK), np.float32)
    for start in range(0, n, _BLOCK):
        count = min(_BLOCK, n - start)
        pair = 0
        for a in range(size):
            for b in range(a + 1):
                field, shared = correlation[pair, start:], together[pair, start:]
                pair += 1
                for i in range(count):
                    scaled[b, i] = sill * field[i] + shock * shared[i]
                for c in range(b):
                    for i in range(count):
                        scaled[b, i] -= scaled[c, i] * lower[b, c, i]
                if b < a:
                    for i in range(count):
                        lower[a, b, i] = scaled[b, i] * inverse[b, i]
            own = nugget[a, start:]
            for i in range(count):
                scaled[a, i] = max(scaled[a, i], np.float32(0)) + own[i] + jitter
                inverse[a, i] = np.float32(1) / scaled[a, i]
        for i in range(count):
            deviations[start + i] = np.sqrt(scaled[m, i])
        for a in range(m - 1, -1, -1):
            row = coefficients[a, start:]
            for i in range(count):
                row[i] = lower[m, a, i]
            for b in range(a + 1, m):
                later = coefficients[b, start:]
                for i in range(count):
                    row[i] -= lower[b, a, i] * later[i]
    return coefficients, deviations


@compiled
def whiten(values: Floats, coefficients: Floats, deviations: Floats) -> Floats:
    """Standardised residuals (p, n) of p columns, given at each neighbourhood's `members`."""
    residuals = values[:, -1].copy()
    for k in range(len(values)):
        for slot in range(len(coefficients)):
            for i in range(len(deviations)):
                residuals[k, i] -= coefficients[slot, i] * values[k, slot, i]
        for i in range(len(deviations)):
            residuals[k, i] /= deviations[i]
    return residuals


@compiled
def colour(shocks: Floats, neighbours: Ints, coefficients: Floats, deviations: Floats) -> None:
    """Turn columns of independent standard normals into draws of the field, in place."""
    for i in range(len(shocks)):
        for k in range(shocks.shape[1]):
            shocks[i, k] *= deviations[i]
        for slot in range(neighbours.shape[1]):
            earlier, coefficient = neighbours[i, slot], coefficients[slot, i]
            if earlier >= 0:
                for k in range(shocks.shape[1]):
                    shocks[i, k] += coefficient * shocks[earlier, k]


@compiled
def loadings(weights: Floats, neighbours: Ints, coefficients: Floats, deviations: Floats) -> None:
    """The transpose of `colour`, in place: a column's sum of squares is its sum's variance."""
    for i in range(len(weights) - 1, -1, -1):
        for slot in range(neighbours.shape[1]):
            earlier, coefficient = neighbours[i, slot], coefficients[slot, i]
            if earlier >= 0:
                for k in range(weights.shape[1]):
                    weights[earlier, k] += coefficient * weights[i, k]
        for k in range(weights.shape[1]):
            weights[i, k] *= deviations[i]
