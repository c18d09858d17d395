"""A border drawn by cutoffs on several scores."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from geord._arrays import Floats
from geord.design import Placement
from geord.errors import InputError, InputTypeError, TooFewDataError, warn
from geord.geometry.boxes import CornerFrontier
from geord.geometry.columns import column, numeric_column
from geord.geometry.discrete import (
    ROUNDING,
    as_written,
    heap_near,
    offset_to_cutoff,
    scatter,
    step_of,
)

MAX_SCORES = 8
_FEW_VALUES, _FEW_FOR_AN_OUTCOME = 20, 5

# How many times one scaled score may be as spread out as another: by default, and with scale=.
_LOPSIDED, _LOPSIDED_BY_CHOICE = 10, 100
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


@dataclass(frozen=True)
class ScoreFrontier(CornerFrontier):
    """A corner in standardised scores; `scale` turns them back into the user's."""

    scale: Floats


class Thresholds:
    """A treatment rule on two or more scores, to use wherever a `Border` is.

    Parameters
    ----------
    rules
        For each score's column, a comparison ("<", "<=", ">" or ">=") and a cutoff.
    combine
        Whether a row is treated when it meets "all" of the rules or "any" of them.
    scale
        What each score is divided by before distances are taken: one number for all, or one
        for each column by name. By default, its standard deviation. Distances and `bandwidth=`
        are in these units.

    Examples
    --------
    >>> Thresholds({"population": ("<", 30_000), "hdi": ("<", 0.7)})
    Thresholds(population < 30000 and hdi < 0.7)
    """

    _names = ("treated", "control")
    _notes: tuple[str, ...] = ()

    def __init__(
        self,
        rules: Mapping[str, tuple[str, float]],
        *,
        combine: Literal["all", "any"] = "all",
        scale: float | Mapping[str, float] | None = None,
    ) -> None:
        if not isinstance(rules, Mapping):
            raise InputTypeError('The rules must be a dict such as {"a": ("<", 1), "b": (">", 0)}.')
        if not 2 <= len(rules) <= MAX_SCORES:
            raise InputError(f"Give rules for 2 to {MAX_SCORES} scores, not {len(rules)}.")
        if combine not in ("all", "any"):
            raise InputError(f"combine={combine!r} is not known; choose 'all' or 'any'.")
        self._rules = {name: _checked_rule(name, rule) for name, rule in rules.items()}
        self._combine = combine
        self._scale = _checked_scale(scale, list(rules))

    def __repr__(self) -> str:
        return f"Thresholds({self._describe()})"

    def _describe(self) -> str:
        joint = " and " if self._combine == "all" else " or "
        return joint.join(f"{name} {op} {cut:.12g}" for name, (op, cut) in self._rules.items())

    def _place(
        self, data: pd.DataFrame, support: Any = None, *, density: bool = False
    ) -> Placement:
        """Place the rows. `support` maps scores to their (lowest, highest) possible value."""
        scores = np.column_stack([_score(data, name) for name in self._rules])
        limits = self._limits(support)
        finite = np.isfinite(scores).all(axis=1)
        usable = finite & ~((scores < limits[0]) | (scores > limits[1])).any(axis=1)
        lost = {"with a missing score": ~finite, "outside the support": finite & ~usable}
        scores = scores[usable]
        if not len(scores):
            raise TooFewDataError("No row has all its scores within the support; check them.")
        rules = list(self._rules.values())
        met = np.array([_COMPARISONS[op](scores[:, j], cut) for j, (op, cut) in enumerate(rules)])
        treated = met.sum(axis=0) >= (len(rules) if self._combine == "all" else 1)
        frontier = self._frontier_for(scores, limits)
        self._caution(scores, frontier.scale, density=density)
        if density:
            scores, frontier = self._unrounded(scores, frontier)
        coords = scores / frontier.scale
        distance, nearest, along = frontier.project(coords)
        return Placement(
            rows=np.flatnonzero(usable),
            coords=coords,
            treated=treated,
            distance=np.where(treated, distance, -distance),
            nearest=nearest,
            along=along,
            frontier=frontier,
            left_out={reason: int(rows.sum()) for reason, rows in lost.items() if rows.any()},
        )

    def _caution(self, scores: Floats, scale: Floats, *, density: bool) -> None:
        """Warn of scores whose sides or distances may not be what the user takes them for."""
        for (name, (_, cutoff)), score in zip(self._rules.items(), scores.T, strict=True):
            _warn_of_near_ties(name, score, cutoff)
            if not density and (count := len(pd.unique(score))) < _FEW_FOR_AN_OUTCOME:
                warn(
                    f"The score {name!r} takes only {count} values, so its own effect can pass for "
                    "a jump at its cutoff. The p-value is not to be trusted."
                )
        spread = np.ptp(np.quantile(scores, [0.1, 0.9], axis=0), axis=0) / scale
        limit = _LOPSIDED_BY_CHOICE if self._scale else _LOPSIDED
        if spread.max() > limit * spread.min() > 0:
            narrow, wide = (list(self._rules)[j] for j in (spread.argmin(), spread.argmax()))
            warn(
                f"Once scaled, most rows are {spread.max() / spread.min():,.0f} times as spread "
                f"out in {wide!r} as in {narrow!r}, so no one bandwidth suits both. Look for codes "
                "such as -999, take logs of a skewed score and its cutoff, or set scale= for each."
            )

    def _unrounded(self, scores: Floats, frontier: ScoreFrontier) -> tuple[Floats, ScoreFrontier]:
        """Spread scores that come in steps over those steps, each row staying on its side.

        Otherwise the rows exactly at a cutoff would look like a jump in the density.
        """
        steps, shifts = np.array([step_of(score) for score in scores.T]), np.zeros(len(self._rules))
        for j, (name, (_, cutoff)) in enumerate(self._rules.items()):
            if not steps[j]:
                _warn_of_heap(name, scores[:, j], cutoff)
        if not steps.any():
            return scores, frontier
        for j, (name, (op, cutoff)) in enumerate(self._rules.items()):
            if steps[j]:
                above = op in (">=", "<")
                shifts[j] = offset_to_cutoff(scores[:, j], steps[j], cutoff, tie_is_above=above)
                if (count := round(np.ptp(scores[:, j]) / steps[j]) + 1) < _FEW_VALUES:
                    warn(
                        f"The score {name!r} takes only {count} values, so a slope in its density "
                        "cannot be told from a jump. The p-value is not to be trusted."
                    )
        bounds = frontier.bounds + (shifts + [[-0.5], [0.5]] * steps) / frontier.scale
        return scores + shifts + scatter(scores, steps), replace(frontier, bounds=bounds)

    def _limits(self, support: Any) -> Floats:
        limits = np.full((2, len(self._rules)), np.nan)
        if support is None:
            return limits
        usage = "With Thresholds, support= maps scores to a finite range, as in {'hdi': (0, 1)}."
        if not isinstance(support, Mapping) or not set(support) <= set(self._rules):
            raise InputError(usage)
        for j, name in enumerate(self._rules):
            if name in support:
                pair = support[name]
                if np.shape(pair) != (2,) or not all(map(_is_number, pair)) or pair[0] >= pair[1]:
                    raise InputError(usage)
                limits[:, j] = pair
        return limits

    def _frontier_for(self, scores: Floats, limits: Floats) -> ScoreFrontier:
        # Sorted, so that the order of the rows cannot touch even the last digit.
        ordered = np.sort(scores, axis=0)
        bounds = np.where(np.isnan(limits), ordered[[0, -1]], limits)
        for (name, (_, cutoff)), low, high in zip(
            self._rules.items(), *ordered[[0, -1]], strict=True
        ):
            if not low < cutoff < high:
                raise TooFewDataError(
                    f"The cutoff {cutoff:g} for {name!r} is not inside its scores, which run from "
                    f"{low:g} to {high:g}. Check its units, or drop that rule."
                )
        deviations = zip(self._rules, ordered.std(axis=0, ddof=1), strict=True)
        scale = np.array([self._scale.get(name, deviation) for name, deviation in deviations])
        cutoffs = np.array([cutoff for _, cutoff in self._rules.values()])
        direction = np.array([1.0 if ">" in op else -1.0 for op, _ in self._rules.values()])
        # Rows that fail every rule of an "any" form a corner too, the opposite one.
        every = self._combine == "all"
        return ScoreFrontier(
            bounds / scale, cutoffs / scale, direction if every else -direction, every, scale
        )


def _score(data: pd.DataFrame, name: str) -> Floats:
    """A score's values. Widened as it is, a single-precision 0.7 would fall short of 0.7."""
    values = numeric_column(data, name, role="score")
    dtype = column(data, name, role="score").dtype
    single = getattr(dtype, "numpy_dtype", dtype) == np.float32
    return as_written(values) if single else values


def _warn_of_near_ties(name: str, score: Floats, cutoff: float) -> None:
    near = np.abs(score - cutoff) <= ROUNDING * np.abs(score).max()
    if 1e-30 < abs(cutoff) < 1e7:
        near |= score == float(np.float32(cutoff))
    if len(missed := score[near & (score != cutoff)]):
        warn(
            f"In {len(missed):,} rows {name!r} misses its cutoff of {cutoff:.12g} only by a "
            f"rounding error, as in {float(missed.min())!r}, and that error decides their side. "
            "Round the column if they are meant to be at the cutoff."
        )


def _warn_of_heap(name: str, score: Floats, cutoff: float) -> None:
    value, count = heap_near(score, cutoff)
    # A smaller heap is lost in the noise of the counts beside the cutoff.
    if count >= max(10, math.sqrt(len(score)) / 2):
        warn(
            f"{count:,} rows share the value {value:.6g} of {name!r}, near its cutoff. If that "
            "comes from rounding, it looks like sorting and the p-value is not to be trusted. "
            "Rounding is allowed for only if all of a score is in equal steps, so round every row "
            "alike and take no logs."
        )


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and math.isfinite(value)


def _checked_rule(name: str, rule: Any) -> tuple[str, float]:
    pair = isinstance(rule, tuple | list) and len(rule) == 2
    if not (pair and rule[0] in list(_COMPARISONS) and _is_number(rule[1])):
        raise InputError(
            f"The rule for {name!r} is {rule!r}; write a comparison ('<', '<=', '>' or '>=') and "
            "a number, as in ('<', 0.7)."
        )
    return rule[0], float(rule[1])


def _checked_scale(scale: Any, names: list[str]) -> dict[str, float]:
    if scale is None:
        return {}
    given = dict(scale) if isinstance(scale, Mapping) else dict.fromkeys(names, scale)
    if not all(name in names and _is_number(v) and v > 0 for name, v in given.items()):
        raise InputError(
            f"scale={scale!r} must be a positive number, or a dict of them with keys among {names}."
        )
    return given
