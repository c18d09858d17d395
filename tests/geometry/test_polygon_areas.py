import numpy as np
import pytest
import shapely

from geord.errors import InputError
from geord.geometry.index.polygon_areas import PolygonSupport
from tests.common import ORIGIN, POLYGONS, on_map

each_polygon = pytest.mark.parametrize("polygon", POLYGONS.values(), ids=POLYGONS)


@each_polygon
@pytest.mark.parametrize("offset", [np.zeros(2), ORIGIN], ids=["origin", "map"])
def test_areas_and_centroids_equal_shapely(polygon, offset):
    rng = np.random.default_rng(0)
    polygon = shapely.transform(polygon, lambda xy: xy + offset)
    lower = rng.uniform(-1300, 1000, (300, 2))
    upper = lower + 10 ** rng.uniform(0, 3.5, (300, 2))
    # Round corners put the boxes' sides exactly on the polygons' edges and vertices.
    lower[:100], upper[:100] = np.floor(lower[:100] / 100) * 100, np.ceil(upper[:100] / 100) * 100
    lower, upper = lower + offset, upper + offset
    pieces = shapely.intersection(shapely.box(*lower.T, *upper.T), polygon)
    area, centroid = PolygonSupport(polygon).moments(lower, upper)
    np.testing.assert_allclose(area, shapely.area(pieces), rtol=1e-9, atol=1e-5)
    held = shapely.area(pieces) > 0
    assert (area[~held] == 0).all()
    expected = shapely.get_coordinates(shapely.centroid(pieces[held]))
    np.testing.assert_allclose(centroid[held], expected, rtol=0, atol=1e-5)
    np.testing.assert_array_equal(centroid[~held], (lower + upper)[~held] / 2)


@each_polygon
def test_cells_add_up_to_the_polygon(polygon):
    edges = np.linspace(-1100, 1100, 38)
    lower = np.stack(np.meshgrid(edges[:-1], edges[:-1]), axis=-1).reshape(-1, 2) + ORIGIN
    upper = np.stack(np.meshgrid(edges[1:], edges[1:]), axis=-1).reshape(-1, 2) + ORIGIN
    total = PolygonSupport(on_map(polygon)).volume(lower, upper).sum()
    assert total == pytest.approx(polygon.area, rel=1e-9)


@each_polygon
def test_contains_equals_shapely(polygon):
    xy = np.random.default_rng(1).uniform(-1100, 1100, (3000, 2))
    xy = np.vstack([xy, np.round(xy, -2), shapely.get_coordinates(polygon)])
    expected = shapely.intersects_xy(polygon, *xy.T)
    np.testing.assert_array_equal(PolygonSupport(polygon).contains(xy), expected)


def test_a_box_that_overlaps_by_rounding_error_holds_nothing():
    support = PolygonSupport(on_map(POLYGONS["concave"]))
    assert support.volume(np.nextafter(ORIGIN, 0)[None], ORIGIN[None] + 500)[0] == 0


def test_unbounded_empty_and_missing_input():
    support = PolygonSupport(POLYGONS["holes"])
    everything = np.full((1, 2), np.inf)
    assert support.volume(-everything, everything)[0] == pytest.approx(POLYGONS["holes"].area)
    assert support.volume(np.empty((0, 2)), np.empty((0, 2))).shape == (0,)
    assert not support.contains(np.array([[np.nan, 0], [np.inf, 0], [-np.inf, 0]])).any()
    with pytest.raises(InputError, match="not empty"):
        PolygonSupport(shapely.Polygon())
