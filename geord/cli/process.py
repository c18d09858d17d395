"""What the command may do because the process is its own: take the signals, and start quickly."""

from __future__ import annotations

import _thread
import gc
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_STOPPING = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]

# Importing makes many objects and little garbage, and Python's default searches every 700.
_OBJECTS_PER_COLLECTION = 200_000


@contextmanager
def as_whole_process(signals: list[int]) -> Iterator[None]:
    """Make a request to stop raise `KeyboardInterrupt`, and add its number to `signals`.

    So workers are ended and half-written files removed, whether by Ctrl-C or by ``kill``.
    """

    def stop(number: int, _: Any) -> None:
        signals.append(number)
        raise KeyboardInterrupt

    def unraisable(report: Any) -> None:
        # An interrupt inside a finaliser or a callback from C would be printed, and lost.
        if signals and isinstance(report.exc_value, KeyboardInterrupt):
            threading.Timer(0.01, _thread.interrupt_main, signals[:1]).start()
        elif not signals:
            hook(report)

    hook, sys.unraisablehook = sys.unraisablehook, unraisable
    # A signal that is ignored, as under nohup, stays so.
    taken = [number for number in _STOPPING if signal.getsignal(number) != signal.SIG_IGN]
    for number in taken:
        signal.signal(number, stop)
    # The helper that tidies up after stopped workers would warn that it had done so.
    filters = [os.environ.get("PYTHONWARNINGS"), "ignore:resource_tracker"]
    os.environ["PYTHONWARNINGS"] = ",".join(filter(None, filters))
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        yield
    finally:
        # Python has only to exit now, with no search for garbage. It takes two signals to hurry it.
        gc.freeze()
        for number in taken:
            signal.signal(number, lambda again, _: signal.signal(again, signal.SIG_DFL))
