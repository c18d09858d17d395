import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from geord import GeordError, GeordWarning
from geord.density_forest import DensityForest
from geord.errors import TooFewDataError, recording
from geord.methods.options import check_settings
from geord.methods.paper import density
from geord.methods.paper.density import paper_average_density_jump, paper_density_test
from tests.paper_designs import flat_design


def paper(**options):
    return check_settings(**{"method": "paper", "seed": 0, "splits": 2, **options})


def sample(n=1000, dims=2, kept=1.0, seed=0):
    """Uniform points, with the share `kept` of them left in two opposite quadrants."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(-1, 1, (n, dims))
    return points[(points[:, 0] * points[:, -1] > 0) | (rng.random(n) < kept)]


def test_the_average_is_section_3_2_written_out():
    points = sample()
    weights = np.where(points[:, 0] > 0, 3.0, 1.0)
    design, _ = flat_design(points, weights=weights)
    found = paper_average_density_jump(design, paper(bandwidth=0.4, draws=100_000))
    u, share = np.abs(points[:, 0]) / 0.4, weights / weights.sum()
    factor = np.sign(points[:, 0]) * (u < 1) / 0.4 * design.boundary.scale
    plain = (128 - 240 * u) / 19 * 0.75 * (1 - u**2) * factor
    terms = plain + 60 * (1 - 6 * u + 6 * u**2) * 11 / 190 * factor
    assert (found.estimate, found.statistic) == pytest.approx((share @ plain, share @ terms))
    std_error = np.linalg.norm(share * (terms - share @ terms))
    assert found.std_error == pytest.approx(std_error, rel=0.01)


@pytest.mark.parametrize("dims", [2, 3])
def test_it_finds_a_jump_that_the_average_misses(dims):
    design, _ = flat_design(sample(20_000, dims, kept=1 / 3))
    found, scale = paper_density_test(design, paper()), design.boundary.scale
    assert found.pvalue < 1e-6
    assert found.estimate / scale == pytest.approx(0.5, abs=0.1)
    assert abs(paper_average_density_jump(design, paper()).estimate / scale) < 0.1
    last = design.nearest[:, -1]
    assert found.positive[last > 0.5].mean() > 0.9 > 0.1 > found.positive[last < -0.5].mean()


def test_weights_reach_the_signs():
    points = sample(4000)
    weights = np.where(points.prod(axis=1) > 0, 3.0, 1.0)
    assert paper_density_test(flat_design(points, weights=weights)[0], paper()).pvalue < 1e-3


def test_size_is_not_grossly_wrong():
    designs = (flat_design(sample(400, seed=seed))[0] for seed in range(100))
    pvalues = [paper_density_test(design, paper()).pvalue for design in designs]
    assert np.mean(np.less(pvalues, 0.05)) < 0.2
    assert 0.35 < np.mean(pvalues) < 0.65


def test_threads_and_batches_change_nothing(monkeypatch):
    design, _ = flat_design(sample())
    one = paper_density_test(design, paper(n_jobs=1))
    monkeypatch.setattr(density, "_ROWS_FOR_THREADS", 0)
    three = paper_density_test(design, paper(n_jobs=4))
    assert (one.estimate, one.pvalue) == (three.estimate, three.pvalue)


def test_repeated_points_add_no_evidence():
    once, often = (
        paper_density_test(flat_design(np.repeat(sample(), copies, axis=0))[0], paper())
        for copies in (1, 8)
    )
    assert (often.estimate, often.std_error) == pytest.approx((once.estimate, once.std_error))
    assert np.array_equal(often.positive, np.repeat(once.positive, 8))


def test_the_sign_estimator_is_used_or_refused():
    design, _ = flat_design(sample(4000, kept=0.2))
    settings = [paper(sign_estimator=DensityForest(2, depth=depth)) for depth in (0, 6)]
    coarse, fine = (paper_density_test(design, each).positive for each in settings)
    assert np.count_nonzero(np.diff(coarse[np.argsort(design.along)])) <= 2
    assert not np.array_equal(coarse, fine)
    with pytest.raises(GeordError, match=r"geord\.DensityForest.* not LinearRegression"):
        paper_density_test(design, paper(sign_estimator=LinearRegression()))
    with pytest.raises(GeordError, match="pass support= to the test"):
        paper_density_test(design, paper(sign_estimator=DensityForest(support=object())))


@pytest.mark.parametrize("analysis", [paper_density_test, paper_average_density_jump])
class TestThinData:
    def test_bandwidths_that_do_not_suit(self, analysis):
        design, _ = flat_design(sample())
        with pytest.raises(TooFewDataError, match="wider bandwidth="):
            analysis(design, paper(bandwidth=1e-4))
        with pytest.warns(GeordWarning, match="past the farthest row"):
            analysis(design, paper(bandwidth=2))

    def test_a_side_snapped_to_the_border(self, analysis):
        with pytest.raises(TooFewDataError, match="on the border itself"):
            analysis(flat_design(np.minimum(sample(), [0, 1]))[0], paper())

    def test_awkward_samples_give_an_answer_or_a_reason(self, analysis):
        answers = 0
        for seed in range(80):
            rng = np.random.default_rng(seed)
            points = sample(int(2 * 1.07**seed), seed=seed).round(rng.integers(3))
            points[:, 0] += rng.choice([0, 2]) * np.sign(points[:, 0])
            try:
                with recording(quiet=True):
                    found = analysis(flat_design(points)[0], paper())
            except TooFewDataError:
                continue
            assert np.isfinite([found.estimate, found.std_error, found.pvalue]).all()
            answers += 1
        assert answers > 15
