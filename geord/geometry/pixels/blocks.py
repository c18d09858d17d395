"""Means of pixels over square blocks, which are finest beside the border and lie on one side.

A block's side is a power of two, and blocks nest. So sums already taken can be merged again as
more windows arrive, and the answer is the one that reading everything first would give.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geord._utils.typing import Floats, Ints
from geord.errors import InputError, option
from geord.geometry.pixels.strip import CELL, WINDOW, Strip, Window

# Blocks may be this many times as wide at the strip's outer edge as at the border.
_GROWTH = 16
# Each coarsening leaves about 70% of the rows.
_STEP = 2**0.25
_TOP = WINDOW.bit_length() - 1


class Blocks(NamedTuple):
    """The blocks of one window; a pixel is a block of level 0.

    Attributes
    ----------
    corner, depth
        The window's.
    row, column, level, side
        For each block: one of its pixels in the window, the log2 of its width, and its side.
    sums
        A column for each block. The rows are the number of pixels, the sums of their columns and
        of their rows, and for each band the number of values and their sum.
    """

    corner: Ints
    depth: Floats
    row: Ints
    column: Ints
    level: Ints
    side: Ints
    sums: Floats


class Averager:
    """Takes pixels window by window, and holds them as no more than `most` blocks."""

    def __init__(self, strip: Strip, most: int) -> None:
        self._strip, self._most = strip, most
        self._windows: list[Blocks] = []
        self._count = 0
        # The width allowed beside the border, in pixels. Nothing is averaged at this one.
        self._finest = 1 / _GROWTH

    def add(self, window: Window, row: Ints, column: Ints, values: Floats) -> None:
        """Take some pixels of a window. `values` has a row for each band, NaN where missing."""
        sums = np.empty((3 + 2 * len(values), len(row)))
        sums[0], sums[1], sums[2] = 1, column, row
        known = ~np.isnan(values)
        sums[3::2], sums[4::2] = known, np.where(known, values, 0)
        side, level = window.labels[row, column], np.zeros_like(row)
        pixels = Blocks(window.corner, window.depth, row, column, level, side, sums)
        self._windows.append(self._merged(pixels))
        self._count += len(self._windows[-1].row)
        while self._count > self._most:
            if self._finest >= WINDOW:
                raise InputError(
                    f"{option('max_pixels', self._most)} is too few for this strip, even in blocks "
                    f"of {WINDOW} by {WINDOW} pixels. Raise it, or narrow {option('within')}."
                )
            self._finest *= _STEP
            self._windows = [self._merged(blocks) for blocks in self._windows]
            self._count = sum(len(blocks.row) for blocks in self._windows)

    def __len__(self) -> int:
        return self._count

    def means(self) -> tuple[Floats, Ints, Floats, Ints]:
        """Each block's centre on the grid, its number of pixels, its bands' means and its width."""
        places = np.concatenate([_centres(blocks.corner, blocks.sums) for blocks in self._windows])
        sums = np.hstack([blocks.sums for blocks in self._windows])
        widths = 1 << np.concatenate([blocks.level for blocks in self._windows])
        with np.errstate(invalid="ignore"):
            values = sums[4::2] / sums[3::2]
        order = np.lexsort(places.T)
        return places[order], sums[0, order].astype(np.int64), values[:, order], widths[order]

    def _merged(self, blocks: Blocks) -> Blocks:
        level = _levels(blocks.depth, self._finest)[blocks.row // CELL, blocks.column // CELL]
        if (level <= blocks.level).all():
            return blocks
        while True:
            first = ((blocks.row >> level) * WINDOW + (blocks.column >> level)) << level
            member, example = _groups(2 * first + blocks.side)
            sums: Floats = np.array([np.bincount(member, terms) for terms in blocks.sums], float)
            # Where an outline bends, the centre of one side's pixels can lie off that side.
            grown = np.flatnonzero(level[example] > blocks.level[example])
            found = self._strip.side(_centres(blocks.corner, sums[:, grown]))
            astray = grown[found != blocks.side[example[grown]]]
            if not len(astray):
                break
            level = level - np.isin(member, astray)
        row, column, side = blocks.row[example], blocks.column[example], blocks.side[example]
        return Blocks(blocks.corner, blocks.depth, row, column, level[example], side, sums)


def _levels(depth: Floats, finest: float) -> Ints:
    """For each cell, the level of the widest block around it that its nearest cell allows."""
    allowed = np.log2(finest * (1 + (_GROWTH - 1) * depth.astype(float)))
    allowed = np.clip(np.floor(allowed), 0, _TOP).astype(np.int64)
    cell = CELL.bit_length() - 1
    levels = np.minimum(allowed, cell)
    for level in range(cell + 1, _TOP + 1):
        width, count = 1 << (level - cell), WINDOW >> level
        fits = allowed.reshape(count, width, count, width).min(axis=(1, 3)) >= level
        levels[fits.repeat(width, 0).repeat(width, 1)] = level
    return levels


def _groups(keys: Ints) -> tuple[Ints, Ints]:
    """Each item's group, numbered from 0, and one item of each group. It needs no sort."""
    item = np.full(2 * WINDOW**2, -1, np.int32)
    item[keys] = np.arange(len(keys))
    used = np.flatnonzero(item >= 0)
    example = item[used].astype(np.int64)
    item[used] = np.arange(len(used))
    return item[keys].astype(np.int64), example


def _centres(corner: Ints, sums: Floats) -> Floats:
    return corner + 0.5 + (sums[1:3] / sums[0]).T
