import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.figure import Figure

import geord
from geord.errors import TooFewDataError
from geord.geometry.placebo_lines import Move, moved_line, moved_sides
from tests.common import points
from tests.scan_data import CRS, scatter, squares

pytestmark = pytest.mark.filterwarnings("ignore::geord.GeordWarning")

QUICK = {"splits": 2, "draws": 99, "seed": 0, "n_jobs": 1}
DISTRICTS = squares("AB", 2)
BORDER = geord.Border.from_frame(DISTRICTS, by="name", treated="A")
NULL = scatter(DISTRICTS, 250).eval("inside = home == 'A'", engine="python")
JUMP = NULL.assign(y=NULL["y"] + 3 * NULL["inside"])


@pytest.fixture(scope="module")
def placebo():
    return JUMP.geord.placebo_test("y", BORDER, placebos=19, **QUICK)


def test_a_real_jump_ranks_first(placebo):
    assert (placebo.rank, placebo.pvalue) == (1, 0.05)
    assert placebo.result.to_dict() == geord.outcome_test(JUMP, "y", BORDER, **QUICK).to_dict()
    assert "ranks 1 of 20, and so stands out" in placebo.summary()


def test_copies_lie_within_one_side_at_the_stated_angle(placebo):
    copies = placebo.to_frame()
    assert copies.crs == BORDER.crs
    assert copies["side"].value_counts().tolist() == [10, 9]
    for copy in copies.itertuples():
        assert getattr(BORDER, copy.side).buffer(1e-6).contains(copy.geometry)
        assert 480 < copy.geometry.length < 1000.001
        # The border runs north.
        (dx, dy), turn = np.ptp(shapely.get_coordinates(copy.geometry), axis=0), copy.angle
        assert dx == pytest.approx(dy * abs(np.tan(np.radians(turn))))
        assert copy.n_treated + copy.n_control <= 250


def test_the_real_jump_cannot_reach_the_copies_and_the_rank_counts_them(placebo):
    null = geord.placebo_test(
        NULL.sample(frac=1, random_state=0), "y", BORDER, placebos=19, **QUICK
    )
    copies = null.to_frame()
    np.testing.assert_allclose(copies["statistic"], placebo.to_frame()["statistic"], atol=1e-3)
    ordered = sorted([null.statistic, *copies["statistic"]], reverse=True)
    assert null.rank == ordered.index(null.statistic) + 1 > 1
    assert null.pvalue == null.rank / 20
    ax = null.plot(ax=Figure().subplots())
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert f"Copies at least as strong ({null.rank - 1})" in labels


def test_moves_agree_with_shapely():
    move = Move(np.array(BORDER.line.coords[0]), np.array(BORDER.control.centroid.coords[0]), 1.0)

    def moved(shape):
        turned = shapely.affinity.rotate(shape, 1.0, tuple(move.pivot), use_radians=True)
        return shapely.affinity.translate(turned, *(move.target - move.pivot))

    expected = moved(BORDER.line).intersection(BORDER.control)
    assert moved_line(BORDER.boundary, move, BORDER.control).hausdorff_distance(expected) < 1e-6
    xy = shapely.get_coordinates(NULL.geometry)
    kept, treated = moved_sides(BORDER.boundary, move, xy)
    assert treated.tolist() == NULL.within(moved(BORDER.treated)).tolist()
    assert (kept & ~treated).tolist() == NULL.within(moved(BORDER.control)).tolist()
    assert 0 < treated.sum() < kept.sum() < len(xy)


def test_a_bare_line_with_options():
    line = geord.Border.from_line(BORDER.line, treated="inside", crs=CRS)
    data = JUMP.to_crs(4326).assign(treated=np.arange(500) % 3)
    result = geord.placebo_test(
        data, "y", line, placebos=4, covariates="treated", donut=20, **QUICK
    )
    copies = result.to_frame()
    assert result.rank == 1
    assert (copies["n_left_out"] > 0).all()
    assert not copies.intersects(BORDER.line).any()
    assert result.plot(ax=Figure().subplots()).get_title("left").startswith("The border ranks 1")


def test_copies_that_cannot_be_tested_are_counted_and_left_out():
    thin = pd.concat([NULL[:15], NULL[250:310]])
    with pytest.warns(geord.GeordWarning) as caught:
        result = geord.placebo_test(thin, "y", BORDER, placebos=10, **QUICK)
    copies = result.to_frame()
    tested = (copies["status"] == "ok").sum()
    assert (copies.loc[copies["side"] == "treated", "status"] == "too few data").all()
    assert 0 < tested <= 8
    assert result.pvalue == result.rank / (tested + 1)
    messages = " ".join(str(warning.message) for warning in caught)
    assert f"{10 - tested} of the 10 copies had too few data" in messages
    assert "the p-value cannot fall below" in messages
    with pytest.raises(TooFewDataError, match="None of the 3 copies"):
        geord.placebo_test(NULL[231:269], "y", BORDER, placebos=3, **QUICK)


def test_errors():
    with pytest.raises(TypeError, match=r"needs a geord\.Border"):
        geord.placebo_test(NULL, "y", geord.Thresholds({"a": (">", 0), "b": (">", 0)}))
    with pytest.raises(ValueError, match="placebos=0 must be a whole number"):
        geord.placebo_test(NULL, "y", BORDER, placebos=0)


def test_a_copy_counts_all_the_rows_of_its_side(placebo):
    copies = placebo.to_frame()
    assert (copies["n_treated"] + copies["n_control"] + copies["n_left_out"] == 250).all()
    assert copies["n_left_out"].dtype == "Int64"
    assert copies["n_left_out"].max() > 0


def test_short_copies_and_the_borders_own_warnings_are_reported():
    rng = np.random.default_rng(0)
    xy = rng.uniform([0, -1], [100, 1], (2500, 2))
    data = points(xy, y=rng.normal(size=2500), group=np.arange(2500) % 12)
    strip = geord.Border(shapely.box(0, 0, 100, 1), shapely.box(0, -1, 100, 0))
    with pytest.warns(geord.GeordWarning, match="little room for copies"):
        result = geord.placebo_test(data, "y", strip, placebos=5, cluster="group", **QUICK)
    share = result.to_frame()["tested_length"].median() / result.result.tested_length
    assert f"{share:.0%} of the border's" in result.summary()
    assert "Warning: Only 12 clusters" in result.summary()
