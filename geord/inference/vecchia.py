"""A Gaussian field as a chain of small regressions (Vecchia 1988), in time linear in its size.

Each site is regressed on a few neighbours. When those all come earlier in the order, the
residuals are independent, which gives the likelihood, simulation and exact variances.
"""

from __future__ import annotations

import numpy as np

from geord._arrays import Floats, Ints
from geord._jit import kernel


@kernel
def regressions(
    coords: Floats,
    spread: Floats,
    neighbours: Ints,
    reach: float,
    sills: Floats,
    nugget: Floats,
    group: Ints,
    shock: float,
) -> tuple[Floats, Floats]:
    """Coefficients (n, m, s) and residual variances (n, s) for each of s sills at once.

    The covariance of sites i and j is ``sill * exp(-distance / reach)``, plus `shock` within a
    group, plus `nugget` for a site with itself. A site that averages over an area adds its
    `spread` to every squared distance. `neighbours` is padded with -1.
    """
    n, most = neighbours.shape
    lanes = len(sills)
    coefficients = np.zeros((n, most, lanes))
    variances = np.empty((n, lanes))
    members = np.empty(most + 1, np.int64)
    slots = np.empty(most, np.int64)
    lower = np.empty((most + 1, most + 1, lanes))
    inverse = np.empty((most + 1, lanes))
    scaled = np.empty((most + 1, lanes))
    for i in range(n):
        m = 0
        for slot in range(most):
            if neighbours[i, slot] >= 0:
                members[m], slots[m] = neighbours[i, slot], slot
                m += 1
        members[m] = i
        # An LDL' factorisation with the site itself last; the sills are the innermost loop.
        for a in range(m + 1):
            p = members[a]
            for b in range(a + 1):
                q = members[b]
                squared = spread[p] + spread[q]
                for k in range(coords.shape[1]):
                    squared += (coords[p, k] - coords[q, k]) ** 2
                correlation = np.exp(-np.sqrt(squared) / reach)
                rest = (shock if group[p] == group[q] else 0.0) + (nugget[p] if a == b else 0.0)
                for s in range(lanes):
                    total = sills[s] * correlation + rest
                    for c in range(b):
                        total -= scaled[c, s] * lower[b, c, s]
                    scaled[b, s] = total
                    if b < a:
                        lower[a, b, s] = total * inverse[b, s]
                    else:
                        inverse[a, s] = 1.0 / total
        for s in range(lanes):
            variances[i, s] = scaled[m, s]
            for a in range(m - 1, -1, -1):
                total = lower[m, a, s]
                for b in range(a + 1, m):
                    total -= lower[b, a, s] * scaled[b, s]
                scaled[a, s] = total
                coefficients[i, slots[a], s] = total
    return coefficients, variances


@kernel
def whiten(values: Floats, neighbours: Ints, coefficients: Floats, variances: Floats) -> Floats:
    """Standardised residuals (s, n, p) of the columns of `values` (n, p)."""
    n, columns = values.shape
    residuals = np.empty((variances.shape[1], n, columns))
    for i in range(n):
        for s in range(variances.shape[1]):
            scale = 1.0 / np.sqrt(variances[i, s])
            for k in range(columns):
                total = values[i, k]
                for slot in range(neighbours.shape[1]):
                    # Padding has a coefficient of zero.
                    total -= coefficients[i, slot, s] * values[neighbours[i, slot], k]
                residuals[s, i, k] = total * scale
    return residuals


@kernel
def colour(shocks: Floats, neighbours: Ints, coefficients: Floats, deviations: Floats) -> None:
    """Turn columns of independent standard normals into draws of the field, in place."""
    for i in range(len(shocks)):
        row = shocks[i]
        for k in range(len(row)):
            row[k] *= deviations[i]
        for slot in range(neighbours.shape[1]):
            if neighbours[i, slot] >= 0:
                earlier, coefficient = shocks[neighbours[i, slot]], coefficients[i, slot]
                for k in range(len(row)):
                    row[k] += coefficient * earlier[k]


@kernel
def loadings(weights: Floats, neighbours: Ints, coefficients: Floats, deviations: Floats) -> None:
    """The transpose of `colour`, in place: a column's sum of squares is its sum's variance."""
    for i in range(len(weights) - 1, -1, -1):
        for slot in range(neighbours.shape[1]):
            if neighbours[i, slot] >= 0:
                for k in range(weights.shape[1]):
                    weights[neighbours[i, slot], k] += coefficients[i, slot] * weights[i, k]
        for k in range(weights.shape[1]):
            weights[i, k] *= deviations[i]
