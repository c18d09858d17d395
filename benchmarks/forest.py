"""Time the local linear forest beside scikit-learn's random forest, on one core.

geord fits and returns its weights at 79 border nodes. scikit-learn only fits, with the same
number of trees, the same rows to grow each tree on (a quarter) and the same smallest node.

    python benchmarks/forest.py
"""

from __future__ import annotations

import argparse
import time

import numpy as np
from sklearn.ensemble import RandomForestRegressor

from geord.forests.local_linear import LocalLinearForest


def compare(rows: int, trees: int, repeats: int) -> tuple[float, float]:
    """The least CPU time of geord and of scikit-learn on the control side of the paper's design."""
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (2 * rows, 2))
    X = X[(X < 0).any(axis=1)][:rows]
    y = X.sum(axis=1) / 3 + rng.normal(0, 0.05**0.5, rows)
    along = np.linspace(-1, 1, 79)
    nodes = np.column_stack([np.maximum(along, 0), np.maximum(-along, 0)])
    ours = LocalLinearForest(trees, random_state=0)
    theirs = RandomForestRegressor(trees, max_samples=0.25, min_samples_split=6, random_state=0)
    jobs = (lambda: ours.fit(X, y).weights(nodes), lambda: theirs.fit(X, y))
    jobs[0]()
    best = [np.inf, np.inf]
    for _ in range(repeats):
        for i, job in enumerate(jobs):
            start = time.process_time()
            job()
            best[i] = min(best[i], time.process_time() - start)
    return best[0], best[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, nargs="+", default=[500, 2_500, 20_000, 100_000])
    parser.add_argument("--trees", type=int, default=200)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    print("| Rows | geord (s) | scikit-learn (s) | Ratio |\n|---:|---:|---:|---:|")
    for rows in options.rows:
        ours, theirs = compare(rows, options.trees, options.repeats)
        print(f"| {rows:,} | {ours:.4f} | {theirs:.3f} | {theirs / ours:.1f}x |", flush=True)


if __name__ == "__main__":
    main()
