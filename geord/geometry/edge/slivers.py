"""Telling a border from the edges of spikes and slivers, which are faults of drawing."""

from __future__ import annotations

import numpy as np

from geord._utils.typing import Bools, Floats
from geord.geometry.edge.shared_edge import length, without_repeats
from geord.geometry.index.polygon_areas import PolygonSupport

Sides = tuple[PolygonSupport, PolygonSupport]

# Any sharp corner is thin at its tip. A spike stays thin for this many times the width.
_LONGER = 30


def without_slivers(pieces: list[Floats], sides: Sides, width: float) -> list[Floats]:
    """The border less the stretches where either region is thinner than `width`.

    A spike of no area would otherwise be border on both its flanks, and draw in every point near
    it. A border that is thin throughout is returned as it is.
    """
    if not pieces:
        return pieces
    start = np.concatenate([piece[:-1] for piece in pieces])
    step = np.concatenate([np.diff(piece, axis=0) for piece in pieces])
    left = step[:, ::-1] * [-1, 1] * (width / np.hypot(*step.T))[:, None]
    thin = _thin(sides[0], start, step, left) | _thin(sides[1], start, step, -left)
    if thin.all() or not thin.any():
        return pieces
    masks = np.split(thin, np.cumsum([len(piece) - 1 for piece in pieces])[:-1])
    kept = [part for pair in zip(pieces, masks, strict=True) for part in _solid(*pair, width)]
    return kept or pieces


def _thin(region: PolygonSupport, start: Floats, step: Floats, inward: Floats) -> Bools:
    """The segments from which a step `inward` comes out of the region again, all along them."""
    index = np.flatnonzero(~region.contains(start + step / 2 + inward))
    for share in (0.5, 0.05, 0.95):
        # Across a narrow gap, the region begins a little way from the border. Across a wide one,
        # or round a corner, the step says nothing of its thickness.
        probes, across = start[index] + share * step[index], inward[index]
        gap, edge, _ = region.rings.nearest(probes)
        width = np.hypot(*across.T)
        sideways = np.abs(((edge - probes) * step[index]).sum(axis=1)) / np.hypot(*step[index].T)
        facing = (gap <= width) & (sideways <= width / 10)
        index = index[facing & ~region.contains(edge + across)]
    thin = np.zeros(len(start), dtype=bool)
    thin[index] = True
    return thin


def _solid(piece: Floats, thin: Bools, width: float) -> list[Floats]:
    """What is left of a piece without its long thin runs, joined across the foot of a spike."""
    if thin.all():
        return []
    every = np.flatnonzero(np.diff(thin, prepend=False, append=False)).reshape(-1, 2)
    runs = [(i, j) for i, j in every if length([piece[i : j + 1]]) > _LONGER * width]
    if not runs:
        return [piece]
    parts: list[Floats] = []
    for first, last in np.reshape([0, *np.ravel(runs), len(piece) - 1], (-1, 2)):
        part = piece[first : last + 1]
        if parts and np.hypot(*(part[0] - parts[-1][-1])) <= 2 * width:
            part = without_repeats(np.concatenate([parts.pop(), part]))
        parts.append(part)
    # The blunt end of a sliver is not thin.
    parts = [part for part in parts if length([part]) > 2 * width]
    loop = (piece[0] == piece[-1]).all()
    if loop and parts and np.hypot(*(parts[0][0] - parts[-1][-1])) <= 2 * width:
        parts[-1] = without_repeats(np.vstack([parts[-1], parts[0][0]]))
    return parts
