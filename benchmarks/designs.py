"""The validation designs. Each turns a random generator into one data set and its border.

Those on real data read the folder named by GEORD_DATA, by default ../shared/data.
"""

from __future__ import annotations

import functools
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.special import ndtri

import geord

DATA = Path(os.environ.get("GEORD_DATA", Path(__file__).parents[2] / "shared" / "data"))


@dataclass(frozen=True)
class Draw:
    """Points with an outcome "y", and the truth where there is a jump.

    `truth` is the estimand; `jump` gives the true local jump, or just its sign, at border points.
    """

    points: pd.DataFrame
    border: Any
    truth: float | None = 0.0
    jump: Callable[[np.ndarray], np.ndarray] | None = None
    options: dict[str, Any] = field(default_factory=dict)


def frame(xy: np.ndarray, crs: Any = None, **columns: Any) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame(columns, geometry=shapely.points(xy), crs=crs)


def coordinates(points: gpd.GeoDataFrame) -> np.ndarray:
    return shapely.get_coordinates(points.geometry.values)


def paper(rng: np.random.Generator, test: str, dgp: int, n: int = 1000) -> Draw:
    """Section 4 of the paper."""
    make = geord.datasets.paper_outcome if test == "outcome" else geord.datasets.paper_density
    points, border = make(dgp, n, seed=int(rng.integers(2**31)))
    if dgp == 2:
        return Draw(points, border)
    truth = 1 / 6 if test == "outcome" else 1 / 3
    return Draw(points, border, truth, lambda at: (2 * at.sum(axis=1) - 1) / 3)


@functools.cache
def sales(city: str) -> tuple[np.ndarray, pd.DataFrame]:
    """Coordinates in metres, and a table with a column "price"."""
    if city == "lucas":
        table = pd.read_csv(DATA / "lucas" / "sales.csv")
        return table[["x", "y"]].to_numpy(), table[["price", "TLA", "yrbuilt"]]
    if city == "athens":
        flats = gpd.read_file(DATA / "athens" / "properties.gpkg")
        return coordinates(flats), pd.DataFrame({"price": flats["prpsqm"]})
    table = pd.read_csv(DATA / "ames" / "sales.csv").rename(columns=str.lower)
    lon, lat, price = (next(c for c in table if key in c) for key in ("lon", "lat", "price"))
    table = table.dropna(subset=[lon, lat]).reset_index()
    located = frame(table[[lon, lat]].to_numpy(), 4326).to_crs(26915)
    return coordinates(located), pd.DataFrame({"price": table[price]})


def placebo(
    rng: np.random.Generator,
    city: str = "lucas",
    n: int = 1000,
    pool: int = 3000,
    *,
    plant: str | None = None,
    size: float = 1.0,
    values: str = "log",
) -> Draw:
    """A random diameter of the disc that holds the `pool` sales nearest a random one.

    The disc is turned so that the border is the x axis. `plant` adds a jump that changes sign
    at the centre: `size` standard deviations of the outcome, or 3:1 in the density.
    """
    everywhere, table = sales(city)
    while True:
        offsets = everywhere - everywhere[rng.integers(len(everywhere))]
        distance = np.hypot(*offsets.T)
        rows = np.argpartition(distance, pool - 1)[:pool]
        radius, angle = distance[rows].max() * 1.001, rng.uniform(0, 2 * np.pi)
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        chance = np.ones(pool)
        if plant == "density":
            chance[(offsets[rows] @ turn).prod(axis=1) < 0] = 1 / 3
        rows = rng.choice(rows, n, replace=False, p=chance / chance.sum())
        xy = offsets[rows] @ turn
        if 0.25 <= (xy[:, 1] >= 0).mean() <= 0.75:
            break
    price = table["price"].to_numpy(float)[rows]
    y = {"log": np.log(price), "raw": price, "binary": 1.0 * (price > np.median(price))}[values]
    step = size * y.std()
    if plant == "outcome":
        y = y + step * (xy[:, 1] >= 0) * np.sign(xy[:, 0])
    arc = np.linspace(0, np.pi, 65)
    half = radius * np.column_stack([np.cos(arc), np.sin(arc).round(12)])
    border = geord.Border(shapely.Polygon(half), shapely.Polygon(-half))
    points = frame(xy, y=y, **{name: table[name].to_numpy()[rows] for name in table})
    if plant is None:
        return Draw(points, border)
    return Draw(points, border, step if plant == "outcome" else None, lambda at: np.sign(at[:, 0]))


@functools.cache
def real_borders() -> list[geord.Border]:
    schools = DATA / "lucas" / "school_districts.shp"
    cities = DATA / "lucas" / "municipalities.geojson"
    paulo = DATA / "awkward" / "sao_paulo.geojson"
    toledo = "Toledo City School District"
    pairs = [
        (schools, "NAME", "Washington Local School District", toledo),
        (schools, "NAME", "Sylvania City School District", "Springfield Local School District"),
        (cities, "NAME", "Maumee", "Toledo"),
        (DATA / "athens" / "departments.gpkg", "num_dep", 1, 2),
        (paulo, "name", "Campinas", "Valinhos"),
        (paulo, "name", "Guarulhos", "São Paulo"),
    ]
    return [geord.Border.from_file(f, by=by, treated=a, control=b) for f, by, a, b in pairs]


def scatter(rng: np.random.Generator, region: Any, n: int, slope: float) -> np.ndarray:
    """Points whose density changes by a factor of 1 + `slope` across the region's box."""
    shapely.prepare(region)
    corners = np.reshape(region.bounds, (2, 2))
    angle = rng.uniform(0, 2 * np.pi)
    direction = np.array([np.cos(angle), np.sin(angle)])
    found = np.empty((0, 2))
    while len(found) < n:
        unit = rng.random((3 * n, 2))
        height = 0.5 + (unit - 0.5) @ direction / np.abs(direction).sum()
        xy = corners[0] + unit * (corners[1] - corners[0])
        xy = xy[rng.random(len(xy)) * (1 + slope) < 1 + slope * height]
        found = np.vstack([found, xy[shapely.contains_xy(region, *xy.T)]])
    return found[:n]


def matern(rng: np.random.Generator, xy: np.ndarray, smoothness: float, reach: float) -> np.ndarray:
    """A Matérn field of unit variance, as a sum of 500 waves from its spectrum, Student's t."""
    waves = 500
    stretch = np.sqrt(2 * smoothness / rng.chisquare(2 * smoothness, waves))
    frequency = (rng.standard_normal((xy.shape[1], waves)) * stretch / reach).astype(np.float32)
    phase = (xy - xy.mean(axis=0)).astype(np.float32) @ frequency
    phase += rng.uniform(0, 2 * np.pi, waves).astype(np.float32)
    return np.cos(phase).sum(axis=1, dtype=float) * np.sqrt(2 / waves)


@functools.cache
def _both_sides(index: int) -> Any:
    border = real_borders()[index]
    return shapely.union(border.treated, border.control)


def simulated(rng: np.random.Generator, n: int, *, outcome: bool = True) -> Draw:
    """A real pair of districts, flat or sloping points, and a Matérn outcome with no jump.

    Smoothness is 0.5 or 1.5, the range 2% to 30% of the border, the field's share 20% to 90%.
    """
    index = int(rng.integers(len(real_borders())))
    border = real_borders()[index]
    xy = scatter(rng, _both_sides(index), n, slope=rng.choice([0, 3]))
    y = rng.standard_normal(n)
    if outcome:
        reach = border.length * np.exp(rng.uniform(np.log(0.02), np.log(0.3)))
        share = rng.uniform(0.2, 0.9)
        y = np.sqrt(1 - share) * y + np.sqrt(share) * matern(rng, xy, rng.choice([0.5, 1.5]), reach)
    return Draw(frame(xy, border.crs, y=y), border)


def unequal_noise(rng: np.random.Generator) -> Draw:
    """The paper's null, with noise three times as large on the treated side, rising eastwards."""
    draw = paper(rng, "outcome", 2)
    xy = coordinates(draw.points)
    deviation = 0.15 * np.where((xy > 0).all(axis=1), 3, 1) * np.exp(xy[:, 0] / 2)
    y = xy.sum(axis=1) / 3 + deviation * rng.standard_normal(len(xy))
    return replace(draw, points=draw.points.assign(y=y))


def repeated(rng: np.random.Generator, places: int = 300) -> Draw:
    """The paper's null with 10 rows at each location, which share half of their noise."""
    draw = paper(rng, "outcome", 2, places)
    rows = draw.points.loc[draw.points.index.repeat(10)].reset_index(drop=True)
    rows["y"] += np.sqrt(0.05) * rng.standard_normal(len(rows))
    return replace(draw, points=rows)


def clustered(rng: np.random.Generator) -> Draw:
    """The paper's null, plus a shock for each of 100 blocks, whose edges the border follows."""
    draw = paper(rng, "outcome", 2)
    block = np.floor((coordinates(draw.points) + 1) * 5).astype(int) @ [10, 1]
    y = draw.points["y"] + np.sqrt(0.05) * rng.standard_normal(100)[block]
    return Draw(draw.points.assign(y=y, block=block), draw.border, options={"cluster": "block"})


def weighted(rng: np.random.Generator, test: str) -> Draw:
    """The paper's null with lognormal weights."""
    draw = paper(rng, test, 2)
    points = draw.points.assign(weight=rng.lognormal(0, 0.7, len(draw.points)))
    return Draw(points, draw.border, options={"weights": "weight"})


def scores(
    rng: np.random.Generator, test: str, d: int, *, jump: bool, normal: bool = False, n: int = 1000
) -> Draw:
    """Uniform or normal scores, all of which must pass a cutoff that treats a quarter of the rows.

    The jump is up where the first score exceeds the second and down elsewhere: by one noise
    deviation for the outcome, and by 60% for the density.
    """
    cutoff = 1 - 2 * 0.25 ** (1 / d)
    x = rng.uniform(-1, 1, (2 * n, d))
    if normal:
        x, cutoff = ndtri((x + 1) / 2), ndtri((cutoff + 1) / 2)
    step = jump * (x > cutoff).all(axis=1) * np.sign(x[:, 0] - x[:, 1])
    if test == "density":
        kept = rng.random(len(x)) * 1.6 < 1 + 0.6 * step
        x, step = x[kept], step[kept]
    table = pd.DataFrame(x[:n], columns=[f"x{j}" for j in range(d)])
    rule = geord.Thresholds(dict.fromkeys(table, (">", cutoff)))
    table["y"] = x[:n].sum(axis=1) / 3 + np.sqrt(0.05) * (step[:n] + rng.standard_normal(n))
    return Draw(table, rule, None if jump else 0.0)


def with_options(draw: Draw, **options: Any) -> Draw:
    return replace(draw, options=options)


def weak_take_up(rng: np.random.Generator) -> Draw:
    """An effect of 1 on a take-up that jumps by only 10 points, and that follows the noise."""
    draw = paper(rng, "outcome", 2)
    xy = coordinates(draw.points)
    keenness = rng.standard_normal(len(xy))
    took_up = 1.0 * (keenness > 0.13 - 0.26 * (xy > 0).all(axis=1))
    points = draw.points.assign(y=draw.points["y"] + took_up + keenness, took_up=took_up)
    return Draw(points, draw.border, 1.0, options={"fuzzy": "took_up"})


def towns(rng: np.random.Generator) -> Draw:
    """The synthetic towns, whose large jumps have a mean of exactly zero."""
    houses, areas = geord.datasets.synthetic_towns(1000, seed=int(rng.integers(2**31)))
    border = geord.Border.from_frame(areas, by="name", treated="Eastmere")
    return Draw(houses.assign(y=houses["log_price"]), border)


def wave(rng: np.random.Generator, *, height: float, cycles: float = 1.0) -> Draw:
    """A smooth wave across a straight border, `height` noise deviations tall; no jump.

    The border runs along the wave's steepest line, where it is most like a step.
    """
    xy = rng.uniform(-1, 1, (1000, 2))
    y = height * np.sin(cycles * np.pi * xy[:, 0]) + rng.standard_normal(1000)
    return Draw(frame(xy, y=y), geord.Border(shapely.box(0, -1, 1, 1), shapely.box(-1, -1, 0, 1)))


def even_jump(rng: np.random.Generator) -> Draw:
    """The paper's null, plus the same jump everywhere, as large as DGP 1's is on average."""
    draw = paper(rng, "outcome", 2)
    y = draw.points["y"] + (coordinates(draw.points) > 0).all(axis=1) / 6
    return Draw(draw.points.assign(y=y), draw.border, 1 / 6)


def kinked(rng: np.random.Generator, *, dgp: int, slope: float) -> Draw:
    """One of the paper's designs, rising with the distance from the border on both sides."""
    draw = paper(rng, "outcome", dgp)
    depth = geord.locate(draw.points, draw.border)["distance"].abs()
    return replace(draw, points=draw.points.assign(y=draw.points["y"] + slope * depth))


def landmark(rng: np.random.Generator, *, noise: float) -> Draw:
    """A placebo line, and the distance to a point, with `noise` times its spread added."""
    draw = placebo(rng)
    xy = coordinates(draw.points)
    y = np.hypot(*(xy - xy.mean(axis=0) - xy.std(axis=0) * rng.uniform(-2, 2, 2)).T)
    y = y / y.std() + noise * rng.standard_normal(len(y))
    return replace(draw, points=draw.points.assign(y=y))
