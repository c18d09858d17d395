"""How often balance_test, placebo_test and sensitivity reject at 5% where nothing jumps.

    python benchmarks/checks.py [--design lucas|simulated|paper] [--tests outcome average]
        [--reps 200] [--save PATH]

Every rate should be at most 0.07, and comes with its Monte Carlo error. Replication i is the same
whatever --reps is, so with --save a study can be stopped, resumed and extended.
"""

from __future__ import annotations

import argparse
import itertools
import json
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))

import geord
from benchmarks import designs
from geord.batch.parallel import as_finished
from geord.errors import TooFewDataError, recording

LEVEL, BOUND = 0.05, 0.07
TESTS = ["outcome", "average"]
DESIGNS = {
    "lucas": designs.placebo,
    "simulated": partial(designs.simulated, n=1000),
    "paper": partial(designs.paper, test="outcome", dgp=2),
}


def balance(draw: designs.Draw, rng: np.random.Generator, **options) -> dict[str, float]:
    """Real covariates where there are some; else a rough one, a smooth one and a category."""
    points, names = draw.points, ["y", "TLA", "yrbuilt"]
    if "TLA" not in points:
        xy, reach = designs.coordinates(points), draw.border.length / 10
        rough, smooth = (
            designs.matern(rng, xy, smoothness, reach) + rng.standard_normal(len(xy))
            for smoothness in (0.5, 1.5)
        )
        points = points.assign(rough=rough, kind=np.where(smooth > 0.5, "a", "b"))
        names = ["y", "rough", "kind"]
    table = geord.balance_test(points, names, draw.border, draws=299, **options)
    return {"any of 3 covariates, adjusted": float(table["pvalue_adjusted"].min() <= LEVEL)}


def placebo(draw: designs.Draw, rng: np.random.Generator, *, placebos: int, **options) -> dict:
    result = geord.placebo_test(
        draw.points, "y", draw.border, placebos=placebos, draws=199, **options
    )
    tested = result.to_frame()["status"] == "ok"
    # Losing one of 19 copies puts 0.05 out of reach, which would flatter the rate.
    reachable = 1 / (tested.sum() + 1) <= LEVEL
    return {
        f"rank among {placebos} copies": float(result.pvalue <= LEVEL) if reachable else np.nan,
        "(mean p-value; 0.5 or more)": result.pvalue,
        "(share of copies not tested)": float(1 - tested.mean()),
    }


def shifts(draw: designs.Draw, rng: np.random.Generator, **options) -> dict[str, float]:
    """Lines at the lower quartile and the median of the rows' distances, beside a real jump."""
    located = geord.locate(draw.points, draw.border)
    jump = 3 * located["y"].std() * located["treated"].astype(float)
    points = draw.points.assign(y=located["y"] + jump)
    distances = located["distance"].abs().quantile([0.25, 0.5]).tolist()
    placebo = geord.placebo_test(points, "y", draw.border, shifts=distances, draws=399, **options)
    lines = placebo.to_frame()
    tested = lines[lines["status"] == "ok"]
    return {
        "one shifted line": float((tested["pvalue"] <= LEVEL).mean()),
        "any of 4 lines, adjusted": float(tested["pvalue_adjusted"].min() <= LEVEL),
        "(share of lines not tested)": 1 - len(tested) / len(lines),
    }


def sensitivity(draw: designs.Draw, rng: np.random.Generator, **options) -> dict[str, float]:
    """The default grid. A combination that cannot be tested does not count towards its rate."""
    table = geord.sensitivity(draw.points, "y", draw.border, draws=199, **options)
    chosen = table.loc[table["chosen"], "bandwidth"].item()
    rejected = (table["pvalue"] <= LEVEL).astype(float).where(table["status"] == "ok")
    groups = {
        "bandwidth {:g} x chosen": (20 * table["bandwidth"] / chosen).round() / 20,
        "donut {:g} x chosen": (table["donut"] / chosen).round(2),
    }
    rates = {"all 15 combinations": rejected.mean()}
    for label, key in groups.items():
        rates |= {label.format(at): rate for at, rate in rejected.groupby(key).mean().items()}
    return rates


CHECKS = {"balance": balance, "placebo": placebo, "shifts": shifts, "sensitivity": sensitivity}


def replicate(task: dict) -> dict[str, float]:
    # Each check has data of its own, so that their rates are independent.
    rng = np.random.default_rng([task["seed"], task["rep"], *task["check"].encode()])
    draw = DESIGNS[task["design"]](rng)
    options = {"seed": task["rep"], "n_jobs": 1, "progress": False, **task["options"]}
    try:
        with recording(quiet=True):
            return {**CHECKS[task["check"]](draw, rng, **options), "(share refused)": 0.0}
    except TooFewDataError:
        return {"(share refused)": 1.0}


def run(tasks: list[dict], save: Path | None, jobs: int) -> list[dict[str, float]]:
    keys, done = [json.dumps(task) for task in tasks], {}
    if save and save.exists():
        lines = (line.split("\t") for line in save.read_text().splitlines() if line.endswith("}."))
        done = {key: json.loads(rates[:-1]) for key, rates in lines}
    waiting = [task for task, key in zip(tasks, keys, strict=True) if key not in done]
    for index, rates in as_finished(replicate, waiting, n_jobs=jobs, description="replications"):
        done[key := json.dumps(waiting[index])] = rates
        if save:
            with save.open("a") as file:
                file.write(f"\n{key}\t{json.dumps(rates)}.")
    return [done[key] for key in keys]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--design", choices=DESIGNS, default="lucas")
    add("--checks", choices=CHECKS, nargs="+", default=list(CHECKS))
    add("--tests", choices=TESTS, nargs="+", default=TESTS)
    add("--reps", type=int, default=200)
    add("--placebos", type=int, default=19)
    add("--seed", type=int, default=0)
    add("--jobs", type=int, default=-1)
    add("--save", type=Path, help="keep replications here; delete it when geord changes")
    args = parser.parse_args()

    print(
        "| Check | Test | Design | Rejections at 5% | Rate | Monte Carlo error | Replications | |"
    )
    print("|---|---|---|---|---|---|---|---|")
    for check, test in itertools.product(args.checks, args.tests):
        options = {"test": test, **({"placebos": args.placebos} if check == "placebo" else {})}
        shared = {"check": check, "design": args.design, "seed": args.seed, "options": options}
        tasks = [{**shared, "rep": rep} for rep in range(args.reps)]
        for name, rates in pd.DataFrame(run(tasks, args.save, args.jobs)).items():
            if name == "(share refused)" and not rates.any():
                continue
            over = f"above {BOUND}" if rates.mean() > BOUND and not name.startswith("(") else ""
            cells = f"{rates.mean():.3f} | {rates.sem():.3f} | {rates.count()} | {over}"
            print(f"| {check} | {test} | {args.design} | {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
