import numpy as np
import pytest
import shapely

from geord.geometry.index.polygon_areas import PolygonSupport
from geord.geometry.index.segment_tree import SegmentTree
from geord.geometry.linear_referencing import LineBoundary
from tests.common import POLYGONS, on_map, scatter, winding_line

BROKEN = [np.array([[0.0, 0], [30, 0]]), np.array([[50.0, 0], [60, 0], [60, 60]])]


@pytest.mark.parametrize("polygon", POLYGONS.values(), ids=POLYGONS)
def test_nearest_points_equal_brute_force(polygon):
    outline = on_map(polygon).boundary
    places = on_map(shapely.points(np.vstack([scatter(400), scatter(20) * 1e3])))
    distance, nearest, _ = SegmentTree.of_rings(on_map(polygon)).nearest(
        shapely.get_coordinates(places)
    )
    np.testing.assert_allclose(distance, shapely.distance(places, outline), rtol=0, atol=1e-8)
    expected = shapely.get_coordinates(shapely.shortest_line(outline, places))[::2]
    np.testing.assert_allclose(nearest, expected, rtol=0, atol=1e-6)


def test_ties_do_not_depend_on_the_other_rows():
    chains = SegmentTree.of_rings(POLYGONS["archipelago"].segmentize(10))
    xy = np.round(scatter(1500) / 10) * 5
    together = chains.nearest(xy)
    alone = [chains.nearest(point) for point in xy]
    for field in range(3):
        np.testing.assert_array_equal(together[field], np.concatenate([a[field] for a in alone]))


def test_a_limit_on_the_search_hides_only_what_is_beyond_it():
    chains, xy = SegmentTree.of_rings(POLYGONS["spiky"]), scatter()
    distance = chains.nearest(xy)[0]
    np.testing.assert_array_equal(
        chains.nearest(xy, 100)[0], np.where(distance <= 100, distance, np.inf)
    )


def test_along_equals_shapely_and_interpolate_inverts_it():
    boundary, xy = LineBoundary([winding_line()]), scatter()
    _, nearest, along = boundary.project(xy)
    np.testing.assert_allclose(along, boundary.line.project(shapely.points(xy)), atol=1e-6)
    np.testing.assert_allclose(boundary.interpolate(along), nearest, atol=1e-6)


def test_stretches_tile_the_line_and_never_span_a_break():
    boundary = LineBoundary(BROKEN)
    stretches = boundary.stretches(7)
    lines = boundary.lines(stretches)
    assert len(lines) == 7
    np.testing.assert_allclose(shapely.length(lines), stretches.size)
    assert shapely.union_all(lines).equals(boundary.line)
    middles = shapely.line_interpolate_point(lines, 0.5, normalized=True)
    np.testing.assert_allclose(shapely.get_coordinates(middles), stretches.centre)


def test_the_two_sides_of_a_break_are_told_apart():
    boundary = LineBoundary(BROKEN)
    _, nearest, along = boundary.project(np.array([[35.0, 1], [45, 1]]))
    np.testing.assert_allclose(boundary.interpolate(along), [[30, 0], [50, 0]])
    assert boundary.stretches(10).index(nearest, along).tolist() == [2, 3]


def test_cutting_keeps_positions_along_the_whole_line():
    whole = LineBoundary([winding_line()])
    land = shapely.box(-1500, -900, 3000, 900) - shapely.Point(0, 0).buffer(400)
    cut = whole.within(PolygonSupport(land))
    assert cut.size == pytest.approx(whole.line.intersection(land).length)
    stretches = cut.stretches(40)
    np.testing.assert_allclose(
        whole.interpolate(stretches.start + stretches.size / 2), stretches.centre, atol=1e-6
    )
    assert whole.within(PolygonSupport(shapely.box(0, 900, 10, 910))) is None
