import numpy as np
import pytest
import shapely

import geord
from tests.common import points

BORDER = geord.Border(shapely.box(0, -1, 1, 1), shapely.box(-1, -1, 0, 1))


def sample(places=800, rows_each=1):
    """A jump of 1, and a covariate `z` that belongs to the place."""
    rng = np.random.default_rng(0)
    u, v, z = np.repeat(rng.uniform(-1, 1, (3, places)), rows_each, axis=1)
    y = (u > 0) + 4 * z + rng.normal(0, 0.3, len(u))
    return points(np.column_stack([u, v]), y=y, u=u, v=v, z=z, side=u > 0)


def run(data, outcome="y", **options):
    return geord.average_effect(data, outcome, BORDER, seed=0, draws=99, **options)


@pytest.mark.filterwarnings("ignore:.*distinct locations")
def test_a_covariate_that_the_rows_of_a_place_share_is_removed():
    data = sample(300, 10)
    adjusted, clean = run(data, covariates="z"), run(data.eval("y = y - 4 * z"))
    assert adjusted.estimate == pytest.approx(clean.estimate, abs=0.02)
    assert adjusted.std_error < 1.3 * clean.std_error


def test_covariates_that_neighbours_share_are_named():
    data = sample().assign(one=1.1, kind=["a", "b"] * 400)
    assert not run(data, covariates=["z", "kind"]).warnings
    with pytest.warns(geord.GeordWarning, match="hardly differ in 'side', 'one', so"):
        run(data, covariates=["kind", "side", "z", "one"])


def test_covariates_that_add_up_to_the_outcome_are_warned_of():
    with pytest.warns(geord.GeordWarning, match="explain the column being tested exactly"):
        run(sample().eval("rest = y - z"), covariates=["z", "rest"])


def test_infinite_covariates_are_counted_apart_from_missing_ones():
    data = sample()
    data.loc[:2, "z"] = [np.nan, -np.inf, np.inf]
    counts = {"with a missing covariate": 1, "with an infinite covariate": 2}
    assert run(data, covariates="z").left_out == counts


def test_columns_in_the_wrong_role_or_form_are_refused():
    data = sample().assign(took_up=np.arange(800) % 2, lists=[[1]] * 800)
    for options, message in [
        ({"fuzzy": "took_up", "covariates": "took_up"}, "is the take-up; take it out"),
        ({"fuzzy": "y"}, "both the outcome and fuzzy="),
        ({"covariates": [["z"]]}, "flat list of column names"),
        ({"covariates": data["z"]}, "flat list of column names"),
        ({"covariates": data[["z", "u"]].to_numpy()}, "flat list of column names"),
        ({"outcome": data["y"], "covariates": "z"}, "must be the name of a column"),
        ({"cluster": "lists"}, "cannot be labels"),
    ]:
        with pytest.raises(geord.GeordError, match=message):
            run(data, **options)
    with pytest.raises(geord.GeordError, match="single cluster"):
        geord.outcome_test(data, "y", BORDER, cluster="side")


def test_balance_passes_functions_of_position_and_fails_the_side():
    data = sample().eval("to_centre = ((u - 0.5) ** 2 + v**2) ** 0.5")
    data["trend"] = 3 * data["v"] + 0.3 * data["z"]
    columns = ["v", "to_centre", "z", "trend", "side"]
    table = geord.balance_test(data, columns, BORDER, seed=0, draws=99, splits=2)
    assert (table["pvalue"] > 0.02).tolist() == [True, True, True, True, False]
    assert not table["message"].str.contains("smooth").any()


def test_the_size_of_the_weights_does_not_matter():
    data = sample().assign(w=np.random.default_rng(1).uniform(1, 9, 800))
    huge = run(data.assign(w=data["w"] * 1e307), weights="w")
    assert huge.estimate == pytest.approx(run(data, weights="w").estimate)


def test_a_fuzzy_summary_names_the_take_up():
    assert ", in side" in run(sample(), fuzzy="side").summary()
