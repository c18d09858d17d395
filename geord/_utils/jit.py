"""The one way geord compiles a loop: cached on disk, without the GIL, and announced."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])


class _Notice(event.Listener):
    """Explains the pause the first time one of geord's loops is not found in the cache."""

    given = False

    def on_start(self, happening: Any) -> None:
        ours = happening.data["dispatcher"].py_func.__module__.startswith("geord.")
        if ours and not self.given:
            self.given = True
            print("geord: compiling its numerical code; this happens once.", file=sys.stderr)

    def on_end(self, happening: Any) -> None:
        return None


event.register("numba:compile", _Notice())


def compiled(function: F) -> F:
    """Compile `function` with numba on its first call."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # Neither the install nor the user's cache folder can be written to.
        return cast(F, numba.njit(**options)(function))
