"""Many independent tasks through joblib: on local cores, or on the user's Dask cluster."""

from __future__ import annotations

import sys
import uuid
import weakref
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any, TypeVar

import joblib
from joblib.parallel import ParallelBackendBase

from geord._utils.progress import progress_bar
from geord.errors import WorkerDiedError

Item = TypeVar("Item")
Value = TypeVar("Value")

# A cluster that is still starting, or that grows with its queue, must be given work to grow into.
_FEWEST_CLUSTER_SLOTS = 8


def parallel_map(
    function: Callable[[Item], Value],
    items: Sequence[Item],
    *,
    n_jobs: int | None = None,
    progress: bool | None = None,
    description: str = "tasks",
) -> list[Value]:
    """``[function(item) for item in items]``, spread over workers as in `as_finished`.

    Examples
    --------
    >>> parallel_map(abs, [-2, 1, -3], n_jobs=1)
    [2, 1, 3]
    """
    values = dict(
        as_finished(function, items, n_jobs=n_jobs, progress=progress, description=description)
    )
    return [values[index] for index in range(len(items))]


def as_finished(
    function: Callable[[Item], Value],
    items: Sequence[Any],
    *,
    n_jobs: int | None = None,
    progress: bool | None = None,
    description: str = "tasks",
    prepare: Callable[[Any], Item] | None = None,
    if_fatal: Callable[[Any, WorkerDiedError], Value] | None = None,
) -> Iterator[tuple[int, Value]]:
    """Yield each item's position and `function`'s value for it, in the order they finish.

    The work goes to the default Dask `Client` if there is one, and else to `n_jobs` local
    processes (all cores by default). ``n_jobs=1`` keeps it in this process in either case.
    Tasks lost with a worker are run again.

    Parameters
    ----------
    prepare
        Turns an item into `function`'s argument, in this process and just before it is sent, so
        that only a few large arguments exist at once.
    if_fatal
        Gives the value of an item that keeps killing its worker. Without it, that is an error.
    """
    waiting = dict.fromkeys(range(len(items)))

    def run(indices: list[int], sent: list[int]) -> Iterator[tuple[int, Value]]:
        def calls() -> Iterator[Any]:
            for index in indices:
                sent.append(index)
                item = items[index] if prepare is None else prepare(items[index])
                yield joblib.delayed(_numbered)(function, index, item)

        for index, value in _pool(n_jobs)(calls()):
            del waiting[index]
            bar.update()
            yield index, value

    def run_alone(index: int) -> Iterator[tuple[int, Value]]:
        try:
            yield from run([index], [])
        except _deaths() as cause:
            error = WorkerDiedError(
                "The worker process died on this task, also when it ran alone. It probably ran "
                "out of memory; use a smaller n_jobs=, or larger workers."
            )
            if if_fatal is None:
                raise error from cause
            del waiting[index]
            bar.update()
            yield index, if_fatal(items[index], error)

    with progress_bar(len(items), description, progress) as bar:
        while waiting:
            sent: list[int] = []
            try:
                yield from run(list(waiting), sent)
            except _deaths():
                # Any of the tasks in flight may be to blame.
                for index in [index for index in sent if index in waiting]:
                    yield from run_alone(index)


def _numbered(function: Callable[[Item], Value], index: int, item: Item) -> tuple[int, Value]:
    return index, function(item)


def _pool(n_jobs: int | None) -> joblib.Parallel:
    client = None if n_jobs == 1 else _client()
    return joblib.Parallel(
        n_jobs=-1 if n_jobs is None else n_jobs,
        backend=None if client is None else _ClusterBackend(client),
        return_as="generator_unordered",
        batch_size=1,
        # Memory-mapped arrays are read-only, for which the loops would be compiled anew.
        max_nbytes=None,
    )


def _client() -> Any:
    """The user's Dask client. Whoever has one has imported Dask, so it is never imported here."""
    if (distributed := sys.modules.get("distributed")) is None:
        return None
    try:
        return distributed.default_client()
    except ValueError:
        return None


def _deaths() -> tuple[type[Exception], ...]:
    distributed = sys.modules.get("distributed")
    return (BrokenExecutor, distributed.KilledWorker) if distributed else (BrokenExecutor,)


class _ClusterBackend(ParallelBackendBase):
    """Sends each task to Dask with its data inside it, so that the scheduler can send it again.

    joblib's own Dask backend scatters large arguments to a worker, which takes them along when
    it dies.
    """

    supports_retrieve_callback = True

    def __init__(self, client: Any) -> None:
        super().__init__()
        self._client = client
        self._futures: weakref.WeakSet[Any] = weakref.WeakSet()

    def effective_n_jobs(self, n_jobs: int) -> int:
        return max(sum(self._client.nthreads().values()), _FEWEST_CLUSTER_SLOTS)

    def submit(self, func: Any, callback: Any = None) -> Any:
        future = self._client.submit(func, key=f"geord-{uuid.uuid4().hex}")
        self._futures.add(future)
        future.add_done_callback(callback)
        return future

    # Its name before joblib 1.5.
    apply_async = submit

    def retrieve_result_callback(self, future: Any) -> Any:
        return future.result()

    def abort_everything(self, ensure_ready: bool = True) -> None:
        if self._client.status == "running":
            self._client.cancel(list(self._futures))
