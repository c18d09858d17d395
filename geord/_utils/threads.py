"""Keeping the linear algebra libraries to one thread while geord runs its own."""

from __future__ import annotations

import functools
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_lock, _limit, _holders = threading.Lock(), ExitStack(), 0


@functools.cache
def _controller() -> Any:
    # SciPy brings a BLAS of its own, which the controller only finds once it is loaded.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Many small products are faster on one thread, and add up in one fixed order.

    The limit is the whole process's, so of blocks that overlap in threads the first sets it and
    the last lifts it.
    """
    global _holders
    with _lock:
        if not _holders:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()
