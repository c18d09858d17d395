"""Many independent tasks through joblib: on local cores, or on the user's Dask cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import joblib

from geord._utils.progress import progress_bar
from geord.batch.backends import choose_backend, worker_deaths
from geord.errors import WorkerDiedError, current_flags, option, using_flags

Item = TypeVar("Item")
Value = TypeVar("Value")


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
    # Neither a worker nor the thread that feeds the workers inherits this.
    flags = current_flags()

    def run(indices: list[int], sent: list[int]) -> Iterator[tuple[int, Value]]:
        def calls() -> Iterator[Any]:
            for index in indices:
                sent.append(index)
                with using_flags(flags):
                    item = items[index] if prepare is None else prepare(items[index])
                yield joblib.delayed(_numbered)(function, index, item, flags)

        for index, value in _pool(n_jobs)(calls()):
            del waiting[index]
            bar.update()
            yield index, value

    def run_alone(index: int) -> Iterator[tuple[int, Value]]:
        try:
            yield from run([index], [])
        except worker_deaths() as cause:
            error = WorkerDiedError(
                "The worker process died on this task, also when it ran alone. It probably ran "
                f"out of memory; use a smaller {option('n_jobs')}, or larger workers."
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
            except worker_deaths():
                # Any of the tasks in flight may be to blame.
                for index in [index for index in sent if index in waiting]:
                    yield from run_alone(index)


def _numbered(
    function: Callable[[Item], Value], index: int, item: Item, flags: Mapping[str, str] | None
) -> tuple[int, Value]:
    with using_flags(flags):
        return index, function(item)


def _pool(n_jobs: int | None) -> joblib.Parallel:
    return joblib.Parallel(
        n_jobs=-1 if n_jobs is None else n_jobs,
        backend=None if n_jobs == 1 else choose_backend(),
        return_as="generator_unordered",
        batch_size=1,
        # Memory-mapped arrays are read-only, for which the loops would be compiled anew.
        max_nbytes=None,
    )
