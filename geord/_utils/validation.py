"""Checks of single options."""

from __future__ import annotations

import math
import numbers
from typing import Any

from geord.errors import InputError, InputTypeError, option


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    """Return the option `name` as an int between `low` and `high`, or refuse it."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not (whole and low <= value <= high):
        raise InputError(f"{option(name, value)} must be a whole number from {low:,} to {high:,}.")
    return int(value)


def check_length(name: str, value: Any, *, zero: bool = False) -> float:
    """Return the option `name` as a finite length, or refuse it."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and math.isfinite(value) and (value > 0 or (zero and value == 0))):
        kind = "zero or a positive number" if zero else "a positive number"
        raise InputError(f"{option(name, value)} must be {kind}: a length, in metres on a map.")
    return float(value)


def check_level(level: Any) -> float:
    """Return a confidence level, or refuse it."""
    if not (isinstance(level, numbers.Real) and 0 < float(level) < 1):
        raise InputError(f"level={level!r} must lie between 0 and 1, as 0.95 does.")
    return float(level)


def check_tolerance(value: Any) -> float | None:
    """Return `tolerance=` as a length if it was given, or refuse it."""
    if value is None:
        return None
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        raise InputTypeError(f"{option('tolerance')} must be a number of metres, not {value!r}.")
    return check_length("tolerance", value, zero=True)


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and math.isfinite(value)
