"""Compiled loops that grow honest regression trees.

Coordinates are stored one axis to a row. Row numbers are unsigned, and slices are walked from
zero, which spares the compiled code its checks for negative indices.
"""

from __future__ import annotations

import numpy as np

from geord._utils.jit import in_place, inlined
from geord._utils.typing import Floats, Ints
from geord.forests.common import scramble
from geord.forests.local_ridge import moments, solve_ridge

_UNUSED, _GROWS, _FILLS = 0, 1, 2
# Each child keeps at least one in this many of its parent's rows.
_BALANCE = 20
# A node gets a plane of its own once it is this many times smaller than the last that had one,
# provided that it has enough rows for each coefficient.
_SHRINKAGE, _ROWS_PER_COEFFICIENT = 3, 10
_SPLIT_RIDGE = 0.01


@inlined
def _remove_plane(x: Floats, weight: Floats, residual: Floats, rows: Ints, work: Floats) -> None:
    """Take a ridge fit's slopes out of the rows' residuals, which are held times their weight."""
    dims = len(x)
    scatter, mean, slope = work[:dims], work[dims], work[dims + 1]
    trace = moments(x, weight, rows, mean, scatter)
    if not trace > 1e-200:
        return
    for j in range(dims):
        total, xj, mj = 0.0, x[j], mean[j]
        for row in rows:
            total += residual[row] * (xj[row] - mj)
        slope[j] = total
    solve_ridge(scatter, slope, _SPLIT_RIDGE * trace / dims)
    for j in range(dims):
        xj, mj, bj = x[j], mean[j], slope[j]
        for row in rows:
            residual[row] -= weight[row] * bj * (xj[row] - mj)


@inlined
def _best_split(
    x: Floats, weight: Floats, residual: Floats, ordered: Ints, start: int, stop: int
) -> tuple[int, float]:
    """The axis and cut that most reduce the squared residuals; the axis is -1 if none does."""
    size = stop - start
    mass, total = 0.0, 0.0
    for row in ordered[0, start:stop]:
        mass += weight[row]
        total += residual[row]
    mean, least = total / mass, (size + _BALANCE - 1) // _BALANCE
    best, best_axis, best_at = 0.0, -1, 0
    for axis in range(len(x)):
        rows, values = ordered[axis, start:stop], x[axis]
        left_mass, left = 0.0, 0.0
        for i in range(size - least):
            row = rows[i]
            left_mass += weight[row]
            left += residual[row] - mean * weight[row]
            balance = left_mass * (mass - left_mass)
            if left * left <= best * balance or i + 1 < least:
                continue
            if balance > 0 and values[row] < values[rows[i + 1]]:
                # The margin settles ties between axes the same way whatever the rounding.
                best, best_axis, best_at = left * left / balance * (1 + 1e-9), axis, i
    if best_axis < 0:
        return -1, 0.0
    below = x[best_axis, ordered[best_axis, start + best_at]]
    above = x[best_axis, ordered[best_axis, start + best_at + 1]]
    cut = (below + above) / 2
    return best_axis, cut if cut < above else below


@inlined
def _partition(rows: Ints, values: Floats, cut: float, spare: Ints) -> int:
    """Move the rows at or below the cut to the front, in order, and count them."""
    left, right = np.uint64(0), np.uint64(0)
    for i in range(len(rows)):
        row = rows[i]
        rows[left] = row
        spare[right] = row
        above = values[row] > cut
        left += np.uint64(not above)
        right += np.uint64(above)
    for k in range(right):
        rows[left + np.uint64(k)] = spare[k]
    return np.int64(left)  # type: ignore[return-value]


@inlined
def _draw_roles(seed: int, role: Ints, deck: Ints) -> None:
    """Give a quarter of the groups the job of growing a tree, and a quarter that of filling it."""
    count = len(role)
    for group in range(count):
        role[group] = _UNUSED
        deck[group] = group
    taken = (count + 1) // 2
    for i in range(taken):
        bits = scramble(np.uint64(seed) + np.uint64(i)) >> np.uint64(32)
        pick = np.uint64(i) + ((bits * np.uint64(count - i)) >> np.uint64(32))
        role[deck[pick]] = _GROWS if i < taken // 2 else _FILLS
        deck[pick] = deck[i]


@inlined
def _select(rows: Ints, group: Ints, role: Ints, wanted: int, chosen: Ints) -> int:
    """Copy the rows that have a role to the front of `chosen`, in order, and count them."""
    count = np.uint64(0)
    for row in rows:
        chosen[count] = row
        count += np.uint64(role[group[row]] == wanted)
    return np.int64(count)  # type: ignore[return-value]


def grow(
    x: Floats,
    y: Floats,
    weight: Floats,
    group: Ints,
    order: Ints,
    queries: Floats,
    seeds: Ints,
    node_size: int,
    members: Ints,
) -> Ints:
    """Grow one tree per seed, along the branches that hold a query, and return `leaves`.

    `order` lists the rows sorted along each axis. On return, query q's leaf in tree t holds the
    rows `members[t, leaves[q, t, 0]:leaves[q, t, 1]]`, and is never empty.
    """
    (dims, n), count, groups = x.shape, queries.shape[1], int(group.max()) + 1
    leaves = np.empty((count, len(seeds), 2), np.uint32)
    role, deck = np.empty(groups, np.uint8), np.empty(groups, np.uint32)
    ordered, asked = np.empty((dims, n + 1), np.uint32), np.empty(count, np.uint32)
    spare = np.empty(max(n, count) + 1, np.uint32)
    residual, work = np.empty(n), np.empty((dims + 2, dims))
    # Only nodes with a query wait here, so there are never more of them than queries.
    waiting = np.empty((count, 7), np.int64)
    scratch = role, deck, ordered, asked, spare, residual, work, waiting
    _grow(x, y, weight, group, order, queries, seeds, node_size, members, leaves, *scratch)
    return leaves


@in_place
def _grow(
    x: Floats,
    y: Floats,
    weight: Floats,
    group: Ints,
    order: Ints,
    queries: Floats,
    seeds: Ints,
    node_size: int,
    members: Ints,
    leaves: Ints,
    role: Ints,
    deck: Ints,
    ordered: Ints,
    asked: Ints,
    spare: Ints,
    residual: Floats,
    work: Floats,
    waiting: Ints,
) -> None:
    dims, count = len(x), len(asked)
    for tree in range(len(seeds)):
        _draw_roles(seeds[tree], role, deck)
        filling = members[tree]
        # A node is three ranges: a:b of growing rows, c:d of filling rows and e:f of queries.
        a, b, c, e, f = 0, 0, 0, 0, count
        d = _select(order[0], group, role, _FILLS, filling)
        for axis in range(dims):
            b = _select(order[axis], group, role, _GROWS, ordered[axis])
        for row in ordered[0, :b]:
            residual[row] = weight[row] * y[row]
        for query in range(count):
            asked[query] = query
        pending, refit, least = 0, b, min(b, _ROWS_PER_COEFFICIENT * (dims + 1))
        while True:
            axis, cut = -1, 0.0
            if b - a > node_size and d - c > 1:
                if least <= b - a <= refit:
                    _remove_plane(x, weight, residual, ordered[0, a:b], work)
                    refit = (b - a) // _SHRINKAGE
                axis, cut = _best_split(x, weight, residual, ordered, a, b)
            if axis < 0:
                for query in asked[e:f]:
                    leaves[query, tree, 0], leaves[query, tree, 1] = c, d
                if pending == 0:
                    break
                pending -= 1
                a, b, c = waiting[pending, 0], waiting[pending, 1], waiting[pending, 2]
                d, e, f = waiting[pending, 3], waiting[pending, 4], waiting[pending, 5]
                refit = waiting[pending, 6]
                continue
            ab = a
            for other in range(dims):
                ab = a + _partition(ordered[other, a:b], x[axis], cut, spare)
            cd = c + _partition(filling[c:d], x[axis], cut, spare)
            # A child with nothing to fill it is pruned: its queries go to its sibling.
            if cd == c:
                ef = e
            elif cd == d:
                ef = f
            else:
                ef = e + _partition(asked[e:f], queries[axis], cut, spare)
            if ef == e:
                a, c = ab, cd
                continue
            if ef < f:
                waiting[pending, 0], waiting[pending, 1], waiting[pending, 2] = ab, b, cd
                waiting[pending, 3], waiting[pending, 4], waiting[pending, 5] = d, ef, f
                waiting[pending, 6] = refit
                pending += 1
            b, d, f = ab, cd, ef
