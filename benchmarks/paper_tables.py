"""Rerun the two simulation tables of Samiahulin (2026), and print ours beside the paper's.

    python benchmarks/paper_tables.py [--replications 1000] [--splits 1 10 20] [--jobs -1]

Finished blocks of replications are kept under benchmarks/runs/paper_tables/, so a stopped run
resumes. Delete that folder after changing the method.
"""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

import geord

ROWS, FOLDS, LEVEL, BLOCK = 1_000, 2, 0.05, 50
TRUTH = {"outcome": 1 / 6, "density": 1 / 3}
# Bias, standard error and rejection rate, by test, design and number of splits.
PAPER = {
    ("outcome", 1, 1): (-0.0295, 0.0895, 0.5252),
    ("outcome", 1, 10): (-0.0295, 0.0743, 0.6412),
    ("outcome", 1, 20): (-0.0294, 0.0734, 0.6518),
    ("outcome", 2, 1): (-0.0003, 0.0902, 0.0778),
    ("outcome", 2, 10): (-0.0016, 0.0539, 0.0774),
    ("outcome", 2, 20): (-0.0017, 0.0510, 0.0762),
    ("density", 1, 1): (-0.035, 0.135, 0.721),
    ("density", 1, 10): (-0.036, 0.111, 0.862),
    ("density", 1, 20): (-0.035, 0.109, 0.874),
    ("density", 2, 1): (-0.002, 0.167, 0.059),
    ("density", 2, 10): (-0.001, 0.095, 0.063),
    ("density", 2, 20): (-0.002, 0.090, 0.061),
}


def replicate(test: str, dgp: int, splits: int, seed: int) -> list[float]:
    """The estimate, its bias-corrected twin, the standard error and the p-value on one draw."""
    options: dict[str, Any] = {"method": "paper", "folds": FOLDS, "splits": splits, "seed": seed}
    options |= {"n_jobs": 1, "progress": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", geord.GeordWarning)
        if test == "outcome":
            points, border = geord.datasets.paper_outcome(dgp, ROWS, seed=seed)
            result = geord.outcome_test(points, "y", border, **options)
        else:
            points, border = geord.datasets.paper_density(dgp, ROWS, seed=seed)
            result = geord.density_test(points, border, **options)
    return [result.estimate, sum(result.conf_int()) / 2, result.std_error, result.pvalue]


def block(folder: Path, cell: tuple[str, int, int], first: int, last: int) -> np.ndarray:
    """Replications `first` to `last`, read from disk if they were run before."""
    path = folder / "{}_dgp{}_splits{}_{}-{}.csv".format(*cell, first, last)
    if not path.exists():
        runs = [replicate(*cell, seed) for seed in range(first, last)]
        partial = path.with_suffix(".part")
        np.savetxt(partial, runs, delimiter=",", header="estimate,corrected,std_error,pvalue")
        partial.replace(path)
    return np.loadtxt(path, delimiter=",", ndmin=2)


def table_row(cell: tuple[str, int, int], runs: np.ndarray) -> str:
    test, dgp, splits = cell
    estimate, corrected, std_error, pvalue = runs.T

    def mean(values: np.ndarray) -> str:
        return f"{values.mean():.3f} ± {values.std() / len(values) ** 0.5:.3f}"

    bias, error, rate = (f"{value:.3f}" for value in PAPER[cell])
    ours = mean(estimate - (TRUTH[test] if dgp == 1 else 0))
    columns = [test, dgp, splits, ours, bias, f"{std_error.mean():.3f}", error]
    columns += [f"{corrected.std():.3f}", mean(pvalue < LEVEL), rate]
    return "| " + " | ".join(map(str, columns)) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replications", type=int, default=1_000)
    parser.add_argument("--splits", type=int, nargs="+", choices=[1, 10, 20], default=[1, 10, 20])
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--runs", type=Path, default=Path(__file__).parent / "runs/paper_tables")
    options = parser.parse_args()
    count = options.replications
    if count < 2:
        parser.error("--replications must be at least 2")
    options.runs.mkdir(parents=True, exist_ok=True)
    spans = [(first, min(first + BLOCK, count)) for first in range(0, count, BLOCK)]
    print(f"n = {ROWS:,}, K = {FOLDS}, {count:,} replications; ± is one Monte Carlo error.\n")
    print("| Test | DGP | S | Bias | Paper | Mean SE | Paper | True spread | Rejects | Paper |")
    print("|---|" + "---:|" * 9)
    with Parallel(options.jobs) as parallel:
        for cell in PAPER:
            if cell[2] in options.splits:
                runs = parallel(delayed(block)(options.runs, cell, *span) for span in spans)
                print(table_row(cell, np.concatenate(runs)), flush=True)


if __name__ == "__main__":
    main()
