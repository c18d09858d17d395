"""The one way geord compiles a loop: cached on disk, without the GIL, and announced."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from geord._utils.jit_cache import CheckedCache

F = TypeVar("F", bound=Callable[..., Any])


class _Notice(event.Listener):
    """Explains the pause the first time one of geord's loops is not found in the cache."""

    given = False

    def on_start(self, happening: Any) -> None:
        ours = happening.data["dispatcher"].py_func.__module__.startswith("geord.")
        if ours and not self.given:
            self.given = True
            # It may be a log on the same full disk as the cache.
            with suppress(OSError):
                print("geord: compiling its numerical code; this happens once.", file=sys.stderr)

    def on_end(self, happening: Any) -> None:
        return None


event.register("numba:compile", _Notice())


def compiled(function: F) -> F:
    """Compile `function` with numba on its first call.

    Each kind of array that it allocates adds a tenth of a second or more to the first run, so a
    loop on the way to a default result is better given its arrays.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = numba.njit(**options)(function)
    # These mean that neither the install nor the user's cache folder can be written to.
    with suppress(RuntimeError, OSError):
        dispatcher._cache = CheckedCache(function)  # noqa: SLF001
    return cast(F, dispatcher)


def inlined(function: F) -> F:
    """Make `function`, which must allocate nothing, part of each compiled loop that calls it."""
    return cast(F, register_jitable(_nrt=False, forceinline=True, error_model="numpy")(function))
