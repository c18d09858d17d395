import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.figure import Figure

import geord
from geord.errors import TooFewDataError
from geord.geometry.placebo_lines import Move, moved_line, moved_sides, shifted_line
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
    with pytest.raises(TooFewDataError, match=r"None of the 3 copies.*own sides\. The first"):
        geord.placebo_test(NULL[231:269], "y", BORDER, placebos=3, **QUICK)


def test_the_rank_of_an_average_ignores_its_sign():
    options = {"test": "average", "placebos": 6, "draws": 99, "seed": 0, "n_jobs": 1}
    placebo = geord.placebo_test(JUMP.assign(y=-JUMP["y"]), "y", BORDER, **options)
    copies = placebo.to_frame()
    assert placebo.result.estimate < 0 < placebo.statistic
    assert placebo.rank == 1
    assert copies["corrected_estimate"].min() < 0 < copies["statistic"].min()
    assert "Does the average jump in y stand out" in placebo.summary()


def shifted(data, border=BORDER, shifts=(300, -500), **options):
    options = {"test": "average", "draws": 199, "seed": 0, **options}
    return geord.placebo_test(data, "y", border, shifts=shifts, **options)


def test_shifted_lines_find_a_jump_where_it_is_and_never_the_real_one():
    # A is treated and lies to the west. Each step is up towards the treated side.
    east = NULL.geometry.x - BORDER.line.bounds[0]
    steps = NULL.assign(y=NULL["y"] / 10 + 2 * (east < -500) + 1 * (east < 500))
    lines = shifted(steps, shifts=500).to_frame()
    assert lines["shift"].tolist() == [-500, 500]
    np.testing.assert_allclose(lines["estimate"], [1, 2], atol=0.2)
    assert lines["n_treated"].tolist() == [east.between(0, 500).sum(), (east < -500).sum()]
    assert (lines["n_treated"] + lines["n_control"] == 250).all()

    placebo = shifted(steps.assign(y=steps["y"] + 100 * steps["inside"]), shifts=[500, -500])
    np.testing.assert_allclose(placebo.to_frame()["estimate"], lines["estimate"], rtol=1e-4)
    assert "a jump is found at 2 of the 2 shifted lines" in placebo.summary()
    ax = placebo.plot(ax=Figure().subplots())
    assert sorted(x for dots in ax.lines if dots.get_marker() == "o" for x in dots.get_xdata()) == [
        -500,
        0,
        500,
    ]


def test_a_shift_beyond_a_side_is_a_row_and_beyond_both_an_error():
    with pytest.warns(geord.GeordWarning, match="2 of the 4 shifted lines had too few data"):
        placebo = shifted(JUMP, shifts=[400, 1000], test="outcome", splits=2)
    assert placebo.to_frame()["status"].tolist() == ["too few data", "ok", "ok", "too few data"]
    assert "1,000 m into the control side: None of the line" in placebo.summary()
    assert "2 of 4 lines" in placebo.plot(ax=Figure().subplots()).get_xlabel()
    with pytest.raises(TooFewDataError, match="None of the 2 shifted lines"):
        shifted(JUMP, shifts=5000)


def test_a_shift_given_in_kilometres_is_told_its_unit():
    with pytest.raises(TooFewDataError, match="shifts= is in metres, not kilometres"):
        shifted(JUMP, shifts=[0.5])


@pytest.mark.parametrize("seed", range(5))
def test_a_shifted_line_keeps_its_distance_from_the_border_and_is_never_coast(seed):
    rng = np.random.default_rng(seed)
    bends = np.column_stack([rng.uniform(-2, 2, 9), np.linspace(-6, 6, 9)])
    island = shapely.Point(0, 0).buffer(5).difference(shapely.Point(3, 0).buffer(0.4))
    east = shapely.Polygon([*bends, (9, 6), (9, -6)])
    border = geord.Border(island & east, island - east, tolerance=1e-6)
    distance, xy = rng.uniform(0.3, 2), rng.uniform(-5, 5, (3000, 2))
    bare = geord.Border.from_line(border.line, treated="side", tolerance=1e-6)
    for side in (border.treated, border.control):
        own = xy[shapely.contains_xy(side, *xy.T)]
        away = shapely.distance(border.line, shapely.points(own))
        # A bare line's side is an outline of points, which may reach over to the other side.
        for boundary, area in ((border.boundary, side), (bare.boundary, island)):
            line, beyond = shifted_line(boundary, distance, area, own)
            probes = line.interpolate(np.linspace(0, 1, 200), normalized=True)
            np.testing.assert_allclose(shapely.distance(border.line, probes), distance, rtol=0.02)
            assert shapely.contains(side, probes).all()
            assert not line.intersects(island.boundary)
            clear = np.abs(away / distance - 1) > 0.02
            assert (beyond == (away > distance))[clear].all()


def test_errors():
    for options, message in [
        ({"shifts": []}, "from 1 to 500 distances"),
        ({"shifts": [0]}, "shifts=0 must be a positive number"),
        ({"shifts": "far"}, "shifts='far' must be"),
        ({"placebos": 19}, "Give one of them"),
        ({"fuzzy": "inside"}, "Take-up does not jump"),
        ({"test": "density"}, "choose 'outcome' or 'average'"),
    ]:
        with pytest.raises(ValueError, match=message):
            shifted(NULL, **options)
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
