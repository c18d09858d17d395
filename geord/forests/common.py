"""What the two forests share: input checks, random streams and threads."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from geord._utils.jit import inlined
from geord._utils.typing import Floats
from geord.errors import InputError

T = TypeVar("T")
R = TypeVar("R")


@inlined
def scramble(state: Any) -> Any:
    """The next of a stream of 64 random bits (Steele, Lea and Flood's SplitMix64 mixer)."""
    state = state + np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


def generator(random_state: Any) -> np.random.Generator:
    """A random stream from anything that scikit-learn or numpy takes for a seed."""
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31 - 1)
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise InputError(
            f"random_state={random_state!r} must be None, a whole number from 0 up, or a numpy "
            "random generator."
        ) from None


def check_count(name: str, value: Any, least: int) -> int:
    """Return the setting `name` as an int, or refuse it."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name}={value!r} must be a whole number, at least {least}.")
    return int(value)


def check_weights(sample_weight: Any, rows: int) -> Floats:
    """One finite weight per row, none negative, scaled so that the largest is 1."""
    if sample_weight is None:
        return np.ones(rows)
    weights = np.asarray(sample_weight, dtype=float)
    if weights.shape != (rows,):
        raise InputError(
            f"sample_weight has shape {weights.shape}; give one for each of {rows} rows."
        )
    largest = weights.max()
    if not (weights.min() >= 0 and largest < np.inf):
        raise InputError("sample_weight must be finite and not negative.")
    if largest == 0:
        raise InputError("Every sample_weight is zero; at least one weight must be positive.")
    return weights / largest


def thread_count(n_jobs: int | None) -> int:
    """How many threads `n_jobs` stands for, by joblib's convention."""
    if n_jobs is None or n_jobs == 1:
        return 1
    if not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise InputError(f"n_jobs={n_jobs!r} must be a number of threads, or -1 for every core.")
    from joblib import cpu_count

    return int(n_jobs) if n_jobs > 0 else max(cpu_count() + 1 + n_jobs, 1)


def in_threads(function: Callable[[T], R], items: Sequence[T], threads: int) -> Iterator[R]:
    """Map in order. A joblib pool would take longer to start and stop than a small forest."""
    if min(threads, len(items)) <= 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        yield from pool.map(function, items)
