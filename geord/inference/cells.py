"""Counts of points in grid cells of exactly known area, as sites.

With these, a jump in the density is a jump in an outcome, and both tests share their statistics.
Bends and ends of the border need no correction, since they are in the areas.
"""

from __future__ import annotations

import itertools

import numpy as np
from scipy.spatial import cKDTree

from geord._arrays import Bools, Floats
from geord.design import Design, Frontier
from geord.errors import TooFewDataError
from geord.inference.neighbours import local_sums
from geord.inference.sites import (
    GRID_OFFSET,
    SPREAD_SHARE,
    Sites,
    cell_keys,
    first_at_place,
    scramble,
)

# One cell for each place, within these bounds. Coarser cells blur the roughness next to the
# border, and finer ones add no power.
_FEWEST_CELLS, _USUAL_CELLS = 500, 1_700

# Only a narrow fixed bandwidth asks for more.
_MOST_CELLS = 50_000

# The share of the mean density mixed into the local level, which keeps it away from zero.
_LEVEL_FLOOR = 0.1


def density_sites(design: Design, window: float, widest_cell: float = np.inf) -> Sites:
    """The density in the cells within `window` of the border, on a square-root scale.

    Counts vary more where they are higher. With f a cell's density and m a smooth, jump-free
    level, the value is the tangent of 2 sqrt(f) at m, ``f / sqrt(m) + sqrt(m)``. Its noise is
    even, and being linear in the count it is unbiased in cells that the border cuts small.
    """
    first = first_at_place(design)
    in_window = np.abs(design.distance) <= window
    target = int(np.clip((first & in_window).sum(), _FEWEST_CELLS, _USUAL_CELLS))
    dimension = design.coords.shape[1]
    cell = _cell_width(design.frontier, window, target, widest_cell)
    centres, treated, area, coords = _cells(design.frontier, window, cell)
    distance, nearest, along = design.frontier.project(coords)

    rows = np.flatnonzero(np.abs(design.distance) <= window + cell * np.sqrt(dimension))
    home = _home_cells(design.take(rows), centres, treated, coords, cell)
    kept = np.flatnonzero(distance <= window)
    kept = kept[scramble(len(kept))]
    if treated[kept].all() or not treated[kept].any():
        raise TooFewDataError("One side has no area near the border; widen bandwidth= or support=.")
    renamed = np.full(len(area) + 1, -1)
    renamed[kept] = np.arange(len(kept))
    member = np.full(len(first), -1)
    member[rows] = renamed[home]
    coords, area = coords[kept], area[kept]

    def total(values: Floats | Bools) -> Floats:
        return np.asarray(np.bincount(member + 1, values, len(kept) + 1)[1:], float)

    mass = total(design.weights) / design.weights.sum()
    sums = local_sums(coords, np.column_stack([mass, area]), max(window / 2, 3 * cell))
    local = sums[:, 0] / np.maximum(sums[:, 1], area.min())
    root = np.sqrt((1 - _LEVEL_FLOOR) * local + _LEVEL_FLOOR * mass.sum() / area.sum())
    cluster = None
    if design.cluster is not None:
        cluster = design.cluster[rows][cKDTree(design.coords[rows]).query(coords)[1]]
    fill = area / cell**dimension
    return Sites(
        coords=coords,
        treated=treated[kept],
        distance=distance[kept],
        nearest=nearest[kept],
        along=along[kept],
        value=mass / area / root + root,
        weight=fill,
        noise=1 / fill,
        spread=SPREAD_SHARE * dimension * cell**2 / 12 * fill ** (2 / dimension),
        places=total(first),
        cluster=cluster,
        cell=cell,
        member=member,
        unit=root,
    )


def _cell_width(frontier: Frontier, window: float, target: int, widest: float) -> float:
    """The width at which about `target` cells cover the support within `window` of the border."""
    lower, upper = _bounds(frontier)
    dimension = len(lower)
    strip = 2 * window * frontier.size + (2 * window) ** dimension
    volume = min(strip, float(np.prod(upper - lower)))
    rough = (volume / _FEWEST_CELLS) ** (1 / dimension)
    _, _, area, coords = _cells(frontier, window, rough)
    volume = area[frontier.project(coords).distance <= window].sum() or volume
    cell, narrowest = ((volume / count) ** (1 / dimension) for count in (target, _MOST_CELLS))
    return float(max(min(cell, widest), narrowest))


def _bounds(frontier: Frontier) -> tuple[Floats, Floats]:
    corners = np.vstack([frontier.region(side).bounds for side in (True, False)])
    return corners.min(axis=0), corners.max(axis=0)


def _cells(frontier: Frontier, window: float, cell: float) -> tuple[Floats, Bools, Floats, Floats]:
    """Centre, side, area and centroid of each cell's part on each side, near the border.

    Coarse cells are halved until they are fine, and only while they come near the border.
    """
    lower, upper = _bounds(frontier)
    dimension = len(lower)
    start = np.floor(lower / cell + GRID_OFFSET)
    span = np.floor(upper / cell + GRID_OFFSET) - start + 1
    halves = np.array(list(itertools.product((0, 1), repeat=dimension)))
    index = np.zeros((1, dimension))
    for level in range(max(int(np.ceil(np.log2(span.max()))), 1) - 1, -1, -1):
        index = (index[:, None] + halves * 2**level).reshape(-1, dimension)
        index = index[(index < span).all(axis=1)]
        centres = (start + index + 2**level / 2 - GRID_OFFSET) * cell
        if len(index) > 64 or level == 0:
            reach = window + 2**level * cell * np.sqrt(dimension) / 2
            near = frontier.project(centres).distance <= reach
            index, centres = index[near], centres[near]
    boxes = centres - cell / 2, centres + cell / 2
    parts = [frontier.region(side).moments(*boxes) for side in (True, False)]
    area, centroid = (np.concatenate(both) for both in zip(*parts, strict=True))
    real = area > 1e-9 * cell**dimension
    treated = np.arange(len(area)) < len(centres)
    return np.vstack([centres, centres])[real], treated[real], area[real], centroid[real]


def _home_cells(
    rows: Design, centres: Floats, treated: Bools, centroids: Floats, cell: float
) -> np.ndarray:
    """The cell of each row, or -1 for one that lies beyond them."""
    keys = cell_keys(np.vstack([centres, rows.coords]), np.append(treated, rows.treated), cell)
    known, wanted = keys[: len(centres)], keys[len(centres) :]
    order = np.argsort(known)
    home = order[np.minimum(np.searchsorted(known[order], wanted), len(order) - 1)]
    home[known[home] != wanted] = -1
    # A point on a region's very edge can fall in a cell where its side has no area.
    for side in (True, False):
        stray = (home < 0) & (rows.treated == side) & (np.abs(rows.distance) < cell)
        cells = np.flatnonzero(treated == side)
        if stray.any() and len(cells):
            home[stray] = cells[cKDTree(centroids[cells]).query(rows.coords[stray])[1]]
    return home
