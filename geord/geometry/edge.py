"""The edge that two regions share, to within a tolerance."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import shapely

from geord._arrays import Bools, Floats, Ints
from geord.errors import InputError
from geord.geometry.chains import Chains
from geord.geometry.support import PolygonSupport

MAX_PIECES = 20_000
# An outline that draws away from the other by more than this much per metre is leaving it.
_PARTING_SLOPE = 0.1


def shared_edge(
    treated: PolygonSupport, control: PolygonSupport, tolerance: float, noise: float
) -> list[Floats]:
    """The vertices of each piece of the border, directed with the treated side on the left.

    The regions must not overlap. Where their outlines are apart by less than `tolerance`, the
    border runs midway between them. Lengths under `noise` are rounding error.
    """
    # Which outline is traced must not depend on which is treated, or a swap would move the line.
    flip = _rank(control) < _rank(treated)
    own, other = (control.rings, treated.rings) if flip else (treated.rings, control.rings)
    tolerance = max(tolerance, noise)
    xy, offsets = _with_feet(own, other.xy, tolerance + noise, noise)
    gap, across, _ = other.nearest(xy, tolerance + noise)
    close = np.isfinite(gap[:-1] + gap[1:])
    close[offsets[1:-1] - 1] = False
    close, facing = _compare(xy, across, close, other, tolerance + noise)
    midline = np.where((gap > noise)[:, None], (xy + across) / 2, xy)
    pieces = []
    for run in _runs(close, offsets):
        if gap[run[0]] > noise or gap[run[-1]] > noise or not facing[run[[0, -2]]].all():
            run = _trimmed(run, xy, gap, facing, offsets)
        piece = without_repeats(midline[run])
        if len(piece) > 1 and length([piece]) > 10 * noise:
            pieces.append(piece[::-1] if flip else piece)
    return pieces


def length(pieces: list[Floats]) -> float:
    """The total length of some polylines."""
    return float(sum(np.hypot(*np.diff(piece, axis=0).T).sum() for piece in pieces))


def without_repeats(xy: Floats) -> Floats:
    """Drop each vertex that repeats the one before."""
    return xy[np.append(True, np.diff(xy, axis=0).any(axis=1))] if len(xy) else xy


def _rank(region: PolygonSupport) -> tuple[float, ...]:
    return (float(f"{region.polygon.area:.6g}"), *region.bounds.ravel())


def _with_feet(own: Chains, points: Floats, within: float, noise: float) -> tuple[Floats, Ints]:
    """Add a vertex opposite each nearby point, so that both outlines turn at the same places."""
    _, feet, segment = own.nearest(points, within)
    feet, segment = feet[segment >= 0], segment[segment >= 0]
    after = np.hypot(*(feet - own.xy[segment]).T)
    new = (after > noise) & (np.hypot(*(feet - own.xy[segment + 1]).T) > noise)
    if not new.any():
        return own.xy, own.offsets
    order = np.flatnonzero(new)[np.lexsort((after[new], segment[new]))]
    order = order[np.append(True, np.diff(feet[order], axis=0).any(axis=1))]
    xy = np.insert(own.xy, segment[order] + 1, feet[order], axis=0)
    return xy, own.offsets + np.searchsorted(segment[order], own.offsets)


def _compare(
    xy: Floats, across: Floats, close: Bools, other: Chains, within: float
) -> tuple[Bools, Bools]:
    """Which segments stay close to the other outline, and which of them run face to face."""
    index = np.flatnonzero(close)
    step = xy[index + 1] - xy[index]
    _, _, opposite = other.nearest(xy[index] + step / 2, within)
    opposed = ((other.xy[opposite + 1] - other.xy[opposite]) * step).sum(axis=1) < 0
    keeps_pace = ((across[index + 1] - across[index] - step / 2) * step).sum(axis=1) > 0
    close, facing = np.zeros_like(close), np.zeros_like(close)
    close[index], facing[index] = opposite >= 0, opposed & keeps_pace
    return close, facing


def _runs(close: Bools, offsets: Ints) -> list[Ints]:
    """The vertices of each unbroken run of close segments, joined across each ring's seam."""
    changes = np.flatnonzero(np.diff(close, prepend=False, append=False)).reshape(-1, 2)
    runs = {int(first): np.arange(first, last + 1) for first, last in changes}
    ending = {int(last): int(first) for first, last in changes}
    for first, stop in pairwise(offsets.tolist()):
        if first in runs and ending.get(stop - 1, first) != first:
            tail = ending[stop - 1]
            runs[tail] = np.concatenate([runs[tail][:-1], runs.pop(first)])
    return list(runs.values())


def _trimmed(run: Ints, xy: Floats, gap: Floats, facing: Bools, offsets: Ints) -> Ints:
    """Cut off the ends of a run that are close only because the outlines have just parted."""
    ring = np.searchsorted(offsets, run[0], side="right")
    if run[0] == offsets[ring - 1] and run[-1] == offsets[ring] - 1:
        return run
    allowed = _PARTING_SLOPE * np.hypot(*np.diff(xy[run], axis=0).T)
    widening, faces = np.diff(gap[run]), facing[run[:-1]]
    firsts = np.flatnonzero(faces & (-widening <= allowed))
    lasts = np.flatnonzero(faces & (widening <= allowed))
    if not len(firsts) or not len(lasts):
        return run[:0]
    return run[firsts[0] : lasts[-1] + 2]


def in_order(pieces: list[Floats], *, reversible: bool = False) -> list[Floats]:
    """Arrange pieces as one walk, each followed by the nearest that is left.

    The walk starts after the widest break. Pieces that meet are joined. `reversible` lets a
    piece be walked backwards.
    """
    if len(pieces) > MAX_PIECES:
        raise InputError(
            f"The border is in {len(pieces):,} separate pieces; the limit is {MAX_PIECES:,}. "
            "If they should join up, pass a larger tolerance=."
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
