"""Small synthetic analyses that the tests of figures, maps and reports share."""

from dataclasses import replace
from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import geord

QUICK = {"seed": 0, "draws": 99, "n_jobs": 1}

# Names that mean something in HTML, JavaScript, Jinja or mathtext, and must stay text.
TREATED = "<b>A</b> `x` ${1+1} {{ 7*7 }} </script>"
CONTROL = "_B & \"C\" 'D' {% if %} {# \\ $\\nope{$"
OUTCOME = "<i>$\\nope$</i> {{ y }} <!--"


@cache
def towns(n=1200):
    sales, shapes = geord.datasets.synthetic_towns(n)
    return sales, geord.Border.from_frame(shapes, by="name", treated="Eastmere")


@cache
def towns_result():
    sales, border = towns()
    return geord.outcome_test(sales, "log_price", border, **QUICK)


@cache
def reform():
    """Repeated cross-sections in which all prices rise by 1, and the treated by 0.5 more."""
    sales, border = towns()
    post, treated = np.arange(len(sales)) % 2 == 1, sales.within(border.treated)
    sales = sales.assign(post=post, y=sales["log_price"] + post * (1 + 0.5 * treated))
    return geord.outcome_test(sales, "y", border, difference="post", **QUICK)


def departures():
    """The towns' jumps average zero, so they serve as their own departures from the average."""
    return replace(towns_result(), analysis="constant_effect_test", average_jump=(0.012, 0.034))


@cache
def oddly_named():
    sales, shapes = geord.datasets.synthetic_towns(600)
    shapes["name"] = [TREATED, CONTROL]
    border = geord.Border.from_frame(shapes, by="name", treated=TREATED)
    return sales.rename(columns={"log_price": OUTCOME}), border


def scores(count, combine="all", n=1500):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"pop": rng.uniform(0, 6e4, n), "hdi": rng.uniform(0.5, 0.9, n), "age": rng.random(n)}
    )
    frame["y"] = (frame["pop"] < 3e4) * 1.0 + rng.normal(0, 0.3, n)
    rules = [("pop", ("<", 30_000)), ("hdi", (">", 0.7)), ("age", ("<", 0.6))]
    return frame, geord.Thresholds(dict(rules[:count]), combine=combine)


def squares_in_degrees(lon, n=800):
    """Two squares that meet at the meridian `lon`, between 17 and 16.9 degrees south."""

    def wrap(x):
        return np.where(x > 180, x - 360, x)

    rng = np.random.default_rng(0)
    x, y = lon + rng.uniform(-0.05, 0.05, n), rng.uniform(-17, -16.9, n)
    points = gpd.GeoDataFrame(
        {"y": (x < lon) + rng.normal(0, 0.3, n)}, geometry=shapely.points(wrap(x), y), crs=4326
    )
    east = -180 if lon == 180 else lon
    sides = shapely.box(lon - 0.05, -17, lon, -16.9), shapely.box(east, -17, east + 0.05, -16.9)
    return points, geord.Border(*sides, crs=4326)


def astride_the_antimeridian(n=400):
    """Points, and two districts whose border runs from 179.95 east to 179.95 west."""
    rng = np.random.default_rng(0)
    x, y = rng.uniform(179.95, 180.05, n), rng.uniform(-17, -16.9, n)
    spots = shapely.points((x + 180) % 360 - 180, y)
    shapes = [
        shapely.multipolygons(shapely.box([179.95, -180], south, [180, -179.95], north))
        for south, north in ((-16.95, -16.9), (-17, -16.95))
    ]
    return (
        gpd.GeoDataFrame({"y": rng.normal(size=n)}, geometry=spots, crs=4326),
        gpd.GeoDataFrame({"name": ["North", "South"]}, geometry=shapes, crs=4326),
    )
