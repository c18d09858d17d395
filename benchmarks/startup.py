"""Time a whole run on the Lucas sales, with and without compiled code, against importing geopandas.

    python benchmarks/startup.py [outcome] [density] [python]

Each run is a new process. "Cold" has an empty compile cache, as after an install; "warm" has the
cache that the cold run left. Python's own bytecode is cached in both, as pip leaves it. The ratios
are of medians, and runs take turns so that a busy machine slows them alike.
"""

from __future__ import annotations

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.designs import DATA

SALES, DISTRICTS = (str(DATA / "lucas" / name) for name in ("sales.csv", "school_districts.shp"))
TREATED, CONTROL = "Washington Local School District", "Toledo City School District"
INPUTS = [SALES, DISTRICTS, "--crs", "EPSG:2834", "--seed", "0"]
INPUTS += ["--by", "NAME", "--treated", TREATED, "--control", CONTROL]
SCRIPT = f"""
import geopandas, numpy, pandas, geord
table = pandas.read_csv({SALES!r}).assign(log_price=lambda rows: numpy.log(rows.price))
sales = geopandas.GeoDataFrame(table, geometry=geopandas.points_from_xy(table.x, table.y, crs=2834))
border = geord.Border.from_file({DISTRICTS!r}, by="NAME", treated={TREATED!r}, control={CONTROL!r})
print(geord.outcome_test(sales, "log_price", border, seed=0).summary())
"""
WORK = {
    "outcome": ["-m", "geord", "outcome", *INPUTS, "--outcome", "price", "--log"],
    "density": ["-m", "geord", "density", *INPUTS],
    "python": ["-c", SCRIPT],
}
BASELINE = ["-c", "import geopandas"]
WARM_RUNS_PER_COLD = 3


def clocks() -> np.ndarray:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return np.array([time.perf_counter(), children.ru_utime + children.ru_stime])


def seconds(arguments: list[str], cache: str) -> np.ndarray:
    """The wall and CPU time of one Python process."""
    environment = {**os.environ, "NUMBA_CACHE_DIR": cache, "PYTHONDONTWRITEBYTECODE": ""}
    start = clocks()
    done = subprocess.run([sys.executable, *arguments], env=environment, capture_output=True)
    if done.returncode:
        sys.exit(done.stderr.decode())
    return clocks() - start


def compare(name: str, repeats: int) -> None:
    baseline, cold, warm = [], [], []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as cache:
            cold.append(seconds(WORK[name], cache))
            for _ in range(WARM_RUNS_PER_COLD):
                baseline.append(seconds(BASELINE, cache))
                warm.append(seconds(WORK[name], cache))
    unit = np.median(baseline, axis=0)
    for state, times in [("cold", cold), ("warm", warm)]:
        taken = np.median(times, axis=0)
        cells = [f"{t:.2f} s / {u:.2f} s = {t / u:.1f}x" for t, u in zip(taken, unit, strict=True)]
        print(f"| {name}, {state} |", " | ".join(cells), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("work", nargs="*", default=list(WORK), help=", ".join(WORK))
    parser.add_argument("--repeats", type=int, default=3, help="the number of cold runs")
    options = parser.parse_args()
    if unknown := set(options.work) - set(WORK):
        parser.error(f"{', '.join(unknown)} is not one of {', '.join(WORK)}")
    print("| Run / import geopandas | Wall | CPU |\n|---|---:|---:|")
    for name in options.work:
        compare(name, options.repeats)


if __name__ == "__main__":
    main()
