"""Counts of points in grid cells of exactly known area, as sites.

With these, a jump in the density is a jump in an outcome, and both tests share their statistics.
Bends and ends of the border need no correction, since they are in the areas.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from geord._utils.typing import Bools, Floats, Ints
from geord.design import Boundary, Design, NearestPoints
from geord.errors import TooFewDataError
from geord.inference.neighbours import local_sums
from geord.inference.sites import (
    GRID_OFFSET,
    SPREAD_SHARE,
    Sites,
    cell_keys,
    first_at_place,
    renumber,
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
    places = (first & (np.abs(design.distance) <= window)).sum()
    target = int(np.clip(places, _FEWEST_CELLS, _USUAL_CELLS))
    slabs = design.coords.shape[1] > 2
    if slabs:
        cells = _slab_cells(design, window, target)
    else:
        cells = _grid_cells(
            design, window, _cell_width(design.boundary, window, target, widest_cell)
        )
    coords, area = cells.coords, cells.area

    def total(values: Floats | Bools) -> Floats:
        return np.asarray(np.bincount(cells.member + 1, values, len(area) + 1)[1:], float)

    mass = total(design.weights) / design.weights.sum()
    if cells.treated.all() or not cells.treated.any() or not mass.any():
        raise TooFewDataError(
            "No points lie near the border, or one side has no area there; widen bandwidth= or "
            "support=."
        )
    radius = max(window / 2, 3 * cells.width, 3 * float(np.sqrt(np.median(cells.spread))))
    sums = local_sums(coords, np.column_stack([mass, area]), radius)
    local = sums[:, 0] / np.maximum(sums[:, 1], area.min())
    root = np.sqrt((1 - _LEVEL_FLOOR) * local + _LEVEL_FLOOR * mass.sum() / area.sum())
    cluster = None
    if design.cluster is not None:
        rows = np.flatnonzero(cells.member >= 0)
        cluster = design.cluster[rows][cKDTree(design.coords[rows]).query(coords)[1]]
    fill = area / area.max()
    return Sites(
        coords=coords,
        treated=cells.treated,
        distance=cells.border.distance,
        nearest=cells.border.nearest,
        along=cells.border.along,
        value=mass / area / root + root,
        weight=fill,
        noise=1 / fill,
        spread=SPREAD_SHARE * cells.spread,
        places=total(first),
        cluster=cluster,
        cell=cells.width,
        member=cells.member,
        unit=root,
        slabs=slabs,
    )


class _Cells(NamedTuple):
    """Cells in scrambled order: `width` is across the border, and `member` each row's cell."""

    coords: Floats
    treated: Bools
    border: NearestPoints
    area: Floats
    spread: Floats
    width: float
    member: Ints


def _grid_cells(design: Design, window: float, cell: float) -> _Cells:
    centres, treated, area, coords = _cells(design.boundary, window, cell)
    border = design.boundary.project(coords)
    rows = np.flatnonzero(np.abs(design.distance) <= window + cell * np.sqrt(2))
    home = np.full(len(design.distance), -1)
    home[rows] = _home_cells(design.take(rows), centres, treated, coords, cell)
    kept = np.flatnonzero(border.distance <= window)
    kept = kept[scramble(len(kept))]
    border = NearestPoints(*(part[kept] for part in border))
    member = renumber(home, kept, len(area))
    return _Cells(coords[kept], treated[kept], border, area[kept], area[kept] / 6, cell, member)


def _slab_cells(design: Design, window: float, target: int) -> _Cells:
    slabs = design.boundary.bins(design.coords, window, target // 2)
    kept = scramble(len(slabs.centre))
    centre, sides, nearest = slabs.centre[kept], slabs.sides[kept], slabs.nearest[kept]
    distance = np.linalg.norm(centre - nearest, axis=1)
    border = NearestPoints(distance, nearest, np.full(len(kept), np.nan))
    area, spread = sides.prod(axis=1), (sides**2).sum(axis=1) / 12
    member = renumber(slabs.home, kept, len(kept))
    width = 2 * float(distance.min())
    return _Cells(centre, slabs.treated[kept], border, area, spread, width, member)


def _cell_width(boundary: Boundary, window: float, target: int, widest: float) -> float:
    """The width at which about `target` cells cover the support within `window` of the border."""
    lower, upper = _bounds(boundary)
    dimension = len(lower)
    strip = 2 * window * boundary.size + (2 * window) ** dimension
    volume = min(strip, float(np.prod(upper - lower)))
    rough = (volume / _FEWEST_CELLS) ** (1 / dimension)
    _, _, area, coords = _cells(boundary, window, rough)
    volume = area[boundary.project(coords).distance <= window].sum() or volume
    cell, narrowest = ((volume / count) ** (1 / dimension) for count in (target, _MOST_CELLS))
    return float(max(min(cell, widest), narrowest))


def _bounds(boundary: Boundary) -> tuple[Floats, Floats]:
    corners = np.vstack([boundary.region(side).bounds for side in (True, False)])
    return corners.min(axis=0), corners.max(axis=0)


def _cells(boundary: Boundary, window: float, cell: float) -> tuple[Floats, Bools, Floats, Floats]:
    """Centre, side, area and centroid of each cell's part on each side, near the border.

    Coarse cells are halved until they are fine, and only while they come near the border.
    """
    lower, upper = _bounds(boundary)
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
            near = boundary.project(centres).distance <= reach
            index, centres = index[near], centres[near]
    boxes = centres - cell / 2, centres + cell / 2
    parts = [boundary.region(side).moments(*boxes) for side in (True, False)]
    area, centroid = (np.concatenate(both) for both in zip(*parts, strict=True))
    real = area > 1e-9 * cell**dimension
    treated = np.arange(len(area)) < len(centres)
    return np.vstack([centres, centres])[real], treated[real], area[real], centroid[real]


def _home_cells(
    rows: Design, centres: Floats, treated: Bools, centroids: Floats, cell: float
) -> Ints:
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
