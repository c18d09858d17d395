"""The order in which the pieces of a border are measured."""

from __future__ import annotations

import numpy as np
import shapely

from geord._utils.typing import Floats
from geord.errors import InputError, option

MAX_PIECES = 20_000


def in_order(pieces: list[Floats], *, reversible: bool = False) -> list[Floats]:
    """Arrange pieces as one walk, each followed by the nearest that is left.

    The walk starts after the widest break. Pieces that meet are joined. `reversible` lets a
    piece be walked backwards.
    """
    if len(pieces) > MAX_PIECES:
        raise InputError(
            f"The border is in {len(pieces):,} separate pieces; the limit is {MAX_PIECES:,}. "
            f"If they should join up, pass a larger {option('tolerance')}."
        )
    pieces = [_from_far_corner(piece) for piece in pieces]
    count = len(pieces)
    if count == 1:
        return pieces
    pieces.sort(key=lambda piece: (*piece[0], *piece[1]))
    options = pieces + [piece[::-1] for piece in pieces] if reversible else pieces
    heads = np.array([complex(*piece[0]) for piece in options])
    tails = np.array([complex(*piece[-1]) for piece in options])
    breaks = np.empty(len(options))
    for i, head in enumerate(heads):
        apart = np.abs(tails - head)
        apart[i % count :: count] = np.inf
        breaks[i] = apart.min()
    walk: list[list[Floats]] = []
    current, meets = int(np.argmax(breaks >= breaks.max() * (1 - 1e-9))), False
    for _ in range(count):
        if meets:
            walk[-1].append(options[current][1:])
        else:
            walk.append([options[current]])
        heads[current % count :: count] = np.inf
        apart = np.abs(heads - tails[current])
        current, meets = int(np.argmin(apart)), apart.min() == 0
    return [np.concatenate(parts) for parts in walk]


def _from_far_corner(piece: Floats) -> Floats:
    """Start a closed loop at its vertex furthest from its centre, wherever its file starts it."""
    if (piece[0] != piece[-1]).any():
        return piece
    ring = piece[:-1]
    centre = shapely.get_coordinates(shapely.LineString(piece).centroid)
    radius = np.hypot(*(ring - centre).T)
    far = np.flatnonzero(radius >= radius.max() * (1 - 1e-9))
    start = far[np.lexsort(ring[far].T[::-1])[0]]
    return np.concatenate([ring[start:], ring[: start + 1]])
