"""Taking what covariates explain out of an outcome."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from geord._arrays import Floats, Ints
from geord.design import Design
from geord.inference.folds import assign_folds
from geord.inference.sites import cell_keys, cell_width

_FOLDS = 5
_MOST_ROWS = 20_000
_ROWS_PER_CELL = 8


def adjust(design: Design, y: Floats, covariates: Floats, rng: np.random.Generator) -> Floats:
    """Subtract a linear function of the covariates, fitted on the other folds.

    The slopes come from differences between rows in one small cell on one side, so neither a
    jump nor a spatial trend can pass for the effect of a covariate.
    """
    depth = np.abs(design.distance)
    near = depth <= np.quantile(depth, min(1, _MOST_ROWS / len(y)))
    coords, treated = design.coords[near], design.treated[near]
    keys = cell_keys(coords, treated, cell_width(coords, treated, near.sum() // _ROWS_PER_CELL))
    cell = np.unique(keys, return_inverse=True)[1]
    spread = covariates[near].std(axis=0)
    scaled = (covariates - covariates[near].mean(axis=0)) / np.where(spread > 0, spread, 1)
    table = np.column_stack([scaled[near], y[near]])
    folds = min(_FOLDS, len(np.unique(design.groups)))
    (fold,) = assign_folds(design.groups, folds, 1, rng)
    adjusted = y.copy()
    for k in range(folds):
        train = fold[near] != k
        slopes = _within_slopes(table[train], cell[train], design.weights[near][train])
        adjusted[fold == k] -= scaled[fold == k] @ slopes
    return adjusted


def _within_slopes(table: Floats, cell: Ints, weights: Floats) -> Floats:
    """Regress the last column on the others, with an intercept for each cell."""
    if not len(table):
        return np.zeros(table.shape[1] - 1)
    totals = sparse.csr_array((weights, (cell, np.arange(len(cell))))) @ table
    within = table - totals[cell] / np.bincount(cell, weights)[cell, None]
    gram = (within.T * weights) @ within
    # A ridge worth one row steadies rare categories, and zeroes what never varies in a cell.
    return np.linalg.solve(gram[:-1, :-1] + np.eye(len(gram) - 1), gram[:-1, -1])
