import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import geord
from geord.errors import recording
from tests.scan_data import scatter, squares

QUICK = {"splits": 2, "draws": 399, "seed": 0, "n_jobs": 1}
DISTRICTS = squares("AB", 2)
BORDER = geord.Border.from_frame(DISTRICTS, by="name", treated="A")


@pytest.fixture(scope="module")
def points():
    points, rng = scatter(DISTRICTS, 200), np.random.default_rng(1)
    return points.assign(
        **{"$ jumps $": rng.standard_normal(400) + 3 * (points["home"] == "A")},
        kind=pd.Categorical(rng.choice(["x", "y", "z", None], 400), ["w", "z", "y", "x"]),
        sex=rng.choice(["m", "f"], 400),
        one=1,
        id=[f"row {i}" for i in range(400)],
        day=pd.date_range("2020-01-01", periods=400),
    )


@pytest.fixture(scope="module")
def table(points):
    before = points.copy()
    with pytest.warns(geord.GeordWarning, match="1 of the 7 covariates could not be tested"):
        table = points.geord.balance_test(["y", "$ jumps $", "kind", "sex", "one"], BORDER, **QUICK)
    pd.testing.assert_frame_equal(points, before)
    return table


def test_rows_are_the_outcome_tests(points, table):
    labels = ["y", "$ jumps $", "kind = x", "kind = y", "kind = z", "sex = m", "one"]
    assert table["outcome"].tolist() == labels
    indicator = (points["kind"] == "y").astype(float).where(points["kind"].notna())
    for row, values in [(0, points["y"]), (3, indicator)]:
        direct = (
            geord.outcome_test(points.assign(v=values), "v", BORDER, **QUICK)
            .to_frame()
            .dropna(axis=1)
        )
        names = direct.columns.drop("outcome")
        assert table.loc[row, names].tolist() == direct.loc[0, names].tolist()
        assert table.loc[row, "std_dev"] == pytest.approx(values.std(ddof=0))
    assert table.loc[3, "n_left_out"] == points["kind"].isna().sum()


def test_only_tested_rows_count_in_the_adjustment(table):
    assert table.loc[table["pvalue_adjusted"] <= 0.05, "covariate"].tolist() == ["$ jumps $"]
    assert table.loc[1, "pvalue_adjusted"] == pytest.approx(6 * table.loc[1, "pvalue"])
    assert table.loc[6, "status"] == "too few data"
    assert "constant" in table.loc[6, "message"]


def test_summary_frame_and_figure(table):
    assert "a jump is found in $ jumps $." in table.summary()
    assert "None is found" in table[2:].summary()
    assert type(table.to_frame()) is pd.DataFrame
    ax = table.plot(Figure().subplots())
    ax.figure.draw_without_rendering()
    assert [text.get_text() for text in ax.get_yticklabels()] == table["outcome"].tolist()
    (filled,) = [
        line for line in ax.lines if line.get_marker() == "o" and len(line.get_xdata()) == 1
    ]
    assert filled.get_xdata()[0] == table.loc[1, "estimate"] / table.loc[1, "std_dev"]
    assert table.plot(y="pvalue", ax=Figure().subplots()).lines[0].get_label() == "pvalue"


def test_averages_are_signed_and_take_the_options_of_average_effect(points):
    data, options = points.assign(low=-points["$ jumps $"]), {"draws": 399, "seed": 0, "donut": 10}
    with recording(quiet=True):
        table = geord.balance_test(data, ["one", "low", "y"], BORDER, test="average", **options)
        direct = geord.average_effect(data, "low", BORDER, **options)
    assert table.loc[1, ["estimate", "pvalue"]].tolist() == [direct.estimate, direct.pvalue]
    assert table.loc[1, "conf_high"] < 0
    assert "jump on average" in table.summary()
    assert "jump on average" in table[:1].summary()
    assert table.plot(Figure().subplots()).get_xlabel().startswith("Average jump")


def test_thresholds_and_a_drawn_seed():
    rng = np.random.default_rng(0)
    scores = pd.DataFrame(rng.uniform(-1, 1, (600, 4)), columns=list("abuv"))
    rule = geord.Thresholds({"a": (">", 0), "b": (">", 0)})
    with recording(quiet=True):
        first = geord.balance_test(scores, ["u", "v"], rule, **{**QUICK, "seed": None})
        again = geord.balance_test(scores, "v", rule, **{**QUICK, "seed": first["seed"][0]})
    assert again["estimate"][0] == first["estimate"][1]


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ([], {}, "columns is empty"),
        (BORDER, {}, "must be a list of column names, not Border"),
        (["y", "knd"], {}, "Did you mean 'kind'"),
        (["id"], {}, "has 400 categories; the limit is 20"),
        (["day"], {}, "has 400 categories; the limit is 20"),
        (["one"], {}, "No covariate could be tested.*constant"),
        (["kind"], {"covariates": "kind"}, "take it out of covariates="),
        (["y"], {"sed": 1}, "Did you mean 'seed'"),
    ],
)
def test_errors(points, columns, options, message):
    with pytest.raises(geord.GeordError, match=message):
        geord.balance_test(points, columns, BORDER, **options)
