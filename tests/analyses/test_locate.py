import gc

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from shapely import affinity, box

from geord import Border, GeordWarning, Thresholds, locate
from geord.errors import InputError
from geord.io.district_names import dissolve
from tests.common import (
    LINE,
    ORIGIN,
    REAL_DATA,
    UTM,
    needs_real_data,
    on_map,
    points,
    scatter,
    star,
    town_border,
    towns,
)


@pytest.fixture(scope="module")
def border():
    return town_border()


def test_it_equals_brute_force(border):
    data = points(scatter(12_000) + ORIGIN, UTM)
    located, line = locate(data, border), on_map(LINE)
    assert gc.isenabled()
    located, data = located[:1000], data[:1000]
    north = data.within(on_map(towns()[0]))
    assert located["treated"].tolist() == north.tolist()
    expected = np.where(north, 1, -1) * data.distance(line)
    np.testing.assert_allclose(located["distance"], expected, rtol=0, atol=1e-6)
    feet = shapely.get_point(data.shortest_line(line).to_numpy(), 1)
    assert shapely.distance(located["nearest"].to_numpy(), feet).max() < 1e-6
    np.testing.assert_allclose(located["along"], line.project(feet), rtol=0, atol=1e-6)


def test_points_on_the_line_are_treated(border):
    on_line = shapely.line_interpolate_point(border.line, np.linspace(0, border.length, 500))
    for crs in (UTM, 4326):
        located = locate(gpd.GeoSeries(on_line, crs=UTM).to_crs(crs), border)
        assert located["treated"].tolist() == [True] * 500
        assert (located["distance"] == 0).all()


@pytest.mark.parametrize(
    "index",
    [[5, 5, 5], ["c", "a", "b"], pd.MultiIndex.from_tuples([(1, "a"), (1, "a"), (0, "b")])],
)
def test_rows_index_and_the_users_frame_are_kept(border, index):
    data = points(np.array([(0, 900), (9000, 0), (0, -900)]) + ORIGIN, UTM, price=[1, 2, 3])
    data = data.to_crs(4326).rename_geometry("spot").set_axis(index)
    before = data.copy()
    located = locate(data, border)
    pd.testing.assert_frame_equal(data, before)
    pd.testing.assert_frame_equal(located[["price", "spot"]], before)
    assert located.active_geometry_name == "spot"
    assert located["nearest"].crs == 4326
    assert located["treated"].dtype == "boolean"
    assert located["treated"].tolist() == [True, pd.NA, False]
    assert located.iloc[1][["distance", "nearest", "along"]].isna().all()


def test_clashing_columns(border):
    data = points(scatter(3) + ORIGIN, UTM, distance=[1, 2, 3])
    with pytest.raises(InputError, match=r"overwrite 'distance'.*prefix="):
        locate(data, border)
    assert locate(data, border, prefix="b_")["distance"].tolist() == [1, 2, 3]
    assert locate(locate(data, border, prefix="b_"), border, prefix="b_").shape == (3, 6)


def test_no_rows_or_none_inside(border):
    assert locate(points([], UTM), border).shape == (0, 5)
    with pytest.warns(GeordWarning, match="in either region"):
        assert locate(points(ORIGIN + 3000, UTM), border)["treated"].isna().all()


def awkward_pair(seed):
    """A spiky region and its neighbour, with a lake that breaks their border and a thin gap."""
    lake = shapely.Point(700, 0).buffer(350)
    inner = star(40, seed)
    outer = box(-2000, -2000, 2000, 2000) - inner.buffer(0.3 * (seed % 2), join_style="bevel")
    return inner - lake, outer - lake


@pytest.mark.parametrize("seed", range(8))
def test_moving_and_turning_the_map_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    angle, shift = rng.uniform(0, 360), rng.uniform(-1e6, 1e6, 2)

    def move(shape):
        return affinity.translate(affinity.rotate(shape, angle, origin=(0, 0)), *shift)

    data, regions = points(scatter(100, seed)), awkward_pair(seed)
    before = locate(data, Border(*regions, tolerance=1))
    after = locate(data.geometry.map(move), Border(*map(move, regions), tolerance=1))
    # At a corner of a gap, two points across it are equally near, and rounding picks one.
    slack = 0.15 if seed % 2 else 1e-6
    np.testing.assert_allclose(after["distance"], before["distance"], rtol=0, atol=slack)
    np.testing.assert_allclose(after["along"], before["along"], rtol=slack / 100, atol=slack)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("crs", [4326, 3857, 3734])
def test_reprojecting_the_map_changes_nothing(seed, crs):
    regions = gpd.GeoSeries(on_map(list(awkward_pair(seed))), crs=UTM).segmentize(50)
    data, moved = points(scatter(100, seed) + ORIGIN, UTM), regions.to_crs(crs)
    before = locate(data, Border(regions[:1], regions[1:]))
    after = locate(data.to_crs(crs), Border(moved[:1], moved[1:]))
    # UTM itself shrinks distances here by 0.04%.
    np.testing.assert_allclose(after["distance"] * 0.9996, before["distance"], 1e-5, 0.05)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("crs", [UTM, 4326])
def test_swapping_the_sides_negates_distances(seed, crs):
    regions = gpd.GeoSeries(on_map(list(awkward_pair(seed))), crs=UTM).to_crs(crs)
    data = points(scatter(100, seed) + ORIGIN, UTM)
    one, other = (locate(data, Border(*pair, crs=crs)) for pair in (regions, regions[::-1]))
    np.testing.assert_allclose(one["distance"], -other["distance"], rtol=0, atol=1e-8)


@needs_real_data
def test_lucas_and_athens():
    names = {
        "treated": "Washington Local School District",
        "control": "Toledo City School District",
    }
    lucas = Border.from_file(REAL_DATA / "lucas/school_districts.shp", by="NAME", **names)
    sales = points(pd.read_csv(REAL_DATA / "lucas/sales.csv")[["x", "y"]], 2834)
    assert locate(sales, lucas)["treated"].value_counts().to_dict() == {True: 3145, False: 15_099}
    assert lucas.length == pytest.approx(28_600, abs=50)
    athens = Border.from_file(
        REAL_DATA / "athens/departments.gpkg", by="num_dep", treated=1, control=2
    )
    assert athens.length == pytest.approx(3800, abs=50)


@needs_real_data
def test_ames_needs_a_wide_tolerance():
    path = REAL_DATA / "ames/school_districts.gpkg"
    names = {"treated": "Sawyer Elementary School", "control": "Edwards Elementary School"}
    with pytest.warns(GeordWarning, match="overlap|tolerance=50"):
        assert "pass tolerance=50" in Border.from_file(path, by="district", **names).warnings[0]
    border = Border.from_file(path, by="district", tolerance=50, **names)
    close = border.treated.boundary & border.control.buffer(40)
    assert (close - border.line.buffer(50)).length < 0.01 * close.length
    vertices = shapely.points(shapely.get_coordinates(border.line))
    for side in (border.treated, border.control):
        assert shapely.distance(vertices, side).max() <= 25.001
        assert border.line.within(side.buffer(50))


@needs_real_data
@pytest.mark.filterwarnings("ignore::geord.GeordWarning")
@pytest.mark.parametrize(
    ("file", "by", "treated"),
    [
        ("texas_cities.gpkg", "NAME", "Houston"),
        ("sao_paulo.geojson", "name", "Ubatuba"),
        ("countries.geojson", "NAME", "Russia"),
        ("countries.geojson", "NAME", "Lesotho"),
    ],
)
def test_awkward_real_regions_agree_with_shapely_in_degrees(file, by, treated):
    regions = dissolve(gpd.read_file(REAL_DATA / "awkward" / file), by)
    one, rest = regions[treated], regions.drop(treated).union_all()
    border = Border(one, rest, crs=regions.crs)
    shared = (one.boundary & rest.boundary).segmentize(0.01)
    true = pyproj.Geod(ellps="WGS84").geometry_length(shared)
    assert border.length == pytest.approx(true, rel=border.edge.scale_error + 1e-4)
    xy = np.random.default_rng(0).uniform(*regions.total_bounds.reshape(2, 2), (3000, 2))
    side = locate(points(xy, regions.crs), border)["treated"]
    assert side.fillna(False).tolist() == shapely.contains_xy(one, *xy.T).tolist()
    assert (~side).fillna(False).tolist() == shapely.contains_xy(rest, *xy.T).tolist()


def test_segments_are_of_equal_length_and_follow_the_border():
    border = Border(box(0, 0, 100, 10), box(0, -10, 100, 0))
    frame = points([(0, 1), (24.9, -1), (25.1, 5), (80, 1), (100, -1), (50, 99)])
    segment = locate(frame, border, segments=4, prefix="b_")["b_segment"]
    assert segment.tolist() == [0, 0, 1, 3, 3, pd.NA]
    assert "segment" not in locate(frame, border)


@pytest.mark.parametrize("segments", [0, 2.5, True, "10"])
def test_segments_must_be_a_count(segments):
    with pytest.raises(InputError, match=r"segments=.* must be a whole number"):
        locate(points([(1, 1)]), Border(box(0, 0, 4, 4), box(0, -4, 4, 0)), segments=segments)


def test_scores_are_located_as_the_same_corner_on_a_plane_is():
    scores = np.random.default_rng(0).uniform(-1, 1, (200, 2))
    table = pd.DataFrame(scores * (2, 10), columns=["a", "b"], index=[7] * 200)
    table.iloc[3, 0] = np.nan
    rule = Thresholds({"a": (">", 0), "b": (">", 0)}, scale={"a": 2, "b": 10})
    found = locate(table, rule, segments=3)
    plane = locate(points(scores), Border(box(0, 0, 1, 1), study_area=box(-1, -1, 1, 1)))
    assert found.index.equals(table.index)
    assert found.iloc[3, 2:].isna().all()
    known = np.arange(200) != 3
    found, plane = found[known], plane[known]
    assert found["treated"].tolist() == plane["treated"].tolist()
    np.testing.assert_allclose(found["distance"], plane["distance"])
    nearest = shapely.get_coordinates(plane["nearest"]) * (2, 10)
    np.testing.assert_allclose(found[["nearest_a", "nearest_b"]], nearest, atol=1e-12)
    assert np.ptp(found["along"].to_numpy() - plane["along"].to_numpy()) < 1e-12
    assert sorted(found["segment"].unique()) == [0, 1, 2]


def test_three_scores_have_no_segments():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 3)), columns=[*"abc"])
    rule = Thresholds(dict.fromkeys("abc", (">", 0)))
    assert locate(table, rule)["treated"].tolist() == (table > 0).all(axis=1).tolist()
    with pytest.raises(InputError, match="needs two scores"):
        locate(table, rule, segments=2)
