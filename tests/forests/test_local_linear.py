import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.exceptions import NotFittedError
from sklearn.utils.estimator_checks import parametrize_with_checks

from geord import GeordError
from geord.forests import forest_weights
from geord.forests.local_linear import LocalLinearForest

RANDOM = {"check_sample_weight_equivalence_on_dense_data": "repeated rows are sampled apart"}


@parametrize_with_checks([LocalLinearForest(10)], expected_failed_checks=lambda _: RANDOM)
def test_scikit_learn_protocol(estimator, check):
    check(estimator)


def sample(n=400, dims=2, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.uniform(size=(n, dims))
    return X, np.sin(4 * X[:, 0]) + rng.normal(0, 0.2, n), rng.uniform(size=(30, dims))


@pytest.mark.parametrize("dims", [1, 2, 5])
def test_weights_are_a_ridge_fit_under_the_plain_forests_weights(dims):
    X, y, queries = sample(dims=dims)
    forest = LocalLinearForest(30, ridge=0.05, random_state=1).fit(X, y)
    weights = forest.weights(queries)
    assert weights.format == "csr"
    assert weights.shape == (30, 400)
    assert weights @ y == pytest.approx(forest.predict(queries), abs=1e-12)
    plain = LocalLinearForest(30, ridge=1e14, random_state=1).fit(X, y).weights(queries).toarray()
    assert plain.min() >= 0
    assert plain.sum(axis=1) == pytest.approx(1)
    for query, alpha, row in zip(queries, plain, weights.toarray(), strict=True):
        basis = np.column_stack([np.ones(400), X - query])
        penalty = 0.05 * (alpha @ (X - query) ** 2).mean() * np.diag([0] + [1] * dims)
        truth = np.linalg.solve(basis.T * alpha @ basis + penalty, basis.T * alpha)[0]
        assert row == pytest.approx(truth, abs=1e-9)


def test_a_tree_is_honest():
    X, y, queries = sample()
    forest = LocalLinearForest(1, random_state=0)
    filling = np.unique(forest.fit(X, y).weights(X).indices)
    before = forest.weights(queries).toarray()
    assert len(filling) == 100
    y[filling] = np.random.default_rng(1).normal(0, 3, 100)
    assert forest.fit(X, y).weights(queries).toarray() == pytest.approx(before)
    assert not np.allclose(forest.fit(X, y[::-1]).weights(queries).toarray(), before)


@pytest.mark.parametrize("seed", range(5))
def test_the_split_finds_a_step_under_a_steep_slope(seed):
    X = np.random.default_rng(seed).uniform(size=(2000, 2))
    y = 50 * X[:, 0] + 5 * (X[:, 1] > 0.9)
    forest = LocalLinearForest(1, min_node_size=499, random_state=seed).fit(X, y)
    leaf = X[forest.weights([[0.5, 0.99]]).indices]
    assert leaf[:, 1].min() == pytest.approx(0.9, abs=0.02)
    assert np.ptp(leaf[:, 0]) > 0.8


def test_groups_enter_a_tree_whole():
    X, y, _ = sample()
    groups = np.array([f"g{i}" for i in np.random.default_rng(0).integers(60, size=400)])
    forest = LocalLinearForest(1, min_node_size=400, random_state=0).fit(X, y, groups=groups)
    filling = forest.weights(X[:1]).indices
    assert sorted(filling) == np.flatnonzero(np.isin(groups, groups[filling])).tolist()
    assert len(set(groups[filling])) == 15


def test_sample_weights():
    X, y, queries = sample()
    weights = np.random.default_rng(0).integers(3, size=400)
    kept = weights > 0
    forest = LocalLinearForest(random_state=0)
    whole = forest.fit(X, y, weights).predict(queries)
    assert whole == pytest.approx(forest.fit(X[kept], y[kept], 7 * weights[kept]).predict(queries))
    leaf = LocalLinearForest(1, ridge=1e14, min_node_size=400).fit(X, y, weights).weights(X[:1])
    assert leaf.data == pytest.approx(weights[leaf.indices] / weights[leaf.indices].sum())


def test_threads_batches_and_other_queries_change_nothing(monkeypatch):
    X, y, queries = sample()
    forest = LocalLinearForest(25, random_state=3).fit(X, y)
    expected = forest.predict(queries)
    assert forest.predict(queries[7:8]) == expected[7]
    assert np.array_equal(forest.set_params(n_jobs=3).predict(queries), expected)
    monkeypatch.setattr(forest_weights, "_LEAVES_PER_BATCH", 200)
    assert np.array_equal(forest.predict(queries), expected)
    assert forest.weights(queries) @ y == pytest.approx(expected)


def test_units_change_nothing():
    X, y, queries = sample()
    forest = LocalLinearForest(random_state=0)
    expected = forest.fit(X, y).predict(queries)
    moved = forest.fit(X * 3000 + 5e6, y * 1e4 + 13).predict(queries * 3000 + 5e6)
    assert (moved - 13) / 1e4 == pytest.approx(expected, abs=1e-8)


def test_it_beats_a_plain_forest_at_the_edge():
    X, noise = sample(1000)[0], np.random.default_rng(1).normal(0, 0.2, 1000)
    edge = np.column_stack([np.zeros(40), np.linspace(0, 1, 40)])
    errors = [
        np.mean((model.fit(X, X @ [5, 3] + noise).predict(edge) - edge @ [5, 3]) ** 2)
        for model in (LocalLinearForest(random_state=0), RandomForestRegressor(30, random_state=0))
    ]
    assert errors[0] < errors[1] / 4


@pytest.mark.parametrize("X", [[[1.0, 2]], [[1.0, 2]] * 50, [[i, 2 * i] for i in range(50)]])
def test_degenerate_rows(X):
    forest = LocalLinearForest(random_state=0).fit(X, np.full(len(X), 3.0))
    assert forest.predict([[1, 2], [-40, 9]]) == pytest.approx(3)


def test_frames_and_later_changes_to_the_input():
    X, y, queries = sample()
    forest = LocalLinearForest(random_state=0)
    expected = forest.fit(pd.DataFrame(X, columns=["a", "b"]), y).predict(
        pd.DataFrame(queries, columns=["a", "b"])
    )
    forest.fit(X, y)
    X[:], y[:] = 0, 0
    assert np.array_equal(forest.predict(queries), expected)


@pytest.mark.parametrize(
    ("settings", "extras", "text"),
    [
        ({"n_estimators": 0}, {}, "n_estimators=0 must be a whole number"),
        ({"min_node_size": 2.5}, {}, "min_node_size=2.5"),
        ({"ridge": 0}, {}, "ridge=0 must be"),
        ({"random_state": -1}, {}, "random_state=-1"),
        ({"n_jobs": 0}, {}, "n_jobs=0"),
        ({}, {"sample_weight": -np.ones(400)}, "not negative"),
        ({}, {"sample_weight": np.full(400, np.nan)}, "finite"),
        ({}, {"groups": [1, 2]}, "one label for each of 400 rows"),
        ({}, {"groups": [None, "a"] * 200}, "none missing"),
    ],
)
def test_bad_input(settings, extras, text):
    X, y, queries = sample()
    with pytest.raises(GeordError, match=text):
        LocalLinearForest(**settings).fit(X, y, **extras).predict(queries)


def test_weights_before_fit():
    with pytest.raises(NotFittedError):
        LocalLinearForest().weights([[0.0]])
