from dataclasses import replace

import geopandas as gpd
import numpy as np
import pytest
import shapely

import geord
from geord.display.panels import binscatter
from tests import display_cases as cases
from tests.display_cases import QUICK


def gap(result, *, aligned):
    right, left = binscatter.binned(result.plot_data, result.bandwidth, aligned=aligned)
    return right.fit[0] - left.fit[0]


def test_the_pooled_gap_is_the_conventional_estimate_at_a_fixed_bandwidth():
    sales, border = cases.towns()
    result = geord.average_effect(
        sales, "log_price", border, weights="floor_area", bandwidth=900, **QUICK
    )
    assert gap(result, aligned=False) == pytest.approx(result.conventional[0])


def test_bins_hold_the_means_of_their_rows():
    (sales, border), result = cases.towns(), cases.towns_result()
    located = sales.geord.locate(border)
    right, left = binscatter.binned(result.plot_data, (600, 600), aligned=False)
    for side, distance in ((right, located["distance"]), (left, -located["distance"])):
        near = distance.between(0, 900)
        index = distance[near] // (900 / len(side.height))
        np.testing.assert_allclose(side.height, located["log_price"][near].groupby(index).mean())


def test_aligning_turns_cancelling_jumps_into_their_mean_size():
    result = cases.towns_result()
    assert abs(gap(result, aligned=False)) < 0.15
    assert gap(result, aligned=True) == pytest.approx(0.4 * 0.86, abs=0.08)
    density = geord.density_test(*cases.towns(), **QUICK)
    assert gap(density, aligned=True) == pytest.approx(1200 / 30 * 4 / 3 * 0.86, rel=0.3)


def test_with_two_periods_the_bins_show_after_less_before():
    result = cases.reform()
    sides = binscatter.binned(result.plot_data, result.bandwidth, aligned=False)
    for side, change in zip(sides, (1.5, 1.0), strict=True):
        np.testing.assert_allclose([*side.height, *side.fit], change, atol=0.15)
    assert gap(result, aligned=True) == pytest.approx(0.5, abs=0.15)


def test_rows_without_a_sign_are_not_aligned():
    plot_data = cases.towns_result().plot_data
    north = plot_data.rows.along < 2000
    plot_data = replace(plot_data, positive=np.where(north, 0.0, np.nan))
    right, left = binscatter.binned(plot_data, (800, 800), aligned=True)
    assert right.fit[0] - left.fit[0] == pytest.approx(-0.4, abs=0.15)


@pytest.mark.filterwarnings("ignore:The points lie on a regular grid")
def test_an_even_density_is_flat_around_an_enclave_and_a_lake():
    centre = np.array([400_000, 4_950_000])
    town, county = shapely.Point(centre).buffer(600), shapely.box(*centre - 1500, *centre + 1500)
    land = county - shapely.Point(centre + np.array([1050, 0])).buffer(400)
    # A lattice at the golden ratio has no sampling noise to speak of.
    index = np.arange(45_000)
    xy = centre - 1500 + 3000 * np.column_stack([(index + 0.5) / 45_000, index * 0.6180339887 % 1])
    points = gpd.GeoDataFrame(geometry=shapely.points(xy), crs=32617)
    border = geord.Border(town, study_area=county, crs=32617)
    result = geord.density_test(points, border, support=land, bandwidth=300, **QUICK)
    for side in binscatter.binned(result.plot_data, result.bandwidth, aligned=False):
        np.testing.assert_allclose(side.height, 5000, rtol=0.06)
        np.testing.assert_allclose(side.fit, 5000, rtol=0.02)


def test_areas_match_buffers():
    plot_data, (_, border) = cases.towns_result().plot_data, cases.towns()
    area = binscatter._area(plot_data, 500)
    for reach in (50, 500):
        band = border.line.buffer(reach, quad_segs=32)
        for side, region in enumerate((border.control, border.treated)):
            found = area.weight[(area.depth < reach) & (area.right == side)].sum()
            assert found == pytest.approx(band.intersection(region).area / 1e6, rel=0.01)


def test_volumes_match_boxes_with_three_scores():
    plot_data = geord.density_test(*cases.scores(3), **QUICK).plot_data
    edges, area = np.ptp(plot_data.rows.boundary.corner, axis=0), binscatter._area(plot_data, 0.3)
    assert area.weight @ area.right == pytest.approx(edges.prod() - (edges - 0.3).prod(), rel=0.01)
