"""Awkward synthetic geometries, and small helpers, shared by the tests."""

import os
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely
from shapely import LineString, MultiPolygon, Polygon, box

from geord import Border

REAL_DATA = Path(
    os.environ.get("GEORD_DATA") or Path(__file__).resolve().parents[2] / "shared/data"
)
needs_real_data = pytest.mark.skipif(not REAL_DATA.is_dir(), reason="no real data; set GEORD_DATA")

UTM = 32617
ORIGIN = np.array([500_000.0, 4_600_000.0])


def on_map(geometry):
    """Move a geometry drawn in metres around (0, 0) to Ohio, in `UTM`."""
    return shapely.transform(geometry, lambda xy: xy + ORIGIN)


def star(vertices, seed=0, radius=1000.0):
    """A valid polygon with many spikes."""
    angle = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    reach = radius * np.random.default_rng(seed).uniform(0.4, 1, vertices)
    return Polygon(np.column_stack([reach * np.cos(angle), reach * np.sin(angle)]))


def winding_line(vertices=201):
    """A line from x = -2,000 to 2,000 that winds about y = 0."""
    x = np.linspace(-2000, 2000, vertices)
    return np.column_stack([x, 300 * np.sin(x / 400) + 60 * np.sin(x / 90)])


def towns(vertices=201):
    """Two unequal towns, north and south of `winding_line`."""
    line = winding_line(vertices)
    return (
        Polygon([*line, (2000, 2000), (-2000, 2000)]),
        Polygon([*line, (2000, -2500), (-2000, -2500)]),
    )


def points(xy, crs=None, **columns):
    """A frame of points."""
    xy = np.asarray(xy, dtype=float).reshape(-1, 2)
    return gpd.GeoDataFrame(columns, geometry=shapely.points(xy), crs=crs)


def scatter(count=300, seed=0):
    """Coordinates spread over the `towns`."""
    return np.random.default_rng(seed).uniform(-1990, 1990, (count, 2))


def districts(names=("North", "South"), crs=UTM):
    """The `towns` on the map, as a frame with a column "name"."""
    frame = gpd.GeoDataFrame({"name": list(names)}, geometry=on_map(list(towns())), crs=UTM)
    return frame.to_crs(crs)


def town_border(crs=UTM):
    """The border of the `districts`, with the north treated. It follows `LINE`, on the map."""
    return Border.from_frame(districts(crs=crs), by="name", treated="North")


LINE = LineString(winding_line())
BOW_TIE = Polygon([(0, 0), (1000, 1000), (1000, 0), (0, 1000)])
POLYGONS = {
    "square": box(-1000, -1000, 1000, 1000),
    "concave": box(-1000, -1000, 1000, 1000) - box(0, 0, 1000, 1000),
    "clockwise": box(-900, -300, 700, 800, ccw=False),
    "sliver": Polygon([(-1000, -1000), (1000, 999), (1000, 1000)]),
    "spiky": star(400),
    "holes": star(60) - box(-200, -200, -50, 100) - shapely.Point(150, 0).buffer(120),
    "island in a lake": MultiPolygon(
        [box(-1000, -1000, 1000, 1000) - box(-600, -600, 600, 600), star(30, radius=500)]
    ),
    "archipelago": MultiPolygon(
        [box(x, y, x + 130, y + 90) for x in range(-1000, 900, 300) for y in range(-1000, 900, 250)]
    ),
    "corners touching": MultiPolygon([box(-1000, -1000, 0, 0), box(0, 0, 1000, 1000)]),
    "repeated vertices": Polygon([(0, 0), (0, 0), (900, 0), (900, 0), (900, 0), (0, 800)]),
}
