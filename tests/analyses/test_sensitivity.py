import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import geord
from tests.scan_data import scatter, squares

pytestmark = pytest.mark.filterwarnings("ignore::geord.GeordWarning")

QUICK = {"splits": 2, "draws": 99, "seed": 0, "n_jobs": 1}
DISTRICTS = squares("AB", 2)
BORDER = geord.Border.from_frame(DISTRICTS, by="name", treated="A")
POINTS = scatter(DISTRICTS, 200).eval("y = y + 3 * (home == 'A')", engine="python")


def run(**options):
    return POINTS.geord.sensitivity("y", BORDER, **QUICK, **options)


def test_the_defaults_surround_the_main_test():
    table, main = run(), geord.outcome_test(POINTS, "y", BORDER, **QUICK)
    chosen, direct = table[table["chosen"]], main.to_frame()
    assert chosen[direct.columns].to_numpy().tolist() == direct.to_numpy().tolist()
    widths, holes = (table[name].unique() / main.bandwidth[0] for name in ("bandwidth", "donut"))
    np.testing.assert_allclose(widths, [0.5, 0.75, 1, 1.5, 2], rtol=0.01)
    np.testing.assert_allclose(holes, [0, 0.05, 0.1], rtol=0.05)
    assert "15 of the 15 combinations" in table.summary()
    ax = table.plot(ax=Figure().subplots())
    assert ax.get_xlabel() == "Bandwidth (m)"
    assert sum(len(bars.get_segments()) for bars in ax.collections) == 15


def test_lists_are_crossed_and_what_cannot_be_fitted_is_a_row():
    with pytest.warns(geord.GeordWarning, match="2 of the 4 combinations could not be tested"):
        table = run(bandwidths=np.array([600, 2]), donut=[0, 100])
    assert table[["bandwidth", "donut"]].values.tolist() == [[2, 0], [600, 0], [2, 100], [600, 100]]
    assert table["status"].tolist() == ["too few data", "ok"] * 2
    direct = geord.outcome_test(POINTS, "y", BORDER, bandwidth=600, donut=100, **QUICK)
    assert table.loc[3, "estimate"] == direct.estimate
    assert table.loc[3, "n_left_out"] == (POINTS.distance(BORDER.line) < 100).sum()
    assert "leaves no rows within a bandwidth of 2" in table.summary()
    assert "2 of 4" in table.plot(ax=Figure().subplots()).get_xlabel()
    assert "No combination could be tested" in table[::2].summary()


def test_a_single_value_is_held_while_the_other_varies():
    assert run(bandwidth=600)[["bandwidth", "donut"]].values.tolist() == [
        [600, 0],
        [600, 30],
        [600, 60],
    ]
    held = run(donut=50)
    assert (held["bandwidth"].nunique(), set(held["donut"])) == (5, {50})


def test_donuts_alone_choose_their_own_bandwidths():
    table = run(donuts=[0, 80, 5000])
    direct = geord.outcome_test(POINTS, "y", BORDER, donut=80, **QUICK)
    assert table.loc[1, ["bandwidth", "estimate"]].tolist() == [
        direct.bandwidth[0],
        direct.estimate,
    ]
    assert table["status"].tolist() == ["ok", "ok", "too few data"]
    assert table.plot(ax=Figure().subplots()).get_xlabel().startswith("Donut (m)")


def test_thresholds():
    scores = pd.DataFrame(np.random.default_rng(0).uniform(-1, 1, (600, 3)), columns=list("aby"))
    rule = geord.Thresholds({"a": (">", 0), "b": (">", 0)})
    table = geord.sensitivity(scores, "y", rule, bandwidths=[0.8, 1.2], **QUICK)
    np.testing.assert_allclose(table["bandwidth_treated"], [0.8, 1.2])
    assert "(m)" not in table.summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bandwidths": [1], "bandwidth": 2}, "give only one"),
        ({"donuts": []}, "donuts= is empty"),
        ({"bandwidths": [100, 0]}, "bandwidths=0 must be a positive number"),
        ({"donut": "wide"}, "donut='wide' must be zero or"),
        ({"bandwidths": range(1, 2000)}, "1,999 combinations"),
        ({"cluster": "block", "bandwidths": [500]}, "'block' does not exist"),
    ],
)
def test_errors(options, message):
    with pytest.raises(geord.GeordError, match=message):
        run(**options)


@pytest.mark.filterwarnings("ignore::geord.GeordWarning")
def test_the_summary_names_rows_and_shows_what_the_papers_interval_rests_on():
    points, border = geord.datasets.paper_outcome(2, 600, seed=0)
    options = {"bandwidths": [0.5], "donuts": [0, 0.6], "splits": 1, "draws": 99, "seed": 0}
    text = geord.sensitivity(points, "y", border, **options).summary()
    assert "in the one combination tested" in text
    assert "Bandwidth 0.5, donut 0.6: A donut of" in text
    assert "corrected" not in text
    paper = geord.sensitivity(points, "y", border, method="paper", **options)
    assert f"{paper['corrected_estimate'][0]:#.3g}" in paper.summary()
