"""Scores that come in steps, such as whole marks, as the intervals that they were rounded from."""

from __future__ import annotations

import numpy as np

from geord._arrays import Floats


def step_of(values: Floats) -> float:
    """The step of a score whose values repeat on an even ladder; zero for any other."""
    levels = np.unique(values)
    if not 1 < len(levels) < 0.9 * len(values):
        return 0.0
    gaps = np.diff(levels)
    steps = gaps / gaps.min()
    return float(gaps.min()) if np.abs(steps - steps.round()).max() < 0.01 else 0.0


def offset_to_cutoff(values: Floats, step: float, cutoff: float, *, tie_is_above: bool) -> float:
    """What to add to the ladder so that the cutoff lies midway between two of its rungs."""
    above = values[values >= cutoff if tie_is_above else values > cutoff].min()
    empty_rungs = np.floor((above - cutoff) / step + (1e-6 if tie_is_above else -1e-6))
    return float(cutoff - (above - (empty_rungs + 0.5) * step))


def scatter(scores: Floats, steps: Floats) -> Floats:
    """Offsets that spread the rows evenly over their steps, whatever order the rows are in."""
    offsets = np.empty(scores.shape)
    offsets[np.lexsort(scores.T)] = np.random.default_rng(0).uniform(
        -0.49999, 0.49999, scores.shape
    )
    return offsets * steps
