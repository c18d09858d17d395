import runpy
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from geord import datasets
from geord.errors import InputError

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize("dgp", [1, 2])
def test_paper_outcome_has_the_papers_mean_and_noise(dgp):
    points, border = datasets.paper_outcome(dgp, 40_000)
    a, b = points.x1, points.x2
    quadrants = [(a > 0) & (b > 0), (a > 0) & (b < 0), (a < 0) & (b > 0), (a < 0) & (b < 0)]
    mean = np.select(quadrants, [a + b, 1 - a, 1 - b, 1]) if dgp == 1 else a + b
    for quadrant in quadrants:
        noise = (points.y - mean / 3)[quadrant]
        assert quadrant.mean() == pytest.approx(0.25, abs=0.01)
        assert noise.mean() == pytest.approx(0, abs=0.01)
        assert noise.var() == pytest.approx(0.05, abs=0.003)
    assert (points.crs, border.crs, border.length, border.treated.area) == (None, None, 2, 1)


def test_paper_density_has_the_papers_cell_masses():
    edges = np.linspace(-1, 1, 5)
    # The density is linear within each cell, so its value at the centre gives the mass.
    jumping = np.array([[4, 4, 3, 1], [4, 4, 3, 1], [3, 3, 2, 4], [1, 1, 4, 6]]) / 48
    for dgp, expected in ((1, jumping), (2, 1 / 16)):
        points, _ = datasets.paper_density(dgp, 40_000)
        counts = np.histogram2d(points.x1, points.x2, [edges, edges])[0]
        assert counts.sum() == 40_000
        np.testing.assert_allclose(counts / 40_000, expected, atol=0.006)


def test_the_towns_jumps_change_sign_and_cancel():
    sales, towns = datasets.synthetic_towns(60_000)
    east, west = towns.geometry
    line = east.intersection(west)
    assert towns.is_valid.all()
    assert line.area == 0
    assert line.convex_hull.area > 2e6
    assert sales.within(east.union(west)).all()
    near = sales[sales.within(line.buffer(200))]
    treated, y = near.within(east), near.geometry.y - line.centroid.y
    for stretch, jump, ratio in ((y > 1500, 0.4, 5), (y < -1500, -0.4, 0.2), (y < np.inf, 0, 1)):
        one, other = near[stretch & treated], near[stretch & ~treated]
        assert one.log_price.mean() - other.log_price.mean() == pytest.approx(jump, abs=0.06)
        assert len(one) / len(other) == pytest.approx(ratio, rel=0.25)


def test_the_seed_decides_the_data():
    first, again, other = (datasets.synthetic_towns(50, seed=seed)[0] for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_bad_arguments():
    with pytest.raises(InputError, match="dgp=3 must be a whole number from 1 to 2"):
        datasets.paper_outcome(3)
    with pytest.raises(InputError, match="n=0 must"):
        datasets.synthetic_towns(0)


def test_the_fixtures_are_what_their_script_writes(tmp_path):
    runpy.run_path(FIXTURES / "make.py")["main"](tmp_path)
    fresh, kept = (pd.read_csv(folder / "sales.csv") for folder in (tmp_path, FIXTURES))
    np.testing.assert_allclose(fresh, kept, rtol=0, atol=2e-7)
    fresh, kept = (gpd.read_file(folder / "towns.geojson") for folder in (tmp_path, FIXTURES))
    assert fresh.geom_equals_exact(kept, 1e-6).all()
