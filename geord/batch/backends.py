"""Where joblib sends the tasks: to local processes, or to the user's Dask cluster."""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
import uuid
import weakref
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from typing import Any

from joblib.parallel import LokyBackend, ParallelBackendBase, get_active_backend

from geord.errors import WorkerDiedError

# A cluster that is still starting, or that grows with its queue, must be given work to grow into.
_FEWEST_CLUSTER_SLOTS = 8
_WATCH_SECONDS = 0.25


def choose_backend() -> ParallelBackendBase | None:
    """The backend for an open Dask client, else local processes. None leaves it to joblib."""
    # Whoever has a client has imported Dask, so it is never imported here.
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError):
            return _ClusterBackend(distributed.default_client())
    active = get_active_backend()[0]
    if type(active) is not LokyBackend or os.name != "posix":
        return None
    return _LocalBackend(
        nesting_level=active.nesting_level, inner_max_num_threads=active.inner_max_num_threads
    )


def worker_deaths() -> tuple[type[Exception], ...]:
    """The errors that mean that a task's process died."""
    distributed = sys.modules.get("distributed")
    return (BrokenExecutor, distributed.KilledWorker) if distributed else (BrokenExecutor,)


class _LocalBackend(LokyBackend):
    """Processes that end when this one does, however it ends, and leave Ctrl-C to it."""

    def configure(self, *args: Any, **options: Any) -> int:
        watch = {"initializer": _end_with, "initargs": (os.getpid(),)}
        return int(super().configure(*args, **options | watch))

    def submit(self, func: Any, callback: Any = None) -> Any:
        with _deaf_children():
            return super().submit(func, callback)

    def apply_async(self, func: Any, callback: Any = None) -> Any:
        """The name of `submit` before joblib 1.5."""
        with _deaf_children():
            return super().apply_async(func, callback)


@contextmanager
def _deaf_children() -> Iterator[None]:
    """A terminal sends Ctrl-C to the workers too. Those started in the block never receive it."""
    # Starting this helper would unblock the signal.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _end_with(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class _ClusterBackend(ParallelBackendBase):
    """Sends each task to Dask with its data inside it, so that the scheduler can send it again.

    joblib's own Dask backend scatters large arguments to a worker, which takes them along when
    it dies.
    """

    supports_retrieve_callback = True

    def __init__(self, client: Any) -> None:
        super().__init__()
        self._client, self._address = client, client.scheduler.address
        self._futures: weakref.WeakSet[Any] = weakref.WeakSet()

    def effective_n_jobs(self, n_jobs: int) -> int:
        with self._connected():
            return max(sum(self._client.nthreads().values()), _FEWEST_CLUSTER_SLOTS)

    def submit(self, func: Any, callback: Any = None) -> Any:
        try:
            with self._connected():
                future = self._client.submit(func, key=f"geord-{uuid.uuid4().hex}")
            self._futures.add(future)
        except Exception as error:
            # joblib submits from another thread, and would wait for ever if that one raised.
            future = Future()
            future.set_exception(error)
        future.add_done_callback(callback)
        return future

    # Its name before joblib 1.5.
    apply_async = submit

    def retrieve_result_callback(self, future: Any) -> Any:
        with self._connected():
            return future.result()

    def abort_everything(self, ensure_ready: bool = True) -> None:
        if self._client.status == "running":
            with suppress(OSError, CancelledError):
                self._client.cancel(list(self._futures))

    @contextmanager
    def _connected(self) -> Iterator[None]:
        from distributed.comm import CommClosedError

        try:
            yield
        except WorkerDiedError:
            raise
        except Exception as error:
            cut_off = isinstance(error, CancelledError | CommClosedError)
            if not cut_off and self._client.status == "running":
                raise
            raise WorkerDiedError(
                f"The Dask scheduler at {self._address} was lost, or cancelled the work. Run "
                "this again once it is back; a scan with a checkpoint resumes where it stopped."
            ) from error
