"""Scores that come in steps, such as whole marks, as the intervals that they were rounded from."""

from __future__ import annotations

import math

import numpy as np

from geord._utils.typing import Floats
from geord.errors import warn

# Arithmetic leaves errors below this share of a number.
ROUNDING = 1e-13


def as_written(values: Floats) -> Floats:
    """Single-precision numbers as the decimals that they stand for: 0.7, not 0.69999999."""
    levels, index = np.unique(values.astype(np.float32), return_inverse=True)
    return levels.astype(str).astype(float)[index]


def heap_near(values: Floats, cutoff: float) -> tuple[float, int]:
    """The commonest value among the tenth of the rows nearest the cutoff, and its count."""
    gap = np.abs(values - cutoff)
    levels, counts = np.unique(values[gap <= np.quantile(gap, 0.1)], return_counts=True)
    return float(levels[counts.argmax()]), int(counts.max())


def step_of(values: Floats) -> float:
    """The step of a score whose values repeat on an even ladder; zero for any other."""
    gaps = np.diff(np.unique(values))
    # 0.57 and 57 * 0.01 differ in their last digit, but are one rung.
    gaps = gaps[gaps > ROUNDING * np.abs(values).max()]
    if not 1 < len(gaps) + 1 < 0.9 * len(values):
        return 0.0
    steps = gaps / gaps.min()
    return float(gaps.min()) if np.abs(steps - steps.round()).max() < 0.01 else 0.0


def offset_to_cutoff(values: Floats, step: float, cutoff: float, *, tie_is_above: bool) -> float:
    """What to add to the ladder so that the cutoff lies midway between two of its rungs."""
    is_above = values >= cutoff if tie_is_above else values > cutoff
    above, below = values[is_above].min(), values[~is_above].max()
    empty_rungs = np.floor((above - cutoff) / step + (1e-6 if tie_is_above else -1e-6))
    # Rounding must not carry an occupied rung across the cutoff.
    empty_rungs = np.clip(empty_rungs, 0, max(round((above - below) / step) - 1, 0))
    return float(cutoff - (above - (empty_rungs + 0.5) * step))


def scatter(scores: Floats, steps: Floats) -> Floats:
    """Offsets that spread the rows evenly over their steps, whatever order the rows are in."""
    offsets = np.empty(scores.shape)
    offsets[np.lexsort(scores.T)] = np.random.default_rng(0).uniform(
        -0.49999, 0.49999, scores.shape
    )
    return offsets * steps


def warn_of_near_ties(name: str, score: Floats, cutoff: float) -> None:
    near = np.abs(score - cutoff) <= ROUNDING * np.abs(score).max()
    if 1e-30 < abs(cutoff) < 1e7:
        near |= score == float(np.float32(cutoff))
    if len(missed := score[near & (score != cutoff)]):
        warn(
            f"In {len(missed):,} rows {name!r} misses its cutoff of {cutoff:.12g} only by a "
            f"rounding error, as in {float(missed.min())!r}, and that error decides their side. "
            "Round the column if they are meant to be at the cutoff."
        )


def warn_of_heap(name: str, score: Floats, cutoff: float) -> None:
    value, count = heap_near(score, cutoff)
    # A smaller heap is lost in the noise of the counts beside the cutoff.
    if count >= max(10, math.sqrt(len(score)) / 2):
        warn(
            f"{count:,} rows share the value {value:.6g} of {name!r}, near its cutoff. If that "
            "comes from rounding, it looks like sorting and the p-value is not to be trusted. "
            "Rounding is allowed for only if all of a score is in equal steps, so round every row "
            "alike and take no logs."
        )
