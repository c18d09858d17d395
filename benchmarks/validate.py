"""Size, power and coverage of every method and peer, on the same draws.

    python benchmarks/validate.py [--only TEXT] [--methods M ...] [--fraction F] [--tables]

Finished blocks are kept under benchmarks/runs/validation/, so a stopped run resumes; delete that
folder after changing a method. --tables prints what is there and runs nothing. Designs on real
data are skipped when the folder named by GEORD_DATA is absent.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))

import geord
from benchmarks import designs as d
from benchmarks.peers import PEERS
from geord.batch.parallel import parallel_map
from geord.errors import TooFewDataError, recording

SEED, BLOCK = 2026, 25
METHODS = ["spatial", "independent", "paper", *PEERS]
ANALYSES = {
    "outcome": lambda points, border, **options: geord.outcome_test(points, "y", border, **options),
    "density": geord.density_test,
    "average": lambda points, border, **kw: geord.average_effect(points, "y", border, **kw),
    "average density": geord.average_density_jump,
}


@dataclass(frozen=True)
class Study:
    """One design. `rivals` is how many of its replications the other methods get."""

    analysis: str
    name: str
    make: Callable[[np.random.Generator], d.Draw]
    replications: int
    rivals: int = 0
    real: bool = False

    def count(self, method: str) -> int:
        if method == "spatial":
            return self.replications
        if method in PEERS and (method == "rddensity") != (self.analysis == "density"):
            return 0
        # rd2d takes ten times as long as the rest.
        return self.rivals // 4 if method == "rd2d" else self.rivals


def _both_tests(test: str) -> list[Study]:
    study, real = partial(Study, test), partial(Study, test, real=True)
    simulated = partial(d.simulated, outcome=test == "outcome")
    scores = partial(d.scores, test=test)
    return [
        study("Paper DGP 2 (null)", partial(d.paper, test=test, dgp=2), 1000, 400),
        study("Paper DGP 1", partial(d.paper, test=test, dgp=1), 500, 400),
        real("Lucas placebo (null)", d.placebo, 1000, 400),
        real("Lucas planted jump", partial(d.placebo, plant=test), 500, 400),
        real("Lucas placebo, n = 5,000 (null)", partial(d.placebo, n=5000, pool=10000), 300, 100),
        real("Real borders, n = 300 (null)", partial(simulated, n=300), 1000, 200),
        real("Real borders, n = 1,000 (null)", partial(simulated, n=1000), 1000, 200),
        real("Real borders, n = 20,000 (null)", partial(simulated, n=20000), 300, 100),
        study("10 rows a location (null)", d.repeated, 1000, 200),
        real("Ames placebo (null)", partial(d.placebo, city="ames", n=700, pool=1400), 1000),
        real("Athens placebo (null)", partial(d.placebo, city="athens", n=500, pool=700), 1000),
        study("weights= (null)", partial(d.weighted, test=test), 1000),
        *(study(f"{k} scores (null)", partial(scores, d=k, jump=False), 1000) for k in (2, 3, 5)),
        study(
            "5 normal scores, n = 5,000 (null)",
            partial(scores, d=5, jump=False, normal=True, n=5000),
            300,
        ),
        *(study(f"{k} scores, jump", partial(scores, d=k, jump=True), 500) for k in (2, 3, 5)),
    ]


def _adjusted(rng: np.random.Generator, **design) -> d.Draw:
    return d.with_options(d.placebo(rng, **design), covariates=["TLA", "yrbuilt"])


def _forest(rng: np.random.Generator, make: Callable) -> d.Draw:
    forest = geord.LocalLinearForest(n_estimators=100)
    return d.with_options(make(rng), sign_estimator=forest, folds=2, splits=10)


_dgp1, _planted = partial(d.paper, test="outcome", dgp=1), partial(d.placebo, plant="outcome")
_half = {"plant": "outcome", "size": 0.5}
_null, _real = partial(d.paper, test="outcome", dgp=2), {"real": True}
STUDIES = [
    *_both_tests("outcome"),
    Study("outcome", "Unequal noise (null)", d.unequal_noise, 1000, 200),
    Study("outcome", "Raw Lucas prices (null)", partial(d.placebo, values="raw"), 1000, 200, True),
    Study("outcome", "Binary, Lucas (null)", partial(d.placebo, values="binary"), 1000, 200, True),
    Study("outcome", "Low wave (null)", partial(d.wave, height=0.5), 1000),
    Study("outcome", "Tall wave (null)", partial(d.wave, height=2), 500),
    Study("outcome", "Short wave (null)", partial(d.wave, height=0.5, cycles=1.5), 1000),
    Study("outcome", "Landmark, 10% noise (null)", partial(d.landmark, noise=0.1), 500, **_real),
    Study("outcome", "Landmark, no noise (null)", partial(d.landmark, noise=0), 200, **_real),
    Study("outcome", "Kink (null)", partial(d.kinked, dgp=2, slope=0.5), 500),
    Study("outcome", "Paper DGP 1, kink", partial(d.kinked, dgp=1, slope=0.5), 500),
    Study("outcome", "Paper DGP 1, steep kink", partial(d.kinked, dgp=1, slope=2), 500),
    Study("outcome", "Even jump", d.even_jump, 500),
    Study("outcome", "cluster= (null)", d.clustered, 1000),
    Study("outcome", "covariates=, Lucas (null)", _adjusted, 1000, **_real),
    Study("outcome", "Lucas half jump", partial(d.placebo, **_half), 500, **_real),
    Study("outcome", "Lucas half jump, covariates=", partial(_adjusted, **_half), 500, **_real),
    Study("outcome", "Forest signs, paper DGP 1", partial(_forest, make=_dgp1), 500),
    Study("outcome", "Forest signs, paper DGP 2 (null)", partial(_forest, make=_null), 1000),
    Study("outcome", "Forest signs, Lucas planted", partial(_forest, make=_planted), 500, **_real),
    *_both_tests("density"),
    Study("density", "cluster= (null)", d.clustered, 1000),
    Study("average", "Paper DGP 2 (null)", _null, 1000),
    Study("average", "Lucas placebo (null)", d.placebo, 1000, **_real),
    Study("average", "Towns, jumps that cancel (null)", d.towns, 1000),
    Study("average", "fuzzy=, weak first stage", d.weak_take_up, 1000),
    Study("average density", "Paper DGP 2 (null)", _null, 1000),
    Study("average density", "Lucas placebo (null)", d.placebo, 1000, **_real),
]


def replicate(study: Study, method: str, index: int) -> dict[str, float]:
    """One replication; its data depend on the index alone. A refusal leaves it empty."""
    draw = study.make(np.random.default_rng([SEED, index]))
    if method in PEERS:
        try:
            return {"reject": PEERS[method](draw)}
        except Exception:  # The peers raise bare exceptions on thin data.
            return {"reject": np.nan}
    try:
        with recording(quiet=True):
            options = {"method": method, "seed": index, "n_jobs": 1, **draw.options}
            result = ANALYSES[study.analysis](draw.points, draw.border, progress=False, **options)
    except TooFewDataError:
        return {"reject": np.nan}
    lower, upper = result.conf_int()
    plot_data = result.plot_data
    flagged = np.abs(plot_data.local.jump) > plot_data.local.margin
    row = {"reject": result.pvalue <= 0.05, "pvalue": result.pvalue, "flagged": flagged.any()}
    row |= {"estimate": result.estimate, "std_error": result.std_error, "truth": draw.truth}
    if draw.truth is not None:
        row["covered"] = lower <= draw.truth <= upper
    if draw.jump is not None:
        agrees = plot_data.local.jump * draw.jump(plot_data.stretches.centre) > 0
        row |= {"right": (flagged & agrees).sum(), "wrong": (flagged & ~agrees).sum()}
    return row


def _path(runs: Path, study: Study, method: str, first: int) -> Path:
    name = "".join(c if c.isalnum() else "_" for c in f"{study.analysis} {study.name}")
    return runs / name / f"{method}_{first:05}.csv"


def run_block(task: tuple[Path, Study, str, int]) -> None:
    _, study, method, first = task
    rows = [replicate(study, method, index) for index in range(first, first + BLOCK)]
    path = _path(*task)
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(rows).astype(float).to_csv(path.with_suffix(".part"), index_label="row")
    path.with_suffix(".part").replace(path)


def load(runs: Path, study: Study, method: str) -> pd.DataFrame:
    files = sorted(_path(runs, study, method, 0).parent.glob(f"{method}_*.csv"))
    return pd.concat(map(pd.read_csv, files)) if files else pd.DataFrame({"reject": []})


def rate(values: pd.Series | None) -> str:
    """A rate with its Monte Carlo error."""
    if values is None or not values.count():
        return ""
    return f"{values.mean():.3f} ± {values.sem():.3f}"


def counted(table: pd.DataFrame) -> str:
    if not len(table):
        return ""
    answered = table["reject"].count()
    of = f" of {len(table)}" if answered < len(table) else ""
    return f"{rate(table['reject'])} ({answered}{of})"


def print_table(title: str, header: list[str], rows: list[list[str]]) -> None:
    print(f"\n### {title}\n")
    for cells in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(cells) + " |")


def print_tables(runs: Path, studies: list[Study]) -> None:
    for test in ("outcome", "density"):
        compared = [s for s in studies if s.analysis == test and s.rivals]
        methods = [m for m in METHODS if any(s.count(m) for s in compared)]
        rows = [[s.name, *(counted(load(runs, s, m)) for m in methods)] for s in compared]
        print_table(f"The {test} test", ["Design", *methods], rows)
    default = [(s, load(runs, s, "spatial")) for s in studies]
    rows = [
        [s.analysis, s.name, counted(t), rate(t.get("covered")), rate(t.get("flagged"))]
        for s, t in default
        if not s.rivals
    ]
    print_table("Other designs", ["Analysis", "Design", "Rejects", "Covers", "Flags"], rows)
    rows = [
        [s.analysis, s.name, rate(t.get("covered")), rate(t.get("flagged")), *_under_a_jump(t)]
        for s, t in default
        if s.rivals
    ]
    header = ["Test", "Design", "Covers", "Flags", "Right sign", "Estimate / truth", "SE / spread"]
    print_table("Intervals and profiles", header, rows)


def _under_a_jump(table: pd.DataFrame) -> list[str]:
    if "right" not in table:
        return ["", "", ""]
    right = f"{table['right'].sum() / (table['right'] + table['wrong']).sum():.3f}"
    if table["truth"].isna().all():
        return [right, "", ""]
    ratio, error = table["estimate"] / table["truth"], table["std_error"] / table["truth"]
    return [right, rate(ratio), f"{error.mean() / ratio.std():.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", default="", help="designs whose analysis and name hold this")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--fraction", type=float, default=1.0, help="of the replications")
    parser.add_argument("--tables", action="store_true")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--runs", type=Path, default=Path(__file__).parent / "runs/validation")
    args = parser.parse_args()
    studies = [s for s in STUDIES if args.only in f"{s.analysis} {s.name}"]
    studies = [s for s in studies if d.DATA.exists() or not s.real]
    tasks = [
        (args.runs, study, method, first)
        for method in args.methods
        for study in studies
        for first in range(0, int(study.count(method) * args.fraction), BLOCK)
    ]
    # Every design advances together, so a stopped run still fills the whole table.
    tasks.sort(key=lambda task: task[3] / task[1].count(task[2]))
    if not args.tables:
        waiting = [task for task in tasks if not _path(*task).exists()]
        parallel_map(run_block, waiting, n_jobs=args.jobs, description="blocks")
    print_tables(args.runs, studies)


if __name__ == "__main__":
    main()
