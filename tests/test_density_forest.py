import numpy as np
import pytest
import shapely
from sklearn.utils.estimator_checks import parametrize_with_checks

from geord import GeordError, density_forest
from geord.density_forest import DensityForest
from geord.forests.midpoint_trees import Cells, usual_depth

REGION = shapely.Polygon(
    [(0, 0), (4, 0), (4, 3), (2.1, 1.3), (0, 4)], [[(0.4, 0.4), (1.5, 0.5), (0.7, 1.7)]]
) | shapely.box(4.5, 0, 5, 1)
DEPTH = {"check_sample_weight_equivalence_on_dense_data": "the depth follows the row count"}


@parametrize_with_checks([DensityForest(5)], expected_failed_checks=lambda _: DEPTH)
def test_scikit_learn_protocol(estimator, check):
    check(estimator)


def scatter(n, seed=0):
    points = np.random.default_rng(seed).uniform(0, 5, (4 * n, 2))
    return points[shapely.contains_xy(REGION, *points.T)][:n]


def test_it_integrates_to_one_over_a_concave_region_with_holes():
    points = scatter(3000)
    points = points[points[:, 0] < np.random.default_rng(1).uniform(0, 7, 3000)]
    forest = DensityForest(3, support=REGION, depth=5, random_state=0).fit(points)
    # The estimate is constant between the trees' cuts, so this integral is exact.
    cells = Cells(forest._support.bounds, 5, forest._seeds, scatter(20_000, 2))
    xs, ys = (np.unique([cells.lower[:, j], cells.upper[:, j]]) for j in (0, 1))
    boxes = shapely.box(xs[:-1, None], ys[:-1], xs[1:, None], ys[1:]).ravel()
    pieces = shapely.intersection(boxes, REGION)
    pieces = pieces[shapely.area(pieces) > 0]
    inside = shapely.get_coordinates(shapely.point_on_surface(pieces))
    assert forest.predict(inside) @ shapely.area(pieces) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("pooled", [False, True])
def test_it_does_not_sag_at_edges_and_is_zero_outside(pooled):
    forest = DensityForest(support=REGION, pooled=pooled, random_state=0).fit(scatter(20_000))
    edges = [[0, 2], [2, 0], [2.1, 1.3], [0.95, 0.44], [4.5, 0.5]]
    assert forest.predict(edges) * REGION.area == pytest.approx(1, abs=0.15)
    assert forest.predict([[0.8, 0.8], [2.1, 3]]).tolist() == [0, 0]
    assert forest.score_samples([[2.1, 3]]) == -np.inf
    assert forest.score(edges) == pytest.approx(np.log(forest.predict(edges)).sum())


@pytest.mark.parametrize("dims", [1, 2, 4])
def test_cells_against_brute_force(dims):
    rng = np.random.default_rng(dims)
    points, queries, mass = rng.random((3000, dims)), rng.random((20, dims)), rng.random((3000, 2))
    cells = Cells(np.array([[0.0] * dims, [1.0] * dims]), 4, np.arange(12), queries)
    assert np.all((cells.lower[cells.index] <= queries) & (queries < cells.upper[cells.index]))
    assert (cells.upper - cells.lower).prod(axis=1) == pytest.approx(2.0**-4)
    inside = np.all((points >= cells.lower[:, None]) & (points < cells.upper[:, None]), axis=2)
    assert cells.count(points, mass) == pytest.approx(inside @ mass)
    assert len(np.unique(cells.lower[cells.index[:, 0], 0])) == 12


def test_it_follows_a_weighted_slope_in_three_dimensions():
    points = np.random.default_rng(0).uniform(size=(20_000, 3))
    forest = DensityForest(random_state=0).fit(points, sample_weight=points[:, 0])
    found = forest.predict([[x, 0.5, 0.5] for x in (0.25, 0.5, 0.75)])
    assert found == pytest.approx([0.5, 1, 1.5], abs=0.12)


@pytest.mark.parametrize("pooled", [False, True])
def test_batches_change_nothing(pooled, monkeypatch):
    forest = DensityForest(10, support=REGION, pooled=pooled, random_state=0).fit(scatter(500))
    expected = forest.predict(scatter(50, 1))
    monkeypatch.setattr(density_forest, "_CELLS_PER_BATCH", 150)
    assert forest.predict(scatter(50, 1)) == pytest.approx(expected)


def test_usual_depth():
    assert [usual_depth(n, 2) for n in (1, 500, 10**6)] == [0, 5, 12]


@pytest.mark.parametrize(
    ("settings", "points", "text"),
    [
        ({"support": REGION}, [[1, 0.2], [9, 9]], "1 of 2 points lie outside"),
        ({"support": REGION}, [[1, 1, 1]], "2 dimensions, but X has 3"),
        ({"support": REGION.boundary}, [[0, 0]], "not MultiLineString"),
        ({"support": shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])}, [[0, 0]], "make_valid"),
        ({}, [[0, 1], [1, 1]], "a feature is constant"),
        ({"depth": -1}, [[0], [1]], "depth=-1"),
        ({"depth": 99}, [[0], [1]], "at most 40"),
    ],
)
def test_bad_input(settings, points, text):
    with pytest.raises(GeordError, match=text):
        DensityForest(**settings).fit(points)
