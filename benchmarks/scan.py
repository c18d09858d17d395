"""Scan every border of a county and of a state: time, peak memory, and what is found.

    python benchmarks/scan.py lucas
    python benchmarks/scan.py sao-paulo [--districts 40] [--checkpoint PATH] [--map PATH]
    python benchmarks/scan.py sao-paulo --pooled

Lucas County's school districts have real sales. São Paulo's municipalities get simulated points:
uniform, with an outcome that is half an exponential field and half noise, and a few planted
jumps that change sign along their border. Memory is that of this process and its workers.
"""

from __future__ import annotations

import argparse
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import geopandas as gpd
import joblib
import numpy as np
import pandas as pd
import psutil
import shapely
from joblib.externals.loky import get_reusable_executor

sys.path.insert(0, str(Path(__file__).parents[1]))

import geord
from benchmarks.designs import DATA, frame, scatter
from geord.errors import recording
from geord.io.district_names import dissolve

LEVEL = 0.05
POLYCONIC = 5880
FIELD_RANGE = 5_000.0
# A jump is planted only where it could be found: a border this long, with this many points a side.
SHORTEST, FEWEST = 10_000.0, 500


def field(rng: np.random.Generator, xy: np.ndarray, waves: int = 1000) -> np.ndarray:
    """An exponential field of unit variance, summed from waves a few rows at a time."""
    frequency = rng.standard_normal((2, waves)) / np.sqrt(rng.chisquare(1, waves)) / FIELD_RANGE
    offset = rng.uniform(0, 2 * np.pi, waves)
    blocks = np.array_split(xy - xy.mean(axis=0), len(xy) // 2_000 + 1)
    sums = [np.cos((block @ frequency + offset).astype(np.float32)).sum(axis=1) for block in blocks]
    return np.concatenate(sums) * np.sqrt(2 / waves)


def step(xy: np.ndarray, region: shapely.Geometry, edge: shapely.Geometry) -> np.ndarray:
    """From -1 to 1 along `edge`, and fading to 0 at the rest of the region's outline."""
    points, ends = shapely.points(xy), shapely.get_coordinates(edge)
    rest = region.boundary.difference(edge.buffer(1))
    own, other = shapely.distance(points, edge), shapely.distance(points, rest)
    axis = np.linalg.svd(ends - ends.mean(axis=0), full_matrices=False)[2][0]
    along = (xy - shapely.get_coordinates(edge.centroid)) @ axis / np.ptp(ends @ axis)
    return np.tanh(10 * along) * np.nan_to_num(other / (other + own), nan=1.0) ** 2


def plant(
    rng: np.random.Generator, xy: np.ndarray, regions: gpd.GeoSeries, count: int
) -> tuple[np.ndarray, set[frozenset[str]]]:
    """Jumps on `count` random borders that share no district, and those borders."""
    jumps, planted = np.zeros(len(xy)), set()
    pairs = regions.sindex.query(regions, predicate="intersects").T
    for i, j in rng.permutation(pairs[pairs[:, 0] < pairs[:, 1]]):
        names, (one, other) = frozenset(regions.index[[i, j]]), regions.iloc[[i, j]]
        if len(planted) == count:
            break
        edge = one.boundary.intersection(other.buffer(1))
        if edge.length < SHORTEST or any(names & pair for pair in planted):
            continue
        inside = shapely.contains_xy(one, *xy.T)
        if min(inside.sum(), shapely.contains_xy(other, *xy.T).sum()) >= FEWEST:
            jumps[inside] = step(xy[inside], one, edge)
            planted.add(names)
    return jumps, planted


def sao_paulo(args: argparse.Namespace) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame, set]:
    """The points, the municipalities and the planted borders. A part keeps the state's density."""
    rng = np.random.default_rng(args.seed)
    districts = gpd.read_file(DATA / "awkward" / "sao_paulo.geojson")
    with recording(quiet=True):
        regions = dissolve(districts, "name").to_crs(POLYCONIC).make_valid()
    whole = regions.area.sum()
    if args.districts:
        middle = shapely.box(*regions.total_bounds).centroid
        regions = regions[regions.centroid.distance(middle).nsmallest(args.districts).index]
        districts = districts[districts["name"].isin(regions.index)]
    xy = scatter(rng, regions.union_all(), round(args.points * regions.area.sum() / whole), 0)
    jumps, planted = plant(rng, xy, regions, args.planted)
    y = (field(rng, xy) + rng.standard_normal(len(xy))) / np.sqrt(2) + args.size * jumps
    return frame(xy, POLYCONIC, y=y).to_crs(districts.crs), districts, planted


def lucas() -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    table = pd.read_csv(DATA / "lucas" / "sales.csv")
    districts = gpd.read_file(DATA / "lucas" / "school_districts.shp")
    points = frame(table[["x", "y"]].to_numpy(), 2834, y=np.log(table["price"]))
    return points, districts.rename(columns={"NAME": "name"})


@contextmanager
def measured() -> Iterator[list[float]]:
    """Print the block's wall time, and the most resident memory seen in ten looks a second.

    The time is added to the list that it yields.
    """
    me, done, peak = psutil.Process(), threading.Event(), [0]

    def watch() -> None:
        while not done.wait(0.1):
            with suppress(psutil.Error):
                total = sum(p.memory_info().rss for p in [me, *me.children(recursive=True)])
                peak[0] = max(peak[0], total)

    threading.Thread(target=watch, daemon=True).start()
    start, seconds = time.perf_counter(), []
    yield seconds
    seconds.append(time.perf_counter() - start)
    done.set()
    print(f"time {seconds[0]:,.1f} s, peak memory {peak[0] / 1e9:.2f} GB")


def score(borders: gpd.GeoDataFrame, planted: set[frozenset[str]]) -> None:
    """Count the planted borders found, and the discoveries and small p-values elsewhere."""
    pairs = [frozenset(pair) for pair in zip(borders["treated"], borders["control"], strict=True)]
    true = np.array([pair in planted for pair in pairs])
    beside = np.array([any(pair & other for other in planted) for pair in pairs])
    found = (borders["pvalue_adjusted"] <= LEVEL).to_numpy()
    print(f"planted borders found: {(found & true).sum()} of {len(planted)}")
    print(
        f"false discoveries: {(found & ~true).sum()}, "
        f"of which {(found & ~true & beside).sum()} share a district with a planted border"
    )
    null = borders.loc[~true, "pvalue"].dropna()
    for level in (0.05, 0.01, 0.001):
        rate = (null <= level).mean()
        error = np.sqrt(rate * (1 - rate) / len(null))
        print(f"p <= {level:g} on {rate:.4f} ± {error:.4f} of {len(null):,} borders with no jump")
    print(borders.loc[true | found].iloc[:, :9].assign(planted=true[true | found]).to_string())


def pooled(
    points: gpd.GeoDataFrame, districts: gpd.GeoDataFrame, args: argparse.Namespace
) -> float:
    """Pool the same borders, for a treatment that has no effect, and return the time taken."""
    codes, names = pd.factorize(districts["name"])
    districts = districts.assign(
        tax=np.random.default_rng(args.seed).normal(size=len(names))[codes]
    )
    # Workers that the scan has started would give this a head start.
    get_reusable_executor().shutdown()
    options = {"by": "name", "treatment": "tax", "seed": args.seed, "n_jobs": args.jobs}
    with measured() as seconds, recording(quiet=True):
        result = geord.pooled_effect(points, "y", districts, **options)
    print(result)
    return seconds[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("place", choices=["lucas", "sao-paulo"])
    add("--density", action="store_true", help="scan the density, in which nothing is planted")
    add("--pooled", action="store_true", help="also time pooled_effect, with a made-up treatment")
    add("--districts", type=int, help="keep only this many municipalities, around the centre")
    add("--points", type=int, default=1_000_000, help="in the whole state")
    add("--planted", type=int, default=8)
    add("--size", type=float, default=2.0, help="of a planted jump, in standard deviations")
    add("--seed", type=int, default=0)
    add("--jobs", type=int, default=-1)
    add("--checkpoint", help="resume from here; the time then covers only what was left")
    add("--map", help="save the map to this file")
    args = parser.parse_args()

    points, districts, planted = (*lucas(), None) if args.place == "lucas" else sao_paulo(args)
    workers = joblib.effective_n_jobs(args.jobs)
    print(f"{len(points):,} points, {len(districts):,} districts, {workers} workers")
    options = {"seed": args.seed, "n_jobs": args.jobs, "checkpoint": args.checkpoint}
    with measured() as scanning, recording(quiet=True):
        borders = geord.scan(points, None if args.density else "y", districts, by="name", **options)
    print(f"{len(borders):,} borders: {borders['status'].value_counts().to_dict()}")
    print(f"at most {borders.attrs['draws']:,} draws; rows left out: {borders.attrs['left_out']}")
    print(f"adjusted p <= {LEVEL}: {(borders['pvalue_adjusted'] <= LEVEL).sum()}")
    if planted is None:
        print(borders.nsmallest(5, "pvalue").iloc[:, :9].to_string())
    else:
        score(borders, set() if args.density else planted)
    if args.map:
        borders.plot().figure.savefig(args.map, dpi=150)
    if args.pooled:
        ratio = pooled(points, districts, args) / scanning[0]
        print(f"pooled_effect took {ratio:.2f} of the scan's time")


if __name__ == "__main__":
    main()
