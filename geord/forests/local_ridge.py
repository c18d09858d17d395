"""Compiled loops for weighted ridge regressions, and the weights that a forest's leaves give one.

Coordinates are stored one axis to a row.
"""

from __future__ import annotations

import numpy as np

from geord._utils.jit import in_place, inlined
from geord._utils.typing import Floats, Ints


@inlined
def solve_ridge(matrix: Floats, vector: Floats, penalty: float) -> None:
    """Overwrite `vector` with the ridge solution; only the lower triangle of `matrix` is read."""
    size = len(vector)
    for j in range(size):
        matrix[j, j] += penalty
    for j in range(size):
        for i in range(j + 1, size):
            factor = matrix[i, j] / matrix[j, j]
            vector[i] -= factor * vector[j]
            for k in range(j + 1, i + 1):
                matrix[i, k] -= factor * matrix[k, j]
    for j in range(size - 1, -1, -1):
        for i in range(j + 1, size):
            vector[j] -= matrix[i, j] * vector[i]
        vector[j] /= matrix[j, j]


@inlined
def moments(x: Floats, weight: Floats, rows: Ints, mean: Floats, scatter: Floats) -> float:
    """Fill in the rows' weighted mean and scatter matrix, and return the matrix's trace."""
    trace = 0.0
    for j in range(len(mean)):
        total, mass, xj = 0.0, 0.0, x[j]
        for row in rows:
            total += weight[row] * xj[row]
            mass += weight[row]
        mean[j] = total / mass
        for k in range(j + 1):
            total, xk, mj, mk = 0.0, x[k], mean[j], mean[k]
            for row in rows:
                total += weight[row] * (xj[row] - mj) * (xk[row] - mk)
            scatter[j, k] = total
        trace += scatter[j, j]
    return trace


@inlined
def _tilt_towards(
    x: Floats, share: Floats, rows: Ints, ridge: float, mean: Floats, scatter: Floats, tilt: Floats
) -> None:
    """Replace the query in `tilt` by the slopes of the weights about the rows' `mean`."""
    spread = moments(x, share, rows, mean, scatter)
    for j in range(len(tilt)):
        tilt[j] -= mean[j]
        spread += tilt[j] * tilt[j]
    # Rows that differ from the query only by rounding give no slope.
    if spread > 1e-24:
        solve_ridge(scatter, tilt, ridge * spread / len(tilt))


def local_linear_weights(
    x: Floats, weight: Floats, queries: Floats, members: Ints, leaves: Ints, ridge: float
) -> tuple[Floats, Ints, Ints]:
    """The weights that give each query's ridge fit its intercept, as a CSR matrix's arrays."""
    dims, n = x.shape
    neighbours = (leaves[:, :, 1] - leaves[:, :, 0]).sum(axis=1)
    room = int(np.minimum(neighbours, n).sum()) + 1
    starts = np.zeros(len(leaves) + 1, np.int64)
    columns, values = np.empty(room, np.uint32), np.empty(room)
    scratch = np.zeros(n), np.empty((dims, dims)), np.empty(dims), np.empty(dims)
    _fill_weights(x, weight, queries, members, leaves, ridge, starts, columns, values, *scratch)
    return values[: starts[-1]], columns[: starts[-1]], starts


@in_place
def _fill_weights(
    x: Floats,
    weight: Floats,
    queries: Floats,
    members: Ints,
    leaves: Ints,
    ridge: float,
    starts: Ints,
    columns: Ints,
    values: Floats,
    share: Floats,
    scatter: Floats,
    mean: Floats,
    tilt: Floats,
) -> None:
    dims, trees = len(x), len(members)
    for query in range(queries.shape[1]):
        found, count = columns[starts[query] :], np.uint64(0)
        for tree in range(trees):
            first, last = leaves[query, tree, 0], leaves[query, tree, 1]
            mass = 0.0
            for i in range(first, last):
                mass += weight[members[tree, i]]
            unit = 1 / (mass * trees)
            for i in range(first, last):
                row = members[tree, i]
                found[count] = row
                count += np.uint64(share[row] == 0)
                share[row] += weight[row] * unit
        rows = found[: np.int64(count)]
        for j in range(dims):
            tilt[j] = queries[j, query]
        _tilt_towards(x, share, rows, ridge, mean, scatter, tilt)
        for i in range(len(rows)):
            row, factor = rows[i], 1.0
            for j in range(dims):
                factor += tilt[j] * (x[j, row] - mean[j])
            values[starts[query] + i] = share[row] * factor
            share[row] = 0.0
        starts[query + 1] = starts[query] + len(rows)
