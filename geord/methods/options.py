"""The options that the analyses share, checked once."""

from __future__ import annotations

import secrets
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from geord._utils.validation import check_length, whole_number
from geord.errors import InputError, option

Method = Literal["spatial", "independent", "paper"]

MAX_FOLDS, MAX_SPLITS, MAX_DRAWS = 50, 1_000, 1_000_000
MIN_DRAWS = 19


@dataclass(frozen=True)
class Settings:
    """Checked options with the defaults filled in. `bandwidth` is in working units."""

    method: Method
    folds: int
    splits: int
    bandwidth: float | None
    draws: int
    seed: int
    n_jobs: int
    progress: bool | None
    sign_estimator: Any

    def rng(self, purpose: str) -> np.random.Generator:
        """A random stream of its own for each purpose, so that no step disturbs another."""
        return np.random.default_rng([self.seed, *purpose.encode()])


def check_settings(
    *,
    method: Method = "spatial",
    folds: int | None = None,
    splits: int | None = None,
    bandwidth: float | None = None,
    draws: int | None = None,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    sign_estimator: Any = None,
) -> Settings:
    """Refuse options that cannot work, and fill in the method's defaults."""
    if method not in get_args(Method):
        choices = ", ".join(map(repr, get_args(Method)))
        raise InputError(f"{option('method', method)} is not known; choose one of {choices}.")
    if bandwidth is not None:
        bandwidth = check_length("bandwidth", bandwidth)
    if n_jobs is not None and whole_number("n_jobs", n_jobs, -1024, 1024) == 0:
        raise InputError(
            f"{option('n_jobs', 0)} leaves no one to work; use 1, or -1 for every core."
        )
    usual_folds, usual_splits = 2, 10 if method == "paper" else 5
    return Settings(
        method=method,
        folds=whole_number("folds", usual_folds if folds is None else folds, 2, MAX_FOLDS),
        splits=whole_number("splits", usual_splits if splits is None else splits, 1, MAX_SPLITS),
        bandwidth=bandwidth,
        draws=whole_number("draws", 1999 if draws is None else draws, MIN_DRAWS, MAX_DRAWS),
        # A fresh seed is drawn rather than left unset, so that every result can be repeated.
        seed=secrets.randbits(31) if seed is None else whole_number("seed", seed, 0, 2**63 - 1),
        n_jobs=-1 if n_jobs is None else int(n_jobs),
        progress=progress,
        sign_estimator=sign_estimator,
    )
