"""Taking what covariates explain out of an outcome."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
from scipy import sparse

from geord._utils.typing import Floats, Ints
from geord.design import Design
from geord.errors import option, warn
from geord.inference.folds import assign_folds
from geord.inference.grid import cell_keys, cell_width

_FOLDS = 5
_MOST_ROWS = 20_000
_ROWS_PER_CELL, _PLACES_PER_CELL = 8, 4

# With less variation than this many rows' worth, the ridge takes over 5% off a slope.
_ROWS_FOR_A_SLOPE = 20


def adjust(
    design: Design,
    y: Floats,
    covariates: Floats,
    names: Sequence[Hashable],
    rng: np.random.Generator,
) -> Floats:
    """Subtract a linear function of the covariates, fitted on the other folds.

    The slopes come from differences between rows in one small cell on one side, so neither a
    jump nor a spatial trend can pass for the effect of a covariate. `names` labels the columns.
    """
    if (permanent := _place_means(design, covariates)) is not None:
        covariates, names = np.hstack([covariates - permanent, permanent]), [*names, *names]
    depth = np.abs(design.distance)
    near = depth <= np.quantile(depth, min(1, _MOST_ROWS / len(y)))
    coords, treated = design.coords[near], design.treated[near]
    # Cells of one place each would hide a covariate that its rows share, as a building's age is.
    places = design.first_at_place[near].sum()
    cells = max(min(near.sum() // _ROWS_PER_CELL, places // _PLACES_PER_CELL), 1)
    keys = cell_keys(coords, treated, cell_width(coords, treated, cells))
    if design.stratum is not None:
        keys = np.unique(keys, return_inverse=True)[1] * len(y) + design.stratum[near]
    cell = np.unique(keys, return_inverse=True)[1]
    spread = covariates[near].std(axis=0)
    scaled = (covariates - covariates[near].mean(axis=0)) / np.where(spread > 0, spread, 1)
    table = np.column_stack([scaled[near], y[near]])
    _caution(table, cell, design.weights[near], names)
    folds = min(_FOLDS, len(np.unique(design.groups)))
    (fold,) = assign_folds(design.groups, folds, 1, rng)
    adjusted = y.copy()
    for k in range(folds):
        train = fold[near] != k
        slopes = _within_slopes(table[train], cell[train], design.weights[near][train])
        adjusted[fold == k] -= scaled[fold == k] @ slopes
    return adjusted


def _place_means(design: Design, covariates: Floats) -> Floats | None:
    """In a panel, each row's place's mean covariates; otherwise None.

    With these as regressors of their own, the slopes of the rest are those of a regression with
    a fixed effect for each place (Mundlak 1978), which nothing permanent can bias.
    """
    if design.stratum is None:
        return None
    first = design.first_at_place
    place = np.cumsum(first) - 1
    seen_again = np.bincount(place, design.stratum != design.stratum[first][place]) > 0
    if seen_again[place].mean() <= 0.5:
        return None
    # Measured from the place's first row, so that a covariate that never changes stays exact.
    start = covariates[first][place]
    shares = design.weights / np.bincount(place, design.weights)[place]
    means = sparse.csr_array((shares, (place, np.arange(len(place))))) @ (covariates - start)
    return start + means[place]


def _within_slopes(table: Floats, cell: Ints, weights: Floats) -> Floats:
    """Regress the last column on the others, with an intercept for each cell."""
    if not len(table):
        return np.zeros(table.shape[1] - 1)
    gram = _within_gram(table, cell, weights)
    # A ridge worth one row steadies rare categories, and zeroes what never varies in a cell.
    return np.linalg.solve(gram[:-1, :-1] + np.eye(len(gram) - 1), gram[:-1, -1])


def _within_gram(table: Floats, cell: Ints, weights: Floats) -> Floats:
    """The cross products of the columns, each less its cell's mean."""
    totals = sparse.csr_array((weights, (cell, np.arange(len(cell))))) @ table
    within = table - totals[cell] / np.bincount(cell, weights)[cell, None]
    return (within.T * weights) @ within


def _caution(table: Floats, cell: Ints, weights: Floats, names: Sequence[Hashable]) -> None:
    """Warn of covariates that neighbours cannot give a slope to, or that leave nothing to test."""
    gram = _within_gram(table, cell, weights)
    enough = min(_ROWS_FOR_A_SLOPE, 0.1 * weights.sum())
    varied = {name for name, worth in zip(names, gram.diagonal(), strict=False) if worth >= enough}
    if flat := [name for name in dict.fromkeys(names) if name not in varied]:
        warn(
            f"Neighbours on one side hardly differ in {', '.join(map(repr, flat))}, so "
            f"{option('covariates')} "
            "removes only part of that effect, or none. What is constant or smooth in space needs "
            "no adjustment; the effect of what changes at the border stays in the jump."
        )
    total, cross = gram[-1, -1], gram[:-1, -1]
    if total > 1e-12 * weights.sum() * table[:, -1].var():
        explained = cross @ np.linalg.lstsq(gram[:-1, :-1], cross, rcond=1e-12)[0]
        if explained > (1 - 1e-9) * total:
            warn(
                "The covariates explain the column being tested exactly, so what is left of it is "
                "an error of the fit, and the p-value is not to be trusted. Take out any covariate "
                "that was computed from it."
            )
