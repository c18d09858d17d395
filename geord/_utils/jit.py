"""The one way geord compiles a loop: cached on disk, without the GIL, and announced."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from geord._utils.jit_cache import CheckedCache, mark_inlined
from geord._utils.jit_pipeline import InlinedCompiler, LoopCompiler

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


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

    Each kind of array that it allocates adds a fifth of a second to the first run, so a loop on
    the way to a default result is better given its arrays, and compiled `in_place`.
    """
    return _dispatcher(function, allocates=True)


def in_place(function: F) -> F:
    """Compile `function`, which is given every array it needs and returns none, on its first call.

    With no references to count, it compiles sooner, and loads without numba's memory manager.
    """
    return _dispatcher(function, allocates=False)


def inlined(function: F) -> F:
    """Make `function`, which must allocate nothing, part of each compiled loop that calls it."""
    mark_inlined(function)
    register = register_jitable(
        _nrt=False, forceinline=True, pipeline_class=InlinedCompiler, **_OPTIONS
    )
    return cast(F, register(function))


def _dispatcher(function: F, *, allocates: bool) -> F:
    lean: dict[str, Any] = {} if allocates else {"_nrt": False, "pipeline_class": LoopCompiler}
    dispatcher = numba.njit(nogil=True, **lean, **_OPTIONS)(function)
    # These mean that neither the install nor the user's cache folder can be written to.
    with suppress(RuntimeError, OSError):
        dispatcher._cache = CheckedCache(function, allocates=allocates)  # noqa: SLF001
    return cast(F, dispatcher)
