"""The error for an option that an analysis with many options does not have."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from geord.errors import InputError, InputTypeError
from geord.io.columns import suggest

P = ParamSpec("P")
Value = TypeVar("Value")


def suggesting_options(**refused: str) -> Callable[[Callable[P, Value]], Callable[P, Value]]:
    """Make a function answer an unknown keyword with those that are like it.

    `refused` holds the options that a user could expect of it, each with why it has none such.
    """

    def decorate(function: Callable[P, Value]) -> Callable[P, Value]:
        known = list(inspect.signature(function).parameters)

        @functools.wraps(function)
        def checked(*args: P.args, **options: P.kwargs) -> Value:
            for name in [name for name in options if name not in known]:
                if name in refused:
                    raise InputError(refused[name])
                raise InputTypeError(
                    f"{function.__name__}() has no option {name}=. "
                    + suggest(name, known, plural="options")
                )
            return function(*args, **options)

        return checked

    return decorate
