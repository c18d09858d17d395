"""How much the p-value moves with the seed alone, at default settings.

    python benchmarks/seeds.py [--datasets 40] [--seeds 10]

The data are the paper's DGP 1 at n = 400, where many p-values fall near 0.05.
"""

from __future__ import annotations

import argparse
from functools import partial

import numpy as np

import geord
from geord.batch.parallel import parallel_map
from geord.errors import recording

BANDS = [0, 0.01, 0.03, 0.08, 0.2, 1]


def pvalues(test: str, seeds: int, dataset: int) -> list[float]:
    points, border = getattr(geord.datasets, f"paper_{test}")(1, 400, seed=dataset)
    columns = ["y"] if test == "outcome" else []
    analysis = partial(getattr(geord, f"{test}_test"), points, *columns, border, n_jobs=1)
    with recording(quiet=True):
        return [analysis(seed=seed).pvalue for seed in range(seeds)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--datasets", type=int, default=40)
    parser.add_argument("--seeds", type=int, default=10)
    args = parser.parse_args()
    table = np.vstack(
        [
            parallel_map(partial(pvalues, test, args.seeds), range(args.datasets))
            for test in ("outcome", "density")
        ]
    )
    rejects = (table <= 0.05).mean(axis=1)
    against = np.minimum(rejects, 1 - rejects)
    print("| Median p-value | Data sets | Its standard deviation | Seeds against the majority |")
    print("|---|---:|---:|---:|")
    band = np.digitize(np.median(table, axis=1), BANDS, right=True)
    for index in np.unique(band):
        rows = band == index
        spread = np.sqrt(table[rows].var(axis=1, ddof=1).mean())
        name = f"{BANDS[index - 1]} to {BANDS[index]}"
        print(f"| {name} | {rows.sum()} | {spread:.3f} | {against[rows].mean():.1%} |")
    print(f"| All | {len(table)} | | {against.mean():.1%} |")


if __name__ == "__main__":
    main()
