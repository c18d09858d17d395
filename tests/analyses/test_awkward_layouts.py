"""Rows, periods and groups that lie awkwardly along a straight border, or hardly vary."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geord

QUICK = {"seed": 0, "draws": 99, "n_jobs": 1}
ORIGIN = np.array([500_000, 4_500_000])

pytestmark = pytest.mark.filterwarnings("ignore::geord.GeordWarning")


@pytest.fixture(scope="module")
def border():
    corners = np.array([[0, 0, 5000, 10_000], [-5000, 0, 0, 10_000]]) + np.tile(ORIGIN, 2)
    towns = gpd.GeoDataFrame({"name": ["E", "W"]}, geometry=shapely.box(*corners.T), crs=32617)
    return geord.Border.from_frame(towns, by="name", treated="E")


def scattered(count, north=None):
    """Synthetic rows with noise and no jump; `north` may be a function of `east`."""
    rng = np.random.default_rng(0)
    east = rng.uniform(-5000, 5000, count)
    north = rng.uniform(0, 10_000, count) if north is None else north(east)
    columns = {"north": north, "treated": east > 0, "y": 0.3 * rng.normal(size=count)}
    points = gpd.points_from_xy(east + ORIGIN[0], north + ORIGIN[1])
    return gpd.GeoDataFrame(columns, geometry=points, crs=32617)


def over_time(rows, years):
    return pd.concat([rows.assign(post=year >= years / 2) for year in range(years)])


def lie_apart(result):
    return any("no rows along much" in text for text in result.warnings)


@pytest.mark.parametrize(("years", "level", "shift"), [(6, -0.6, 0), (2, 1e5, 0.1)])
def test_rounding_errors_in_a_panel_are_not_a_change_in_the_jump(border, years, level, shift):
    rows = over_time(scattered(100), years)
    rows["y"] = np.where(rows["treated"], 0.1 + level, 0.7) + shift * rows["post"]
    with pytest.raises(geord.TooFewDataError, match=r"same amount.*leave difference= out"):
        geord.average_effect(rows, "y", border, difference="post", **QUICK)


def test_take_up_that_is_fixed_over_time_is_named_as_the_fault(border):
    rows = scattered(100)
    rows = over_time(rows.assign(took=rows["treated"] & (rows["y"] > 0)), 2)
    rows["y"] = np.random.default_rng(1).normal(size=len(rows))
    with pytest.raises(geord.TooFewDataError, match="fuzzy='took' has the same jump"):
        geord.average_effect(rows, "y", border, difference="post", fuzzy="took", **QUICK)


def test_groups_that_share_no_stretch_are_refused(border):
    rows = scattered(3000)
    rows = rows.assign(county=rows["north"] // 2500)[rows["north"] % 2500 < 1250]
    with pytest.raises(geord.TooFewDataError, match=r"share no stretch.*average_effect"):
        geord.effect_by(rows, "y", border, by="county", **QUICK)


def test_only_strata_that_lie_apart_on_the_tested_border_are_warned_of(border):
    rows = scattered(900)
    rows = rows.assign(county=rows["north"] // 3334, mixed=rows.index % 3, post=rows.index % 2)
    assert lie_apart(geord.effect_by(rows, "y", border, by="county", **QUICK))
    assert not lie_apart(geord.effect_by(rows, "y", border, by="mixed", **QUICK))
    north = rows["north"] > 5000
    change = {"outcome": "y", "border": border, "difference": "post", **QUICK}
    assert lie_apart(geord.average_effect(rows.assign(post=north), **change))
    # The half that lacks a period is not tested, so what is compared does lie together.
    assert not lie_apart(geord.average_effect(rows[~north | (rows["post"] == 0)], **change))


def test_the_default_bandwidth_is_not_blamed_on_the_user(border):
    rows = scattered(5000)
    depth = (rows.geometry.x - ORIGIN[0]).abs()
    rows["post"] = (depth > 4000) & (rows.index < 150)
    with pytest.raises(geord.TooFewDataError, match=r"The default bandwidth.*Give a wider one"):
        geord.effect_by(rows[rows["post"] | (depth < 2000)], "y", border, by="post")


def test_a_reference_date_is_read_in_the_columns_time_zone(border):
    rows = scattered(200)
    rows["day"] = pd.date_range("2020-01-01", periods=2, tz="Europe/Rome")[rows.index % 2]
    effects = geord.effect_by(rows, "y", border, by="day", reference="2020-01-02", **QUICK)
    assert effects.reference == rows["day"].max()


@pytest.mark.parametrize("method", ["spatial", "paper"])
@pytest.mark.parametrize("seed", range(2))
def test_a_road_that_crosses_at_a_slant_is_tested(border, method, seed):
    wobble = np.random.default_rng(seed).normal(0, 50, 150)
    rows = scattered(150, lambda east: 5000 + 0.3 * east + wobble)
    rows["y"] += 2 * rows["treated"]
    result = geord.average_effect(rows, "y", border, method=method, **QUICK)
    assert abs(result.estimate - 2) < 3 * result.std_error < 2


def test_the_published_density_test_takes_points_on_one_road(border):
    rows = scattered(400, lambda east: np.full(len(east), 5000.0))
    rows = rows[rows["treated"] | (rows.index % 4 == 0)]
    assert geord.average_density_jump(rows, border, method="paper", **QUICK).estimate > 0
