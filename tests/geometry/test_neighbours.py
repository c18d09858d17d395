import geopandas as gpd
import numpy as np
import pytest
import shapely

from geord.errors import InputError
from geord.geometry import neighbours
from tests.scan_data import ORIGIN, squares


def test_members_match_brute_force():
    rng = np.random.default_rng(0)
    cells = shapely.voronoi_polygons(shapely.multipoints(ORIGIN + rng.uniform(0, 5000, (15, 2))))
    regions = gpd.GeoSeries(shapely.get_parts(cells), crs=32617)
    xy = ORIGIN + rng.uniform(-8000, 12000, (2000, 2))
    xy[7] = np.nan
    for region, rows in zip(regions, neighbours.members(regions, xy, regions.crs), strict=True):
        assert rows.tolist() == np.flatnonzero(shapely.intersects_xy(region, *xy.T)).tolist()


def test_a_corner_is_near_but_does_not_run_together():
    regions = squares("ABCDEF", 3).geometry
    near = neighbours.near_pairs(regions, None)
    assert (0, 4) in near
    assert (0, 2) not in near
    together = [key for key in near if neighbours.run_together(regions.iloc[list(key)], None)]
    assert together == [(0, 1), (0, 3), (1, 2), (1, 4), (2, 5), (3, 4), (4, 5)]


def test_the_tolerance_is_in_metres_far_north():
    # At 80°N, 0.02° of longitude is 387 m.
    regions = gpd.GeoSeries([shapely.box(0, 80, 1, 80.1), shapely.box(1.02, 80, 2, 80.1)], crs=4326)
    assert neighbours.near_pairs(regions, 400) == [(0, 1)]
    assert neighbours.near_pairs(regions, 100) == []


def test_the_antimeridian_parts_nothing():
    regions = gpd.GeoSeries([shapely.box(179, 0, 180, 1), shapely.box(-180, 0, -179, 1)], crs=4326)
    assert neighbours.near_pairs(regions, None) == [(0, 1)]
    assert neighbours.run_together(regions, None)
    found = neighbours.members(regions, np.array([[179.5, 0.5], [180.5, 0.5]]), regions.crs)
    assert [rows.tolist() for rows in found] == [[0], [1]]


def test_swapped_axes_are_named():
    regions = squares("AB", 2).geometry.to_crs(4326)
    xy = shapely.get_coordinates(regions.representative_point())[:, ::-1]
    with pytest.raises(InputError, match=r"is in any district\. Latitude and longitude are prob"):
        neighbours.members(regions, xy, regions.crs)
