"""A border drawn by cutoffs on several scores."""

from __future__ import annotations

import operator
from collections.abc import Mapping
from typing import Any, Literal

from geord._utils.validation import is_number
from geord.errors import InputError, InputTypeError

MAX_SCORES = 8

COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class Thresholds:
    """A treatment rule on two or more scores, to use wherever a `Border` is.

    The border is the edge of the set of scores that are treated [1]_. The data are then a plain
    DataFrame with a column for each score.

    Parameters
    ----------
    rules : dict
        For the column of each of 2 to 8 scores, a comparison ("<", "<=", ">" or ">=") and a cutoff.
    combine : {"all", "any"}, default "all"
        Whether a row is treated when it meets "all" of the rules or "any" of them.
    scale : float or dict, optional
        What each score is divided by before distances are taken: one number for all, or one
        for each column by name. By default, its standard deviation. Distances and `bandwidth=`
        are in these units.

    Attributes
    ----------
    rules : dict
        Each score's comparison and cutoff.
    combine : str
        "all" or "any".
    scale : dict
        The divisors that were given, by score.

    See Also
    --------
    Border : A border between regions on a map.
    locate : Each row's side of the cutoffs, and its distance.
    outcome_test : Test for a jump in an outcome at the cutoffs.

    References
    ----------
    .. [1] Papay, J. P., Willett, J. B. and Murnane, R. J. (2011). Extending the
       regression-discontinuity approach to multiple assignment variables. Journal of
       Econometrics, 161(2), 203-207.

    Examples
    --------
    >>> Thresholds({"population": ("<", 30_000), "hdi": ("<", 0.7)})
    Thresholds(population < 30000 and hdi < 0.7)
    """

    # For the rest of geord, not for users; a `Border` has the same, and `units`.
    side_names = ("treated", "control")
    warnings: tuple[str, ...] = ()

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
        self.rules = {name: _checked_rule(name, rule) for name, rule in rules.items()}
        self.combine = combine
        self.scale = _checked_scale(scale, list(rules))
        self.units = "scaled units" if self.scale else "s.d."

    def __repr__(self) -> str:
        return f"Thresholds({self.describe()})"

    def describe(self) -> str:
        """Put the rule in words.

        Returns
        -------
        str
            The comparisons, joined by "and" or "or".

        See Also
        --------
        Result.summary : A result in words.

        Examples
        --------
        >>> Thresholds({"maths": ("<", 60), "reading": ("<", 50)}, combine="any").describe()
        'maths < 60 or reading < 50'
        """
        joint = " and " if self.combine == "all" else " or "
        return joint.join(f"{name} {op} {cut:.12g}" for name, (op, cut) in self.rules.items())


def _checked_rule(name: str, rule: Any) -> tuple[str, float]:
    pair = isinstance(rule, tuple | list) and len(rule) == 2
    if not (pair and rule[0] in list(COMPARISONS) and is_number(rule[1])):
        raise InputError(
            f"The rule for {name!r} is {rule!r}; write a comparison ('<', '<=', '>' or '>=') and "
            "a number, as in ('<', 0.7)."
        )
    return rule[0], float(rule[1])


def _checked_scale(scale: Any, names: list[str]) -> dict[str, float]:
    if scale is None:
        return {}
    given = dict(scale) if isinstance(scale, Mapping) else dict.fromkeys(names, scale)
    if not all(name in names and is_number(v) and v > 0 for name, v in given.items()):
        raise InputError(
            f"scale={scale!r} must be a positive number, or a dict of them with keys among {names}."
        )
    return given
