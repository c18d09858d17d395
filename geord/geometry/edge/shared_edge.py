"""The edge that two regions share, to within a tolerance."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from geord._utils.typing import Bools, Floats, Ints
from geord.geometry.index.polygon_areas import PolygonSupport
from geord.geometry.index.segment_tree import SegmentTree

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
    within = max(tolerance, noise) + noise
    xy, offsets = _with_feet(own, other.xy, within, noise)
    gap, across, _ = other.nearest(xy, within)
    for refine in (_middles, _partings, _shoulders):
        segment, added = refine(_Trace(xy, offsets, gap, other, within, noise))
        if len(segment):
            new_gap, new_across, _ = other.nearest(added, within)
            xy, gap, across = (
                np.insert(old, segment + 1, new, axis=0)
                for old, new in ((xy, added), (gap, new_gap), (across, new_across))
            )
            offsets = offsets + np.searchsorted(segment, offsets)
    close = _within_rings(np.isfinite(gap[:-1] + gap[1:]), offsets)
    close, facing = _compare(xy, close, other, within)
    midline = np.where((gap > noise)[:, None], (xy + across) / 2, xy)
    pieces = []
    trace = _Trace(xy, offsets, gap, other, within, noise)
    for run in _runs(close, offsets):
        if gap[run[0]] > noise or gap[run[-1]] > noise or facing[run[[0, -2]]].min() <= 0:
            run = _trimmed(run, trace, across, facing)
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


def _with_feet(
    own: SegmentTree, points: Floats, within: float, noise: float
) -> tuple[Floats, Ints]:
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


class _Trace(NamedTuple):
    """One outline, and each vertex's gap to the other: infinite beyond `within`."""

    xy: Floats
    offsets: Ints
    gap: Floats
    other: SegmentTree
    within: float
    noise: float

    def segments(self, mask: Bools, longer_than: float) -> tuple[Ints, Floats, Floats]:
        """The marked segments above some length: their first vertices, steps and lengths."""
        index = np.flatnonzero(_within_rings(mask, self.offsets))
        step = self.xy[index + 1] - self.xy[index]
        size = np.hypot(*step.T)
        long = size > longer_than
        return index[long], step[long], size[long]

    def is_close(self, points: Floats) -> Bools:
        return self.other.nearest(points, self.within)[2] >= 0


def _within_rings(mask: Bools, offsets: Ints) -> Bools:
    """Unmark the steps from one ring to the next."""
    mask[offsets[1:-1] - 1] = False
    return mask


def _middles(trace: _Trace) -> tuple[Ints, Floats]:
    """New vertices for segments whose middle is close though their ends are not, or the reverse."""
    near, exact = np.isfinite(trace.gap), trace.gap <= trace.noise
    mask = (near[:-1] == near[1:]) & ~(exact[:-1] & exact[1:])
    segment, step, _ = trace.segments(mask, 4 * trace.within)
    middle = trace.xy[segment] + step / 2
    differs = trace.is_close(middle) != near[segment]
    return segment[differs], middle[differs]


def _partings(trace: _Trace) -> tuple[Ints, Floats]:
    """New vertices where segments with just one close end stop being close."""
    near = np.isfinite(trace.gap)
    segment, step, size = trace.segments(near[:-1] != near[1:], 2 * trace.within)
    start = np.where(near[segment], segment, segment + 1)
    direction = step * (np.where(near[segment], 1, -1) / size)[:, None]
    # Outlines that coincide and then part at any real angle have a junction, and end there.
    low = np.where(trace.gap[start] <= trace.noise, 100, 1) * trace.within
    keep = (low < size) & trace.is_close(trace.xy[start] + low[:, None] * direction)
    origin, direction, low, high = trace.xy[start[keep]], direction[keep], low[keep], size[keep]
    for _ in range(30 if keep.any() else 0):
        middle = (low + high) / 2
        close = trace.is_close(origin + middle[:, None] * direction)
        low, high = np.where(close, middle, low), np.where(close, high, middle)
    # A step back keeps the new vertex close whatever the rounding.
    return segment[keep], origin + (low * (1 - 1e-6))[:, None] * direction


def _shoulders(trace: _Trace) -> tuple[Ints, Floats]:
    """New vertices just inside long segments, or the odd gap at a corner would tilt all of one."""
    widest, inset = np.maximum(trace.gap[:-1], trace.gap[1:]), 2 * trace.within
    segment, step, size = trace.segments(np.isfinite(widest) & (widest > trace.noise), 3 * inset)
    step = step * (inset / size)[:, None]
    added = np.stack([trace.xy[segment] + step, trace.xy[segment + 1] - step], axis=1)
    return np.repeat(segment, 2), added.reshape(-1, 2)


def _compare(xy: Floats, close: Bools, other: SegmentTree, within: float) -> tuple[Bools, Floats]:
    """Which segments stay close to the other outline, and how squarely each faces it.

    That is a cosine: 1 face to face, and -1 where one has its back to the other.
    """
    index = np.flatnonzero(close)
    step = xy[index + 1] - xy[index]
    _, _, opposite = other.nearest(xy[index] + step / 2, within)
    back = other.xy[opposite] - other.xy[opposite + 1]
    sizes = np.maximum(np.hypot(*step.T) * np.hypot(*back.T), 1e-300)
    close, facing = np.zeros_like(close), np.zeros(len(close))
    close[index], facing[index] = opposite >= 0, (back * step).sum(axis=1) / sizes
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


def _trimmed(run: Ints, trace: _Trace, across: Floats, facing: Floats) -> Ints:
    """Cut off the ends of a run that are close only because the outlines have just parted."""
    ring = np.searchsorted(trace.offsets, run[0], side="right")
    if run[0] == trace.offsets[ring - 1] and run[-1] == trace.offsets[ring] - 1:
        return run
    step = np.diff(trace.xy[run], axis=0)
    size = np.hypot(*step.T)
    # Past a corner of the other outline, the point across stands still. Deeper in the run that
    # proves nothing, since it is also true of two outlines made of pixels.
    keeps_pace = ((np.diff(across[run], axis=0) - step / 2) * step).sum(axis=1) > 0
    before = np.cumsum(size) - size
    deep = np.minimum(before, size.sum() - size - before) > 1.5 * trace.within
    sound = np.where(deep, facing[run[:-1]] > -0.5, keeps_pace & (facing[run[:-1]] > 0))
    widening = np.diff(trace.gap[run])
    firsts = np.flatnonzero(sound & (-widening <= _PARTING_SLOPE * size))
    lasts = np.flatnonzero(sound & (widening <= _PARTING_SLOPE * size))
    if not len(firsts) or not len(lasts):
        return run[:0]
    return run[firsts[0] : lasts[-1] + 2]
