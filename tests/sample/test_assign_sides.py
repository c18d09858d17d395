import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from shapely import Point, box

from geord import Border, GeordWarning
from geord.errors import InputError, InputTypeError, TooFewDataError
from geord.sample.assign_sides import place
from tests.common import (
    LINE,
    ORIGIN,
    UTM,
    districts,
    on_map,
    points,
    scatter,
    town_border,
    towns,
)

pytestmark = pytest.mark.filterwarnings("error::geord.GeordWarning")


@pytest.fixture(scope="module")
def border():
    return town_border()


@pytest.fixture
def homes():
    xy = scatter()
    return points(xy + ORIGIN, UTM, north=shapely.contains_xy(towns()[0], *xy.T))


def test_every_row_left_out_is_counted_once(border, homes):
    odd = [None, Point(), Point(np.nan, 1), Point(np.inf, 1), Point(0, 0), Point(9, 95)]
    odd += [Point(9, 9), shapely.Polygon()]
    data = gpd.GeoDataFrame(geometry=[*odd, *homes.to_crs(4326).geometry], crs=4326)
    placement = place(data, border)
    assert placement.left_out == {
        "with no coordinates": 5,
        "at (0, 0)": 1,
        "with impossible coordinates": 1,
        "in neither region": 1,
    }
    assert placement.rows.tolist() == list(range(8, 308))
    np.testing.assert_allclose(placement.distance, place(homes, border).distance, atol=1e-6)


def test_the_origin_is_a_place_where_the_map_covers_it():
    border = Border(box(-1, -0.1, 1, 1), box(-1, -1, 1, -0.1), crs=4326)
    assert place(points([0, 0], 4326), border).distance == pytest.approx(11_057, abs=2)


def test_points_in_a_gap_or_an_overlap_have_no_side():
    east = box(4, 0, 900, 500) | box(-4, 500, 900, 1000)
    border = Border(box(-1000, 0, 0, 1000), east, tolerance=10)
    placement = place(points([(1, 200), (-1, 800), (-50, 200), (50, 800)]), border)
    assert placement.left_out == {"where the regions overlap": 1, "in neither region": 1}
    assert placement.distance.tolist() == [52, -52]


def test_polygons_are_placed_inside_themselves(border):
    horseshoe = box(-500, 600, 500, 1600) - box(-400, 700, 400, 1600)
    data = gpd.GeoDataFrame(geometry=on_map([horseshoe, Point(0, -900)]), crs=UTM)
    with pytest.warns(GeordWarning, match="1 of the rows are polygons"):
        placement = place(data, border)
    assert horseshoe.contains(Point(placement.coords[0] - ORIGIN))


def swapped(data):
    return data.set_geometry(shapely.transform(data.geometry.to_numpy(), lambda xy: xy[:, ::-1]))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: swapped(d.to_crs(4326)), "Latitude and longitude are probably swapped"),
        (swapped, "x and y are probably swapped"),
        (lambda d: d.to_crs(4326).set_crs(UTM, allow_override=True), "look like degrees"),
        (lambda d: swapped(d.to_crs(4326)).set_crs(3857, allow_override=True), "also look swap"),
        (lambda d: d.set_crs(4326, allow_override=True), "would fit in EPSG:32617"),
        (lambda d: d.to_crs(3857).set_crs(UTM, allow_override=True), "would fit in EPSG:3857"),
        (lambda d: d.to_crs(3734).set_crs(UTM, allow_override=True), r"Ohio North \(ft"),
        (lambda d: d.to_crs(2834).set_crs(3734, allow_override=True), r"NAD83 / Ohio North\)"),
        (lambda d: d.to_crs(4326).scale(-1, 1, origin=(0, 0)), "longitudes .* wrong sign"),
        (lambda d: d.set_crs(None, allow_override=True), "points have no CRS.*set_crs"),
        (lambda d: d.translate(9000), r"nearest is 5\.\d km .* right districts"),
        (lambda d: d[:0], "no rows"),
    ],
)
def test_points_that_miss_the_map(border, homes, spoil, message):
    with pytest.raises(InputError, match=message):
        place(spoil(homes), border)


def test_wrong_kinds_of_input(border, homes):
    with pytest.raises(InputError, match=r"border has no CRS.*crs="):
        place(homes, Border(*towns()))
    with pytest.raises(InputTypeError, match="points_from_xy"):
        place(pd.DataFrame({"x": [1]}), border)
    with pytest.raises(InputTypeError, match=r"must be a geord\.Border"):
        place(homes, districts())
    with pytest.raises(TooFewDataError, match="2 with no coordinates"):
        place(gpd.GeoDataFrame(geometry=[None, None], crs=UTM), border)


@pytest.mark.parametrize("form", ["bare", "series", "frame"])
def test_a_support_cuts_the_rows_the_regions_and_the_line(border, homes, form):
    land = box(-3000, -3000, 1500, 3000) - Point(0, 0).buffer(600)
    series = gpd.GeoSeries([on_map(land.segmentize(20))], crs=UTM).to_crs(4326)
    support = {"bare": on_map(land), "series": series, "frame": series.to_frame("shape")}[form]
    placement = place(homes, border, support=support)
    inside = shapely.contains_xy(land, *scatter().T)
    assert placement.left_out == {"outside the support": (~inside).sum()}
    assert placement.boundary.size == pytest.approx((LINE & land).length)
    for side, town in zip((True, False), towns(), strict=True):
        assert placement.boundary.region(side).polygon.area == pytest.approx((town & land).area)
    expected = shapely.distance(shapely.points(scatter()[inside]), LINE & land)
    np.testing.assert_allclose(np.abs(placement.distance), expected, atol=1e-3)


def test_a_support_that_misses_the_border(border, homes):
    with pytest.raises(InputError, match="No part of the border lies inside support="):
        place(homes, border, support=box(0, 0, 10, 10))
    with pytest.raises(InputError, match="support="):
        place(homes, border, support=border.treated)


@pytest.mark.parametrize(
    "recode",
    [
        lambda c: c,
        lambda c: c.astype(int),
        lambda c: c.astype(float),
        lambda c: c.astype("boolean"),
        lambda c: c.astype("category"),
        lambda c: c.map({True: "Yes", False: " no"}),
    ],
)
def test_a_line_and_a_column_equal_two_regions(border, homes, recode):
    line = Border.from_line(on_map(LINE), treated="north", crs=UTM)
    placement = place(homes.assign(north=recode(homes.north)), line)
    np.testing.assert_allclose(placement.distance, place(homes, border).distance, atol=1e-9)
    with pytest.raises(InputError, match="support="):
        placement.boundary.region(True)


def test_faults_in_the_column(homes):
    line = Border.from_line(on_map(LINE), treated="north", crs=UTM)
    holed = homes.assign(north=homes.north.astype("boolean").mask(homes.index < 3))
    assert place(holed, line).left_out == {"with no value of north": 3}
    with pytest.raises(InputError, match="holds 1 and 2"):
        place(homes.assign(north=np.arange(300) % 2 + 1), line)
    with pytest.raises(InputError, match="no column 'north'"):
        place(homes.drop(columns="north"), line)
    with pytest.warns(GeordWarning, match="on the other side of it"):
        place(homes.assign(north=homes.geometry.x > ORIGIN[0]), line)
    with pytest.raises(InputError, match="swapped"):
        place(swapped(homes), line)


@pytest.mark.parametrize("reach", [1500, 2000, 2000.5])
@pytest.mark.parametrize("flip", [False, True])
def test_a_line_splits_the_support(homes, reach, flip):
    island = box(0, 2100, 100, 2200)
    land = box(-reach, -2000, reach, 2000) | island
    line = Border.from_line(on_map(LINE), treated="north", crs=UTM)
    placement = place(homes.assign(north=homes.north ^ flip), line, support=on_map(land))
    boundary = pickle.loads(pickle.dumps(placement.boundary))
    north, south = boundary.region(not flip).polygon, boundary.region(flip).polygon
    assert north.area == pytest.approx((towns()[0] & land).area + island.area, rel=5e-4)
    assert north.contains(on_map(island).centroid)
    assert north.area + south.area == pytest.approx(land.area)


def test_a_line_that_stops_short_of_the_support(homes):
    line = Border.from_line(on_map(LINE), treated="north", crs=UTM)
    placement = place(homes, line, support=on_map(box(-2500, -2000, 2500, 2000)))
    with pytest.raises(InputError, match="does not cut support="):
        placement.boundary.region(True)
