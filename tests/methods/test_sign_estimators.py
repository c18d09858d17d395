import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from geord import GeordError
from geord.density_forest import DensityForest
from geord.forests.local_linear import LocalLinearForest
from geord.methods.sign_estimators import fit_clone, predict_finite

X = np.random.default_rng(0).uniform(size=(60, 2))
Y = X.prod(axis=1)
EXTRAS = {"weights": X[:, 0], "groups": np.arange(60) // 3}


def test_nested_seeds_are_set_on_a_copy():
    pipeline = make_pipeline(StandardScaler(), RandomForestRegressor(3))
    first, again, other = (fit_clone(pipeline, X, Y, seed=s, **EXTRAS) for s in (2**40, 2**40, 2))
    assert np.array_equal(first.predict(X), again.predict(X))
    assert not np.array_equal(first.predict(X), other.predict(X))
    assert pipeline[-1].random_state is None
    assert not hasattr(pipeline[-1], "estimators_")


@pytest.mark.parametrize(
    ("model", "taken"),
    [(LocalLinearForest(random_state=4), 2), (LinearRegression(), 1), (KNeighborsRegressor(), 0)],
)
def test_weights_and_groups_go_where_they_are_taken(model, taken):
    found = fit_clone(model, X, Y, seed=4, **EXTRAS).predict(X)
    assert np.array_equal(found, model.fit(X, Y, *list(EXTRAS.values())[:taken]).predict(X))


@pytest.mark.parametrize(
    "model", [LogisticRegression(), DensityForest(), "forest", LinearRegression]
)
def test_only_regressors(model):
    with pytest.raises(GeordError, match=r"must be a scikit-learn regressor|pass an instance"):
        fit_clone(model, X, Y, seed=0, **EXTRAS)


def test_missing_predictions_are_refused():
    model = LinearRegression().fit(X, Y)
    model.intercept_ = np.nan
    with pytest.raises(GeordError, match="one finite prediction"):
        predict_finite(model, X)
