"""Keeping the linear algebra libraries to one thread while geord runs its own."""

from __future__ import annotations

import functools
from contextlib import AbstractContextManager
from typing import Any


@functools.cache
def _controller() -> Any:
    # SciPy brings a BLAS of its own, which the controller only finds once it is loaded.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def single_threaded_blas() -> AbstractContextManager[Any]:
    """Many small products are faster on one thread, and add up in one fixed order."""
    return _controller().limit(limits=1, user_api="blas")
