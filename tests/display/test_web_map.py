import json
import re
import sys

import numpy as np
import pytest
import shapely

import geord
from geord.display import web_map
from tests import common
from tests import display_cases as cases
from tests.display_cases import QUICK

folium = pytest.importorskip("folium")


def content(chart):
    """What the page's script is given, read back from the page."""
    literal = re.search(r"JSON\.parse\((\".*\")\)", chart.get_root().render())[1]
    return json.loads(json.loads(literal))


def test_points_and_stretches_are_in_their_places():
    (sales, border), result = cases.towns(), cases.towns_result()
    chart = result.explore()
    assert isinstance(chart, folium.Map)
    drawn = content(chart)
    near = sales.geord.locate(border).to_crs(4326)
    near = near[near["distance"].abs() <= result.bandwidth[0]].sort_values("distance", key=abs)
    points = np.array(drawn["points"])
    expected = [near.geometry.y, near.geometry.x, ~near["treated"], near["distance"].abs()]
    for column, truth, tolerance in zip(points.T, expected, (1e-6, 1e-6, 0, 0.051), strict=False):
        np.testing.assert_allclose(np.sort(column), np.sort(truth.astype(float)), 0, tolerance)
    assert points[points[:, 0].argmax(), 4] == pytest.approx(
        near["log_price"][near.geometry.y.idxmax()]
    )
    assert drawn["remark"].startswith(f"Showing all {len(near):,} points")
    flagged = [span for span in drawn["spans"] if span["flagged"]]
    for span, row in zip(flagged, result.spans.to_crs(4326).itertuples(), strict=True):
        assert (
            span["tip"][0] == f"{row.start / 1000:.2f} to {row.end / 1000:.2f} km: a flagged span"
        )
        assert span["tip"][1].startswith(f"Jump: {row.jump:#.3g}")
        (path,) = span["paths"]
        assert shapely.LineString(np.fliplr(path)).hausdorff_distance(row.geometry) < 2e-6
    assert len(drawn["spans"]) - len(flagged) == result.profile["span"].isna().sum()


def test_changes_are_named_as_changes():
    drawn = content(cases.reform().explore())
    assert drawn["outcome"] == "y, after \N{MINUS SIGN} before"
    assert drawn["scale"]["title"].startswith("Change in the jump")


def test_thinning_is_declared(monkeypatch):
    monkeypatch.setattr(web_map, "MOST_POINTS", 50)
    result = cases.towns_result()
    drawn = content(result.explore())
    assert len(drawn["points"]) == 50
    assert f"a random 50 of the {sum(result.n_near):,} points" in drawn["remark"]


def test_options_go_to_folium():
    page = cases.towns_result().explore(tiles=None, location=(44, -82), zoom_start=5)
    assert page.location == [44, -82]
    assert "fitBounds" not in page.get_root().render()
    assert "tileLayer" not in page.get_root().render()


def test_names_reach_the_page_only_as_escaped_data():
    sales, border = cases.oddly_named()
    chart = geord.outcome_test(sales, cases.OUTCOME, border, **QUICK).explore()
    drawn, page = content(chart), chart.get_root().render()
    names = [side["name"] for side in drawn["sides"]]
    assert names == [f"Treated: {cases.TREATED}", f"Control: {cases.CONTROL}"]
    assert drawn["outcome"] == cases.OUTCOME
    for fragment in ("<b>", "`x`", "${1", "{{", "<!--"):
        assert fragment not in page


def test_the_antimeridian_does_not_tear_the_map():
    drawn = content(geord.density_test(*cases.squares_in_degrees(180), **QUICK).explore())
    places = [row[:2] for row in drawn["points"]]
    places += [place for side in drawn["sides"] for ring in side["rings"] for place in ring]
    assert np.ptp(places, axis=0) == pytest.approx([0.1, 0.1], abs=0.001)


def test_a_line_has_no_regions_and_an_average_no_signs():
    sales, border = cases.towns()
    line = geord.Border.from_line(border.line, treated="treated", crs=border.crs)
    result = geord.average_effect(sales.geord.locate(border), "log_price", line, **QUICK)
    drawn = content(result.explore())
    assert [side["rings"] for side in drawn["sides"]] == [[], []]
    assert "cross-fits" not in str(drawn["spans"])


def test_results_that_are_not_on_the_earth_are_refused():
    for data in (geord.datasets.paper_density(1, n=400), cases.scores(2)):
        with pytest.raises(geord.GeordError, match=r"has no CRS.*Use plot\(\)"):
            geord.density_test(*data, **QUICK).explore()


def test_a_missing_extra_gives_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "folium", None)
    with pytest.raises(ImportError, match=r'"maps" extra.*pip install folium') as caught:
        cases.towns_result().explore()
    assert isinstance(caught.value, geord.GeordError)


def test_the_stretches_of_a_very_short_border_have_two_ends():
    xy = np.random.default_rng(0).uniform([-12, 0], [12, 12], (1500, 2))
    data = common.points(xy + common.ORIGIN, common.UTM, y=np.arange(1500) % 7)
    sides = common.on_map(shapely.box([-12, 0], 0, [0, 12], 12))
    result = geord.outcome_test(data, "y", geord.Border(*sides, crs=common.UTM), **QUICK)
    tips = [stretch["tip"][0].split()[:4] for stretch in content(result.explore())["spans"]]
    assert all(float(start) < float(end) for start, _, end, _ in tips)
