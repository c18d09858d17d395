"""difference=, effect_by and constant_effect_test."""

import json

import numpy as np
import pandas as pd
import pytest

import geord
from benchmarks.comparisons import waves

QUICK = {"seed": 0, "draws": 399, "n_jobs": 1}
ANALYSES = [geord.outcome_test, geord.average_effect, geord.constant_effect_test]

pytestmark = pytest.mark.filterwarnings("ignore::geord.GeordWarning")


def panel(**options):
    draw = waves(np.random.default_rng(0), **{"places": 250, **options})
    return draw.points, draw.border


def treated(rows):
    return (rows.geometry.x > 0) & (rows.geometry.y > 0)


@pytest.mark.parametrize("analysis", ANALYSES)
def test_a_balanced_panel_agrees_with_differencing_by_hand(analysis):
    rows, border = panel()
    before, after = (half.reset_index(drop=True) for _, half in rows.groupby("post"))
    by_hand = analysis(after.assign(y=after.y - before.y), "y", border, **QUICK)
    result = analysis(rows.sample(frac=1, random_state=0), "y", border, difference="post", **QUICK)
    assert result.estimate == pytest.approx(by_hand.estimate)
    assert result.std_error == pytest.approx(by_hand.std_error)
    assert result.pvalue == by_hand.pvalue
    assert result.n_treated + result.n_control == len(rows)


def test_in_cross_sections_what_is_permanent_cancels_and_a_change_is_measured():
    rows, border = panel(seen=0.6, places=400)
    base = geord.average_effect(rows, "y", border, difference="post", **QUICK)
    assert abs(base.estimate - 0.5) < 3 * base.std_error
    rows["y"] += 50 * treated(rows) + rows["post"] * (7 + 3 * rows.geometry.x + 2 * treated(rows))
    moved = geord.average_effect(rows, "y", border, difference="post", **QUICK)
    assert moved.estimate == pytest.approx(base.estimate + 2, abs=1e-4)
    assert moved.std_error == pytest.approx(base.std_error, rel=1e-3)


@pytest.mark.parametrize("kind", [int, float, "boolean", "category", object])
def test_the_period_may_be_any_column_of_true_and_false(kind):
    rows, border = panel(places=100)
    expected = geord.average_effect(rows, "y", border, difference="post", **QUICK)
    rows["post"] = rows["post"].astype(kind)
    result = geord.average_effect(rows, "y", border, difference="post", **QUICK)
    assert result.estimate == expected.estimate


def test_bad_periods_are_refused_and_missing_ones_counted():
    rows, border = panel(periods=3, places=100)
    with pytest.raises(geord.InputError, match=r"true or false .* holds 2\. .*effect_by"):
        geord.average_effect(rows, "y", border, difference="year")
    lacking = rows[~(rows["post"] & treated(rows))]
    with pytest.raises(geord.TooFewDataError, match="'post' is True, the treated side has 0"):
        geord.outcome_test(lacking, "y", border, difference="post")
    with pytest.raises(geord.InputError, match="published method"):
        geord.average_effect(rows, "y", border, difference="post", method="paper")
    rows["post"] = rows["post"].astype("boolean").mask(rows.index < 7)
    result = geord.average_effect(rows, "y", border, difference="post", **QUICK)
    assert result.left_out == {"with a missing period": 7}


@pytest.fixture(scope="module")
def years():
    rows, border = panel(periods=3, places=150, seen=0.8)
    rows["year"] += 2000
    return rows, border, geord.effect_by(rows, "y", border, by="year", reference=2001, **QUICK)


def test_each_groups_jump_moves_by_what_is_added_to_it(years):
    rows, border, effects = years
    added = np.array([1.0, -2.0, 4.0])
    y = rows["y"] + added[rows["year"] - 2000] * treated(rows) + 9 * rows["year"]
    moved = geord.effect_by(rows.assign(y=y), "y", border, by="year", reference=2001, **QUICK)
    before, after = effects.to_frame(), moved.to_frame()
    np.testing.assert_allclose(after["estimate"] - before["estimate"], added, atol=1e-4)
    np.testing.assert_allclose(after["difference"], after["estimate"] - after["estimate"][1])
    np.testing.assert_allclose(after["std_error"], before["std_error"], rtol=1e-3)
    assert moved.pvalue == 1 / 400
    assert after["difference_low"].gt(0).tolist() == [True, False, True]


def test_the_reference_changes_neither_the_jumps_nor_the_joint_test(years):
    rows, border, effects = years
    other = geord.effect_by(rows[::-1], "y", border, by="year", **QUICK)
    assert (other.reference, other.pvalue) == (2000, effects.pvalue)
    np.testing.assert_allclose(other.to_frame()["estimate"], effects.to_frame()["estimate"])


def test_simultaneous_intervals_are_wider_than_single_ones_and_match_their_pvalues(years):
    table = years[2].to_frame().dropna()
    width = (table["difference_high"] - table["difference"]) / table["difference_std_error"]
    assert width.between(2.05, 2.8).all()
    for level in (0.5, 0.8, 0.95):
        table = years[2].to_frame(level).dropna()
        excludes = table["difference_low"] * table["difference_high"] > 0
        assert (excludes == (table["difference_pvalue"] <= 1 - level)).all()


@pytest.mark.parametrize(
    ("labels", "reference"),
    [
        (pd.Categorical(["low", "mid", "high"], ["low", "mid", "high"], ordered=True), "mid"),
        (pd.to_datetime(["2001-01-01", "2002-01-01", "2003-01-01"]), "2002-01-01"),
        (np.array([1.0, 2.0, 3.0]), 2),
        (np.array(["$a$", "$b$", "=c"]), "$b$"),
    ],
)
def test_groups_keep_their_order_in_the_table_the_json_and_the_plot(years, labels, reference):
    from maketables import ETable
    from matplotlib.figure import Figure

    rows, border, expected = years
    rows = rows.assign(g=labels[rows["year"] - 2000])
    effects = rows.geord.effect_by("y", border, by="g", reference=reference, **QUICK)
    table = effects.to_frame()
    assert table["group"].tolist() == list(labels)
    np.testing.assert_allclose(table["difference"], expected.to_frame()["difference"])
    stored = json.loads(json.dumps(effects.to_dict(), allow_nan=False))
    assert [group["reference"] for group in stored["groups"]] == [False, True, False]
    assert effects.summary().splitlines()[-2].endswith("reference")
    assert f"{table['estimate'][2]:.3f}" in ETable([effects]).make(type="tex")
    ax = effects.plot(ax=Figure().subplots())
    ends = np.array([segment[:, 1] for segment in ax.collections[0].get_segments()])
    np.testing.assert_allclose(ends, table[["difference_low", "difference_high"]].dropna())


def test_groups_that_cannot_be_compared_are_refused(years):
    rows, border, _ = years
    with pytest.raises(geord.NotFoundError, match="Choose 2000, 2001 or 2002"):
        geord.effect_by(rows, "y", border, by="year", reference=1999)
    with pytest.raises(geord.InputError, match="distinct values"):
        geord.effect_by(rows, "y", border, by="x")
    lacking = rows[(rows["year"] != 2002) | treated(rows)]
    with pytest.raises(geord.TooFewDataError, match="'year' is 2002, the control side has 0"):
        geord.effect_by(lacking, "y", border, by="year")


def test_an_even_jump_changes_only_the_average():
    points, border = geord.datasets.paper_outcome(2, 600, seed=1)
    base = geord.constant_effect_test(points, "y", border, **QUICK)
    points["y"] += 100 * treated(points)
    raised = geord.constant_effect_test(points, "y", border, **QUICK)
    assert raised.pvalue == pytest.approx(base.pvalue, abs=0.02)
    np.testing.assert_allclose(raised.profile["jump"], base.profile["jump"], atol=1e-4)
    average = geord.average_effect(points, "y", border, **QUICK)
    assert raised.average_jump == pytest.approx((average.estimate, average.std_error))
    assert average.estimate == pytest.approx(base.average_jump[0] + 100)


def test_spans_say_where_the_jump_is_above_and_below_its_average():
    points, border = geord.datasets.paper_outcome(2, 1500, seed=1)
    points["y"] += treated(points) * np.where(points.x1 > points.x2, 3, 2)
    result = geord.constant_effect_test(points, "y", border, **QUICK)
    middles = result.spans.geometry.interpolate(0.5, normalized=True)
    assert result.pvalue < 0.01
    assert set(result.spans["jump"] > 0) == {True, False}
    assert ((result.spans["jump"] > 0) == (middles.x > middles.y)).all()
    assert result.estimate == pytest.approx(0.5, abs=0.12)


@pytest.mark.parametrize("seen", [1, 0.8])
def test_a_panels_unit_effects_do_not_bias_the_slope_of_a_covariate(seen):
    rows, border = panel(seen=seen, places=400)
    unit = np.sin(1e4 * rows.geometry.x)
    rows["x"] += 2 * unit + 2 * (rows["post"] & treated(rows))
    rows["y"] += 5 * unit + rows["x"]
    change = geord.average_effect(rows, "y", border, difference="post", covariates="x", **QUICK)
    effects = geord.effect_by(rows, "y", border, by="year", covariates="x", **QUICK).to_frame()
    assert change.std_error < 0.4
    assert abs(change.estimate - 0.5) < 3 * change.std_error
    assert abs(effects["difference"][1] - 0.5) < 3 * effects["difference_std_error"][1]
