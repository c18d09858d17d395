import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from geord import GeordWarning
from geord.errors import TooFewDataError, recording
from geord.inference.folds import assign_folds
from geord.methods.options import check_settings
from geord.methods.paper import outcome
from geord.methods.paper.common import border_nodes
from geord.methods.paper.outcome import paper_average_effect, paper_outcome_test
from tests.paper_designs import flat_design


def paper(**options):
    return check_settings(**{"method": "paper", "seed": 0, "splits": 2, **options})


def sample(n=1000, dims=2, jump=1.0, seed=0, **options):
    """The jump is `jump` times the last coordinate, so its mean size is half of `jump`."""
    rng = np.random.default_rng(seed)
    design, _ = flat_design(rng.uniform(-1, 1, (n, dims)), **options)
    x = design.coords * design.boundary.scale + design.boundary.origin
    return design, x[:, 0] / 3 + jump * x[:, -1] * (design.treated - 0.5) + rng.normal(0, 0.2, n)


def test_the_statistic_is_section_3_1_written_out():
    design, y = sample(weights=np.random.default_rng(1).uniform(0.5, 2, 1000))
    settings = paper(bandwidth=0.5, folds=3, sign_estimator=LinearRegression(), draws=100_000)
    h, (nodes, node) = 0.5 / design.boundary.scale, border_nodes(design)
    jumps, influence = np.zeros(3), np.zeros(1000)
    for fold in assign_folds(design.groups, 3, 2, settings.rng("folds")):
        for k in range(3):
            limits = [
                LinearRegression().fit(design.coords[r], y[r], design.weights[r]).predict(nodes)
                for r in (design.treated & (fold != k), ~design.treated & (fold != k))
            ]
            flipped = np.where(limits[0] >= limits[1], 1, -1)[node] * y
            for order in (1, 2):
                for sign, side in ((1, design.treated), (-1, ~design.treated)):
                    r = side & (fold == k) & (np.abs(design.distance) < h)
                    basis = np.vander(design.distance[r], order + 1, increasing=True)
                    kernel = design.weights[r] * (1 - (design.distance[r] / h) ** 2)
                    solver = np.linalg.solve(basis.T * kernel @ basis, basis.T * kernel)
                    jumps[order] += sign * solver[0] @ flipped[r] / 6
                    hat = basis @ solver
                    residual = (flipped[r] - hat @ flipped[r]) / np.sqrt(1 - np.diag(hat))
                    influence[r] += (order == 2) * sign * solver[0] * residual / 6
    found = paper_outcome_test(design, y, settings)
    assert (found.estimate, found.statistic) == pytest.approx(jumps[1:], abs=1e-10)
    assert found.std_error == pytest.approx(np.linalg.norm(influence), rel=0.01)
    assert found.bandwidth == pytest.approx((h, h))


def test_the_average_equals_rdrobust():
    peer = pytest.importorskip("rdrobust")
    design, y = sample(jump=0)
    y = y + 0.05 * design.treated
    found = paper_average_effect(design, y, paper(draws=200_000))
    h = list(found.bandwidth[::-1])
    theirs = peer.rdrobust(y, design.distance, h=h, b=h, kernel="epa", vce="hc2")
    assert (found.estimate, found.statistic) == pytest.approx(theirs.coef.iloc[:2, 0], abs=1e-8)
    assert found.std_error == pytest.approx(theirs.se.iloc[2, 0], rel=0.01)
    assert found.pvalue == pytest.approx(theirs.pv.iloc[2, 0], abs=0.005)


@pytest.mark.parametrize("dims", [2, 3, 5])
def test_it_finds_a_jump_that_the_average_misses(dims):
    design, y = sample(4000, dims)
    found = paper_outcome_test(design, y, paper())
    assert found.pvalue < 1e-6
    assert found.estimate == pytest.approx(0.5, abs=0.12)
    assert abs(paper_average_effect(design, y, paper()).estimate) < 0.2
    last = design.nearest[:, -1]
    assert found.positive[last > 1].mean() > 0.9 > 0.1 > found.positive[last < -1].mean()


def test_one_dimension():
    design, y = sample(dims=1, jump=0)
    found = paper_outcome_test(design, y - design.treated, paper())
    assert found.estimate == pytest.approx(1, abs=0.15)


def test_size_is_not_grossly_wrong():
    pvalues = [paper_outcome_test(*sample(400, jump=0, seed=s), paper()).pvalue for s in range(100)]
    assert np.mean(np.less(pvalues, 0.05)) < 0.2
    assert 0.35 < np.mean(pvalues) < 0.65


def test_threads_change_nothing_and_far_rows_are_not_learnt_from(monkeypatch):
    monkeypatch.setattr(outcome, "_MOST_TRAINING_ROWS", 800)
    sizes = []

    class Counting(LinearRegression):
        def fit(self, X, y):
            sizes.append(len(X))
            return super().fit(X, y)

    design, y = sample(5000)
    one, two = (paper_outcome_test(design, y, paper(n_jobs=n)) for n in (1, 2))
    assert (one.estimate, one.pvalue) == (two.estimate, two.pvalue)
    assert one.pvalue < 1e-6
    paper_outcome_test(design, y, paper(sign_estimator=Counting()))
    assert 300 < min(sizes) <= max(sizes) < 500


def test_repeated_rows_add_no_evidence():
    points = np.random.default_rng(0).uniform(-1, 1, (600, 2))
    errors = []
    for copies in (1, 8):
        design, _ = flat_design(np.repeat(points, copies, axis=0))
        y = np.random.default_rng(1).normal(size=600)[design.location]
        errors.append(paper_average_effect(design, y, paper(bandwidth=0.6)).std_error)
    assert errors[1] == pytest.approx(errors[0], rel=0.05)


def test_a_costly_level_is_warned_of():
    design, y = sample()
    with pytest.warns(GeordWarning, match=r"level near the border \(13\) is costing"):
        paper_outcome_test(design, y + 13, paper())
    with recording(quiet=True) as messages:
        paper_outcome_test(design, y, paper())
        # With one sign throughout, the level cancels.
        paper_outcome_test(design, y + 13 + 5 * design.treated, paper())
    assert not messages


@pytest.mark.parametrize("analysis", [paper_outcome_test, paper_average_effect])
class TestThinData:
    @pytest.mark.parametrize("level", [0.0, 13.0])
    def test_constant_outcome(self, analysis, level):
        with pytest.raises(TooFewDataError, match="no noise and no jump"):
            analysis(sample()[0], np.full(1000, level), paper())

    def test_no_noise(self, analysis):
        design, _ = sample()
        with pytest.warns(GeordWarning, match="no noise on either side"):
            assert analysis(design, 2.0 * design.treated, paper()).estimate == pytest.approx(2)

    def test_narrow_bandwidth(self, analysis):
        with pytest.raises(TooFewDataError, match="wider bandwidth="):
            analysis(*sample(), paper(bandwidth=1e-3))

    def test_few_clusters(self, analysis):
        with pytest.raises(TooFewDataError, match="only 4 clusters"):
            analysis(*sample(cluster=np.arange(1000) % 4), paper())
        with pytest.warns(GeordWarning, match="only 12 clusters"):
            analysis(*sample(cluster=np.arange(1000) % 12), paper())

    def test_one_side(self, analysis):
        design, y = sample()
        with pytest.raises(TooFewDataError, match="no control rows"):
            analysis(design.take(design.treated), y[design.treated], paper())

    def test_awkward_samples_give_an_answer_or_a_reason(self, analysis):
        answers = 0
        for seed in range(80):
            rng = np.random.default_rng(seed)
            points = rng.uniform(-1, 1, (int(4 * 1.07**seed), 2)).round(rng.integers(3))
            points[:, 0] += rng.choice([0, 2]) * np.sign(points[:, 0])
            y = 1.0 * (rng.random(len(points)) < rng.choice([0.02, 0.5]))
            try:
                with recording(quiet=True):
                    found = analysis(flat_design(points)[0], y, paper(bandwidth=None))
            except TooFewDataError:
                continue
            assert np.isfinite([found.estimate, found.std_error, found.pvalue]).all()
            answers += 1
        assert answers > 15
