"""Putting users' rows on either side of a threshold rule."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geord._utils.typing import Floats
from geord._utils.validation import is_number
from geord.design import Placement
from geord.errors import InputError, TooFewDataError, warn
from geord.geometry.cutoffs.boundary import CutoffBoundary
from geord.geometry.cutoffs.rounded_scores import (
    as_written,
    offset_to_cutoff,
    scatter,
    step_of,
    warn_of_heap,
    warn_of_near_ties,
)
from geord.io.columns import column, numeric_column
from geord.thresholds import COMPARISONS, Thresholds

_FEW_VALUES, _FEW_FOR_AN_OUTCOME = 20, 5

# How many times one scaled score may be as spread out as another: by default, and with scale=.
_LOPSIDED, _LOPSIDED_BY_CHOICE = 10, 100


def place_scores(
    rule: Thresholds, data: pd.DataFrame, support: Any = None, *, density: bool = False
) -> Placement:
    """Place the rows. `support` maps scores to their (lowest, highest) possible value."""
    scores = np.column_stack([_score(data, name) for name in rule.rules])
    limits = _limits(rule, support)
    finite = np.isfinite(scores).all(axis=1)
    usable = finite & ~((scores < limits[0]) | (scores > limits[1])).any(axis=1)
    lost = {"with a missing score": ~finite, "outside the support": finite & ~usable}
    scores = scores[usable]
    if not len(scores):
        raise TooFewDataError("No row has all its scores within the support; check them.")
    rules = list(rule.rules.values())
    met = np.array([COMPARISONS[op](scores[:, j], cut) for j, (op, cut) in enumerate(rules)])
    treated = met.sum(axis=0) >= (len(rules) if rule.combine == "all" else 1)
    boundary = _boundary_for(rule, scores, limits)
    _warn_of_scores(rule, scores, boundary.scale, density=density)
    if density:
        scores, boundary = _unrounded(rule, scores, boundary)
    coords = scores / boundary.scale
    distance, nearest, along = boundary.project(coords)
    return Placement(
        rows=np.flatnonzero(usable),
        coords=coords,
        treated=treated,
        distance=np.where(treated, distance, -distance),
        nearest=nearest,
        along=along,
        boundary=boundary,
        left_out={reason: int(rows.sum()) for reason, rows in lost.items() if rows.any()},
    )


def _warn_of_scores(rule: Thresholds, scores: Floats, scale: Floats, *, density: bool) -> None:
    """Warn of scores whose sides or distances may not be what the user takes them for."""
    for (name, (_, cutoff)), score in zip(rule.rules.items(), scores.T, strict=True):
        warn_of_near_ties(name, score, cutoff)
        if not density and (count := len(pd.unique(score))) < _FEW_FOR_AN_OUTCOME:
            warn(
                f"The score {name!r} takes only {count} values, so its own effect can pass for "
                "a jump at its cutoff. The p-value is not to be trusted."
            )
    spread = np.ptp(np.quantile(scores, [0.1, 0.9], axis=0), axis=0) / scale
    limit = _LOPSIDED_BY_CHOICE if rule.scale else _LOPSIDED
    if spread.max() > limit * spread.min() > 0:
        narrow, wide = (list(rule.rules)[j] for j in (spread.argmin(), spread.argmax()))
        warn(
            f"Once scaled, most rows are {spread.max() / spread.min():,.0f} times as spread "
            f"out in {wide!r} as in {narrow!r}, so no one bandwidth suits both. Look for codes "
            "such as -999, take logs of a skewed score and its cutoff, or set scale= for each."
        )


def _unrounded(
    rule: Thresholds, scores: Floats, boundary: CutoffBoundary
) -> tuple[Floats, CutoffBoundary]:
    """Spread scores that come in steps over those steps, each row staying on its side.

    Otherwise the rows exactly at a cutoff would look like a jump in the density.
    """
    steps, shifts = np.array([step_of(score) for score in scores.T]), np.zeros(len(rule.rules))
    for j, (name, (_, cutoff)) in enumerate(rule.rules.items()):
        if not steps[j]:
            warn_of_heap(name, scores[:, j], cutoff)
    if not steps.any():
        return scores, boundary
    for j, (name, (op, cutoff)) in enumerate(rule.rules.items()):
        if steps[j]:
            above = op in (">=", "<")
            shifts[j] = offset_to_cutoff(scores[:, j], steps[j], cutoff, tie_is_above=above)
            if (count := round(np.ptp(scores[:, j]) / steps[j]) + 1) < _FEW_VALUES:
                warn(
                    f"The score {name!r} takes only {count} values, so a slope in its density "
                    "cannot be told from a jump. The p-value is not to be trusted."
                )
    bounds = boundary.bounds + (shifts + [[-0.5], [0.5]] * steps) / boundary.scale
    return scores + shifts + scatter(scores, steps), replace(boundary, bounds=bounds)


def _limits(rule: Thresholds, support: Any) -> Floats:
    limits = np.full((2, len(rule.rules)), np.nan)
    if support is None:
        return limits
    usage = "With Thresholds, support= maps scores to a finite range, as in {'hdi': (0, 1)}."
    if not isinstance(support, Mapping) or not set(support) <= set(rule.rules):
        raise InputError(usage)
    for j, name in enumerate(rule.rules):
        if name in support:
            pair = support[name]
            if np.shape(pair) != (2,) or not all(map(is_number, pair)) or pair[0] >= pair[1]:
                raise InputError(usage)
            limits[:, j] = pair
    return limits


def _boundary_for(rule: Thresholds, scores: Floats, limits: Floats) -> CutoffBoundary:
    # Sorted, so that the order of the rows cannot touch even the last digit.
    ordered = np.sort(scores, axis=0)
    bounds = np.where(np.isnan(limits), ordered[[0, -1]], limits)
    for (name, (_, cutoff)), low, high in zip(rule.rules.items(), *ordered[[0, -1]], strict=True):
        if not low < cutoff < high:
            raise TooFewDataError(
                f"The cutoff {cutoff:g} for {name!r} is not inside its scores, which run from "
                f"{low:g} to {high:g}. Check its units, or drop that rule."
            )
    deviations = zip(rule.rules, ordered.std(axis=0, ddof=1), strict=True)
    scale = np.array([rule.scale.get(name, deviation) for name, deviation in deviations])
    cutoffs = np.array([cutoff for _, cutoff in rule.rules.values()])
    direction = np.array([1.0 if ">" in op else -1.0 for op, _ in rule.rules.values()])
    # Rows that fail every rule of an "any" form a corner too, the opposite one.
    every = rule.combine == "all"
    return CutoffBoundary(
        bounds / scale, cutoffs / scale, direction if every else -direction, every, scale
    )


def _score(data: pd.DataFrame, name: str) -> Floats:
    """A score's values. Widened as it is, a single-precision 0.7 would fall short of 0.7."""
    values = numeric_column(data, name, role="score")
    dtype = column(data, name, role="score").dtype
    single = getattr(dtype, "numpy_dtype", dtype) == np.float32
    return as_written(values) if single else values
