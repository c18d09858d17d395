"""Sites: the units that the calibrated methods work on.

A site is the mean of the rows at one place. Where places are too many, it is the mean of the
rows in one small grid cell on one side, so the cost of a test stops growing with the data.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from geord._utils.typing import Bools, Floats, Ints
from geord.design import Design

MOST_SITES = 2_000

# The mean distance between two points of a compact cell is the root of about this share of
# their mean squared distance.
SPREAD_SHARE = 0.8

# The golden ratio's fraction keeps grid lines off borders that lie at round coordinates.
GRID_OFFSET = 0.6180339887


@dataclass(frozen=True)
class Sites:
    """Values at places near the border, in a fixed scrambled order, as Vecchia's chain needs.

    Attributes
    ----------
    distance
        Unsigned.
    weight, noise
        A site's weight in a regression, and its noise variance up to a common factor.
    spread
        What its extent adds to squared distances; zero for a single place.
    places
        How many distinct places it holds.
    cell
        The width of the grid cells; zero if there is no grid.
    member
        The site of each row of the design, or -1.
    unit
        What a jump of 1 in `value` is worth at each site, in the units of the estimate.
    slabs
        Whether they are thin, wide layers beside the border, as a density's are above two scores.
    """

    coords: Floats
    treated: Bools
    distance: Floats
    nearest: Floats
    along: Floats
    value: Floats
    weight: Floats
    noise: Floats
    spread: Floats
    places: Floats
    cluster: Ints | None
    cell: float
    member: Ints
    unit: Floats
    slabs: bool = False

    def __len__(self) -> int:
        return len(self.value)

    def take(self, index: Ints) -> Sites:
        """Some of the sites; rows of the others belong to none."""
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        parts = {
            name: part[index] for name, part in parts.items() if name != "member" and np.ndim(part)
        }
        return replace(self, member=renumber(self.member, index, len(self)), **parts)


def off_plane(sites: Sites) -> Floats:
    """The values less the one plane that fits them best, which would swamp single precision."""
    root = np.sqrt(sites.weight)
    plane = np.column_stack([np.ones(len(sites)), sites.coords])
    return sites.value - plane @ (np.linalg.pinv(plane * root[:, None]) @ (sites.value * root))


def renumber(member: Ints, kept: Ints, count: int) -> Ints:
    """Each row's place among the `kept` of `count` sites, or -1."""
    renamed = np.full(count + 1, -1)
    renamed[kept] = np.arange(len(kept))
    return renamed[member]


def scramble(count: int) -> Ints:
    """A permutation that depends on nothing but `count`, so the fitted model needs no seed."""
    return np.random.default_rng(0).permutation(count)


def first_at_place(design: Design) -> Bools:
    """Marks one row at each distinct location."""
    return np.diff(design.location, prepend=-1) != 0


def cell_keys(coords: Floats, treated: Bools, cell: float) -> Ints:
    """One integer for each grid cell and side."""
    keys = treated.astype(np.int64)
    for column in coords.T:
        index = np.floor(column / cell + GRID_OFFSET).astype(np.int64)
        index -= index.min()
        keys = keys * (index.max() + 1) + index
    return keys


def outcome_sites(design: Design, y: Floats, window: float, widest_cell: float = np.inf) -> Sites:
    """Average `y` by place, or by grid cell, over the rows within `window` of the border."""
    rows = np.flatnonzero(np.abs(design.distance) <= window)
    near, first = design.take(rows), first_at_place(design)[rows]
    keys, cell = near.location, 0.0
    if first.sum() > MOST_SITES:
        cell = min(cell_width(near.coords[first], near.treated[first], MOST_SITES), widest_cell)
        keys = cell_keys(near.coords, near.treated, cell)
    if near.cluster is not None:
        keys = np.unique(keys, return_inverse=True)[1] * (near.cluster.max() + 1) + near.cluster
    distinct, site = np.unique(keys, return_inverse=True)
    site = scramble(len(distinct)).astype(np.intp)[site]

    def total(values: Floats | Bools) -> Floats:
        return np.asarray(np.bincount(site, values), float)

    weight = total(near.weights)

    def mean(values: Floats) -> Floats:
        return total(near.weights * values) / weight

    sample = np.empty(len(distinct), np.int64)
    sample[site] = np.arange(len(site))
    coords = near.coords[sample]
    spread: Floats = np.zeros(len(distinct))
    nearest, along = near.nearest[sample], near.along[sample]
    if cell:
        coords = np.column_stack([mean(column) for column in near.coords.T])
        spread = SPREAD_SHARE * mean(((near.coords - coords[site]) ** 2).sum(axis=1))
        _, nearest, along = design.boundary.project(coords)
    member = np.full(len(y), -1)
    member[rows] = site
    return Sites(
        coords=coords,
        treated=near.treated[sample],
        distance=mean(np.abs(near.distance)),
        nearest=nearest,
        along=along,
        value=mean(y[rows]),
        weight=weight,
        noise=total(near.weights**2) / weight**2,
        spread=spread,
        places=total(first),
        cluster=None if near.cluster is None else near.cluster[sample],
        cell=cell,
        member=member,
        unit=np.ones(len(distinct)),
    )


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
