"""Rasters: time and memory on a very large one, and the tests' size on placebo lines.

    python benchmarks/raster.py speed [--analyse]
    python benchmarks/raster.py size [--only TEXT] [--replications N] [--jobs N] [--tables]

Finished blocks of the size studies are kept under benchmarks/runs/raster/, so a stopped run
resumes; delete that folder after changing a method. --tables prints what is there and runs nothing.
"""

from __future__ import annotations

import argparse
import itertools
import math
import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from joblib import Parallel, delayed
from rasterio.windows import Window
from scipy.ndimage import gaussian_filter

sys.path.insert(0, str(Path(__file__).parents[1]))

import geord
from geord.errors import TooFewDataError, recording

SEED, BLOCK, RADIUS = 2026, 25, 5000.0
UTM, WEST, NORTH, PIXEL, TILE = 32721, 25_000.0, 9_500_000.0, 30.0, 256


def write(path: Path, values: np.ndarray, grid: rasterio.Affine, crs: int) -> Path:
    height, width = values.shape
    with rasterio.open(path, "w", "GTiff", width, height, 1, crs, grid, values.dtype) as file:
        file.write(values, 1)
    return path


def winding_border() -> geord.Border:
    """500 km of meanders, oblique to the grid, in 5,000 segments."""
    t = np.linspace(0, 1, 5001)
    xy = np.column_stack([t, -0.6 * t + 0.03 * np.sin(25 * t) + 0.002 * np.sin(400 * t)])
    xy = xy * 500e3 / shapely.LineString(xy).length + [WEST + 50e3, NORTH - 50e3]
    sides = [shapely.Polygon([*xy, (xy[-1, 0], y), (xy[0, 0], y)]) for y in (NORTH, NORTH - 400e3)]
    return geord.Border(*sides, crs=UTM)


def make_vast(path: Path, side: int) -> None:
    """A tiled, compressed GeoTIFF. Tiles over 30 km from the border are left unwritten."""
    grid = rasterio.Affine(PIXEL, 0, WEST, 0, -PIXEL, NORTH)
    layout = {"tiled": True, "compress": "deflate", "zlevel": 1, "sparse_ok": True}
    corners = np.array([*itertools.product(range(0, min(side, 16_000) - TILE, TILE), repeat=2)])
    centres = (corners + TILE / 2) * [PIXEL, -PIXEL] + [WEST, NORTH]
    border = winding_border()
    line = gpd.GeoSeries([border.line], crs=border.crs).to_crs(UTM).simplify(1000).iloc[0]
    near = shapely.dwithin(line, shapely.points(centres), 30e3)
    rng = np.random.default_rng(SEED)
    with rasterio.open(path, "w", "GTiff", side, side, 1, UTM, grid, "uint8", **layout) as file:
        for column, row in corners[near]:
            noise = rng.integers(0, 100, (TILE, TILE), np.uint8)
            file.write(noise, 1, window=Window(column, row, TILE, TILE))


def measure(path: Path, within: float, analyse: bool) -> dict[str, float]:
    """Run in a new process, so that the peak memory is this case's alone."""
    border = winding_border()
    with recording(quiet=True):
        geord.sample_raster(path, geord.Border(*_near_start(), crs=UTM), within=500)
        start = time.process_time()
        pixels = geord.sample_raster(path, border, within=within, progress=False)
        seconds = time.process_time() - start
        if analyse:
            geord.outcome_test(pixels, "value", border, seed=0, n_jobs=1)
    read = int(pixels["geord_pixels"].sum())
    # Linux counts in kilobytes, and macOS in bytes.
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    return {"strip": read, "rows": len(pixels), "CPU seconds": seconds, "peak GB": peak}


def _near_start() -> list[shapely.Polygon]:
    """Two small squares, whose border loads the compiled code before the clock starts."""
    return [shapely.box(WEST + x, NORTH - 1e3, WEST + x + 1e3, NORTH) for x in (0, 1e3)]


def speed(analyse: bool) -> pd.DataFrame:
    """The same strip in files of three sizes, and three strips in the file of 10^9 pixels."""
    cases = [(31_623, 5e3), (15_812, 5e3), (316_228, 5e3), (31_623, 1e3), (31_623, 20e3)]
    rows = []
    spawn = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, spawn.Pool(1, maxtasksperchild=1) as pool:
        for side, within in cases:
            if not (path := Path(folder, f"{side}.tif")).exists():
                pool.apply(make_vast, (path, side))
            found = pool.apply(measure, (path, within, analyse))
            rows.append({"file": side**2, "within": within, **found})
    table = pd.DataFrame(rows)
    table["time against the first"] = table["CPU seconds"] / table["CPU seconds"][0]
    return table


def elevation(rng: np.random.Generator, folder: Path) -> tuple[Path, np.ndarray]:
    """Real 3-arc-second elevations of the Jacksboro fault, Tennessee, from matplotlib.

    Like `clumps`, it returns a file, and a centre for the disc in pixels.
    """
    from matplotlib.cbook import get_sample_data

    with get_sample_data("jacksboro_fault_dem.npz") as dem:
        north = max(float(dem["ymin"]), float(dem["ymax"]))
        grid = rasterio.Affine(float(dem["dx"]), 0, float(dem["xmin"]), 0, -float(dem["dy"]), north)
        path = write(folder / "elevation.tif", dem["elevation"], grid, 4326)
        height, width = dem["elevation"].shape
    return path, rng.uniform([70, 56], [width - 70, height - 56])


def clumps(rng: np.random.Generator, folder: Path) -> tuple[Path, np.ndarray]:
    """Synthetic clearings on 2% of the pixels: patches of some tens of pixels, in clusters."""
    fields = (gaussian_filter(rng.normal(size=(400, 400)), s, mode="wrap") for s in (3, 20))
    patches, clusters = (field / field.std() for field in fields)
    risk = patches + 0.7 * clusters
    cleared = (risk > np.quantile(risk, 0.98)).astype(np.uint8)
    grid = rasterio.Affine(PIXEL, 0, 494_000, 0, -PIXEL, NORTH)
    return write(folder / "clumps.tif", cleared, grid, UTM), rng.uniform(180, 220, 2)


RASTERS = {"elevation": elevation, "clumps": clumps}
# "along" runs on the pixels' edges, and "through" runs down a row or column and cuts all of it.
STUDIES = [
    *itertools.product(RASTERS, ("oblique", "along", "through"), ("pixels",)),
    *itertools.product(RASTERS, ("oblique",), ("blocks",)),
]


def placebo_line(
    rng: np.random.Generator, path: Path, centre: np.ndarray, course: str
) -> geord.Border:
    """A diameter of a disc, between its two halves."""
    with rasterio.open(path) as file:
        grid, crs = np.reshape(tuple(file.transform)[:6], (2, 3)), file.crs.to_epsg()
    angle = rng.uniform(0, 2 * np.pi) if course == "oblique" else rng.integers(4) * np.pi / 2
    if course != "oblique":
        centre = np.round(centre) + (0.5 if course == "through" else 0)
    x, y = grid @ [*centre, 1]
    metres = [111_320 * math.cos(math.radians(y)), 111_000] if crs == 4326 else [1, 1]
    turn = angle + np.linspace(0, 2 * np.pi, 65)[:-1]
    rim = [x, y] + RADIUS * np.column_stack([np.cos(turn), np.sin(turn)]) / metres
    return geord.Border(shapely.Polygon(rim[:33]), shapely.Polygon([*rim[32:], rim[0]]), crs=crs)


def replicate(study: tuple[str, str, str], index: int) -> dict[str, float]:
    """One replication; its data depend on the index alone. A refusal leaves its p-value empty."""
    (name, course, rows), rng = study, np.random.default_rng([SEED, index])
    found = {}
    with tempfile.TemporaryDirectory() as folder, recording(quiet=True):
        path, centre = RASTERS[name](rng, Path(folder))
        border = placebo_line(rng, path, centre, course)
        limit = {"max_pixels": 2000} if rows == "blocks" else {}
        pixels = geord.sample_raster(path, border, within=2500, progress=False, **limit)
        for analysis in (geord.outcome_test, geord.average_effect):
            try:
                result = analysis(pixels, "value", border, seed=index, n_jobs=1, progress=False)
                pvalue, warned = result.pvalue, float(bool(result.warnings))
            except TooFewDataError:
                pvalue = warned = np.nan
            found |= {analysis.__name__: pvalue, f"{analysis.__name__} warned": warned}
    return found


def run_block(path: Path, study: tuple[str, str, str], indices: range) -> None:
    table = pd.DataFrame([replicate(study, index) for index in indices], index=indices)
    path.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(path.with_suffix(".part"), index_label="index")
    path.with_suffix(".part").replace(path)


def size(args: argparse.Namespace) -> pd.DataFrame:
    """Rejection rates at 5% where nothing jumps."""
    studies = {" ".join(study): study for study in STUDIES if args.only in " ".join(study)}
    folders = {name: args.runs / name.replace(" ", "_") for name in studies}
    blocks = [
        (folders[name] / f"{indices.start:05}_{indices.stop:05}.csv", study, indices)
        for first in range(0, args.replications, BLOCK)
        for indices in [range(first, min(first + BLOCK, args.replications))]
        for name, study in studies.items()
    ]
    if not args.tables:
        Parallel(args.jobs)(delayed(run_block)(*block) for block in blocks if not block[0].exists())
    rows = []
    for name, folder in folders.items():
        if not (files := sorted(folder.glob("*.csv"))):
            continue
        table = pd.concat(map(pd.read_csv, files)).drop_duplicates("index")
        for analysis in ("outcome_test", "average_effect"):
            pvalues = table[analysis].dropna()
            rate, tested = (pvalues <= 0.05).mean(), len(pvalues)
            rows.append(
                {
                    "study": name,
                    "analysis": analysis,
                    "tested": tested,
                    "refused": len(table) - tested,
                    "size": rate,
                    "Monte Carlo error": math.sqrt(rate * (1 - rate) / max(tested, 1)),
                    "warned": table[f"{analysis} warned"].mean(),
                }
            )
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["speed", "size"])
    parser.add_argument("--analyse", action="store_true", help="count a test in the peak memory")
    parser.add_argument("--only", default="", help="studies whose names hold this text")
    parser.add_argument("--replications", type=int, default=500)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--runs", type=Path, default=Path(__file__).parent / "runs" / "raster")
    parser.add_argument("--tables", action="store_true")
    args = parser.parse_args()
    table = speed(args.analyse) if args.part == "speed" else size(args)
    print(table.round(3).to_string(index=False))


if __name__ == "__main__":
    main()
