"""Time `locate` against STRtree and rtree on the border's segments, in one run on one core.

Run ``python benchmarks/locate.py``. Times are CPU seconds. STRtree is timed on its `nearest`
query alone, which finds a segment but no distance, side or position; `locate` is timed from
GeoDataFrame to GeoDataFrame. rtree knows only bounding boxes, so an exact answer takes it three
steps: the nearest box, every box within the distance to that box's segment, and the closest of
their segments.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import rtree
import shapely

import geord
from geord.sample.assign_sides import place

SIDE = 20_000.0
ORIGIN = np.array([490_000.0, 4_600_000.0])
CRS = 32617


def towns(segments: int) -> tuple[shapely.Polygon, shapely.Polygon]:
    """A square cut in two by a line that winds at every scale, as rivers do."""
    rng = np.random.default_rng(0)
    x = np.linspace(0, 1, segments + 1)
    waves = 2.0 ** np.arange(1, 11)
    y = 0.5 + sum(0.15 / k * np.sin(2 * np.pi * (k * x + rng.random())) for k in waves)
    line = np.column_stack([x, y])
    north, south = ([*line, (1, edge), (0, edge)] for edge in (1, 0))
    return shapely.Polygon(north * np.array(SIDE) + ORIGIN), shapely.Polygon(
        south * np.array(SIDE) + ORIGIN
    )


def scatter(count: int) -> gpd.GeoDataFrame:
    """Points spread evenly over both towns, in no order."""
    xy = np.random.default_rng(1).random((count, 2)) * SIDE + ORIGIN
    return gpd.GeoDataFrame(geometry=shapely.points(xy), crs=CRS)


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median CPU time of some calls, and the last result."""
    times = []
    for _ in range(repeats):
        result = None
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return float(np.median(times)), result


def rtree_distance(index: rtree.Index, pieces: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Each point's exact distance to the nearest of the `pieces`, whose boxes are in `index`."""
    found = []
    for batch in np.array_split(points, -(-len(points) // 20_000)):
        xy = shapely.get_coordinates(batch)
        first = index.nearest_v(xy, xy, num_results=1, strict=True)[0]
        reach = shapely.distance(batch, pieces[first])[:, None] + 1e-6
        near, counts = index.intersection_v(xy - reach, xy + reach)
        counts = counts.astype(int)
        distance = shapely.distance(np.repeat(batch, counts), pieces[near])
        found.append(np.minimum.reduceat(distance, np.cumsum(counts) - counts))
    return np.concatenate(found)


def against_indexes(points: gpd.GeoDataFrame, segments: int) -> None:
    border = geord.Border(*towns(segments), crs=CRS)
    geord.locate(points.head(10), border)
    ours, located = timed(lambda: geord.locate(points, border), 3)
    xy, geometries = shapely.get_coordinates(border.line), points.geometry.to_numpy()
    pieces = shapely.linestrings(np.stack([xy[:-1], xy[1:]], axis=1))
    tree = shapely.STRtree(pieces)
    theirs, index = timed(lambda: tree.nearest(geometries))
    error = np.abs(located["distance"].abs() - shapely.distance(geometries, pieces[index])).max()
    print(f"{len(points):,} points, {len(pieces):,} segments")
    print(f"  locate {ours:.2f} s, STRtree.nearest {theirs:.2f} s: {theirs / ours:.1f}x")
    print(f"  largest difference in distance {error:.1e} m")
    boxes = rtree.Index((i, box, None) for i, box in enumerate(shapely.bounds(pieces)))
    first, _ = timed(lambda: boxes.nearest_v(*[shapely.get_coordinates(geometries)] * 2))
    exact, distance = timed(lambda: rtree_distance(boxes, pieces, geometries))
    error = np.abs(located["distance"].abs() - distance).max()
    print(f"  rtree's nearest box alone {first:.2f} s: {first / ours:.1f}x")
    print(f"  rtree's exact distance {exact:.2f} s: {exact / ours:.1f}x")
    print(f"  largest difference in distance {error:.1e} m")


def by_size(points: gpd.GeoDataFrame) -> None:
    print(f"segments | build | place 1,000 | place {len(points):,} | areas of 100,000 boxes")
    for segments in (100, 10_000, 100_000):
        build, border = timed(partial(geord.Border, *towns(segments), crs=CRS), 3)
        few, _ = timed(partial(place, points.head(1000), border), 9)
        many, _ = timed(partial(place, points, border))
        centres = border.boundary.stretches(100_000).centre
        volume = border.boundary.region(True).volume
        boxes, _ = timed(partial(volume, centres - 200, centres + 300), 3)
        print(f"{segments:,} | {build:.3f} s | {few:.4f} s | {many:.2f} s | {boxes:.3f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=1_000_000)
    parser.add_argument("--segments", type=int, default=10_000)
    arguments = parser.parse_args()
    data = scatter(arguments.points)
    against_indexes(data, arguments.segments)
    by_size(data)
