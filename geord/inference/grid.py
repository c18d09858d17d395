"""Square grids over the rows."""

from __future__ import annotations

import numpy as np

from geord._utils.typing import Bools, Floats, Ints

# The golden ratio's fraction keeps grid lines off borders that lie at round coordinates.
GRID_OFFSET = 0.6180339887


def cell_keys(coords: Floats, treated: Bools, cell: float) -> Ints:
    """One integer for each grid cell and side."""
    keys = treated.astype(np.int64)
    for column in coords.T:
        index = np.floor(column / cell + GRID_OFFSET).astype(np.int64)
        index -= index.min()
        keys = keys * (index.max() + 1) + index
    return keys


def cell_width(coords: Floats, treated: Bools, most: int) -> float:
    """The narrowest grid, to within a few percent, with at most about `most` occupied cells."""
    stride = -(-len(coords) // (10 * most))
    coords, treated = coords[::stride], treated[::stride]
    wide = float(np.ptp(coords, axis=0).max())
    # Narrower cells than this would overflow the keys.
    narrow = wide / min(10 * most, 2 ** (56 / coords.shape[1]))
    for _ in range(8):
        cell = np.sqrt(narrow * wide)
        occupied = 1 + np.count_nonzero(np.diff(np.sort(cell_keys(coords, treated, cell))))
        narrow, wide = (cell, wide) if occupied > most else (narrow, cell)
    return float(wide)
