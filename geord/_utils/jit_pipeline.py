"""numba's compiler, without the optimisation that it would only repeat.

numba has LLVM optimise each function, then the function's module, and then all of it again inside
each caller. Doing each once takes a fifth off the first run and leaves the loops as fast. Should
numba rename a step, it is simply no longer skipped.
"""

from __future__ import annotations

from typing import Any

from numba.core.compiler import Compiler


class _Skipping(Compiler):
    skipped: str

    def compile_extra(self, func: Any) -> Any:
        """Compile `func` into a library of code that lacks one step."""
        library = self.state.targetctx.codegen().create_library(func.__qualname__)
        library.enable_object_caching()
        setattr(library, self.skipped, lambda *_: None)
        self.state.library = library
        return super().compile_extra(func)


class LoopCompiler(_Skipping):
    """For a loop that Python calls, which is optimised as a whole."""

    skipped = "_optimize_functions"


class InlinedCompiler(_Skipping):
    """For a part of such a loop, which is only tidied until it is inside it."""

    skipped = "_optimize_final_module"
