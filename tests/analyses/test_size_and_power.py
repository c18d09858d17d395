"""A small seeded version of benchmarks/validate.py, to catch a gross loss of size or power.

Each bound lies at least three Monte Carlo errors from the rate in docs/validation.md.
"""

import numpy as np
import pytest

import geord
from benchmarks import designs

RUNS = 60

pytestmark = pytest.mark.filterwarnings("ignore::geord.GeordWarning")


def rate(analysis, make, **options):
    rejected = 0
    for index in range(RUNS):
        draw = make(np.random.default_rng([1, index]))
        columns = ["y"] if analysis is geord.outcome_test else []
        quick = {"seed": index, "draws": 99, "splits": 5, "n_jobs": 1}
        rejected += analysis(draw.points, *columns, draw.border, **quick, **options).pvalue <= 0.05
    return rejected / RUNS


def rough_outcome(rng):
    draw = designs.paper(rng, "outcome", 2, 700)
    draw.points["y"] += 0.7 * designs.matern(rng, designs.coordinates(draw.points), 0.5, 0.2)
    return draw


def clumped_points(rng):
    draw = designs.paper(rng, "density", 2, 7000)
    chance = np.exp(designs.matern(rng, designs.coordinates(draw.points), 0.5, 0.15))
    rows = rng.choice(7000, 700, replace=False, p=chance / chance.sum())
    return designs.Draw(draw.points.iloc[rows], draw.border)


@pytest.mark.parametrize("test", ["outcome", "density"])
def test_the_papers_designs(test):
    analysis = getattr(geord, f"{test}_test")
    assert rate(analysis, lambda rng: designs.paper(rng, test, 2)) <= 0.15
    assert rate(analysis, lambda rng: designs.paper(rng, test, 1)) >= 0.68


def test_rough_outcomes_fool_the_independent_method_but_not_the_spatial_one():
    assert rate(geord.outcome_test, rough_outcome) <= 0.15
    assert rate(geord.outcome_test, rough_outcome, method="independent") > 0.15


def test_clumps_do_not_pass_for_sorting():
    assert rate(geord.density_test, clumped_points) <= 0.15


def test_a_smooth_wave_across_the_border_is_no_jump():
    assert rate(geord.outcome_test, lambda rng: designs.wave(rng, height=2)) <= 0.15
