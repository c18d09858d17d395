import numpy as np
import pytest
from scipy.spatial.distance import cdist

from geord.inference import vecchia
from geord.inference.neighbours import local_sums, nearest


def chain_and_covariance(count, n=30, seed=0):
    rng = np.random.default_rng(seed)
    coords, spread = rng.random((n, 2)), rng.random(n) / 500
    nugget, group = rng.uniform(0.1, 0.5, n), rng.integers(6, size=n)
    earlier = nearest(coords, np.zeros(n, int), count, earlier=True)
    hoods = vecchia.Neighbourhoods(coords, spread, earlier, group)
    (chain,) = hoods.chains(0.3, np.array([2.0]), nugget, 0.4)
    distance = np.sqrt(cdist(coords, coords, "sqeuclidean") + spread + spread[:, None])
    covariance = 2 * np.exp(-distance / 0.3) + 0.4 * (group == group[:, None]) + np.diag(nugget)
    return hoods, chain, covariance


def test_a_chain_on_every_earlier_site_is_the_cholesky_factor():
    hoods, chain, covariance = chain_and_covariance(29)
    factor = np.eye(30, dtype=np.float32)
    vecchia.colour(factor, *chain)
    np.testing.assert_allclose(factor, np.linalg.cholesky(covariance), atol=1e-4)

    values = np.random.default_rng(1).standard_normal((2, 30))
    whitened = vecchia.whiten(np.ascontiguousarray(values[:, hoods.members]), *chain[1:])
    np.testing.assert_allclose(whitened.T, np.linalg.solve(factor, values.T), atol=1e-4)


def test_loadings_give_the_variance_of_what_colour_draws():
    _, chain, _ = chain_and_covariance(10, n=300)
    factor = np.eye(300, dtype=np.float32)
    vecchia.colour(factor, *chain)
    weights = np.random.default_rng(2).standard_normal((300, 3)).astype(np.float32)
    expected = ((weights.T @ factor) ** 2).sum(axis=1)
    vecchia.loadings(weights, *chain)
    np.testing.assert_allclose((weights**2).sum(axis=0), expected, rtol=1e-4)


@pytest.mark.parametrize("earlier", [True, False])
@pytest.mark.parametrize("dimension", [2, 5])
def test_neighbours_equal_brute_force(earlier, dimension):
    rng = np.random.default_rng(dimension)
    coords, block = rng.standard_normal((200, dimension)), rng.random(200) < 0.3
    allowed = (block == block[:, None]) & ~np.eye(200, dtype=bool)
    distance = np.where(np.tril(allowed) if earlier else allowed, cdist(coords, coords), np.inf)
    expected = np.argsort(distance, axis=1)[:, :6]
    expected[np.isinf(np.sort(distance, axis=1)[:, :6])] = -1
    np.testing.assert_array_equal(nearest(coords, block, 6, earlier=earlier), expected)


def test_local_sums_equal_brute_force():
    rng = np.random.default_rng(0)
    coords, values = rng.random((150, 3)), rng.random((150, 2))
    kernel = np.maximum(1 - cdist(coords, coords, "sqeuclidean") / 0.3**2, 0) ** 2
    np.testing.assert_allclose(local_sums(coords, values, 0.3), kernel @ values)
