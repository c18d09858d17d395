"""How rough the values are in space: a Gaussian field plus noise, fitted by REML.

The two sides are independent blocks, each with a linear trend of its own, so that a true jump
does not pass for roughness.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from geord._utils.typing import Floats, Ints
from geord.inference.neighbours import local_sums, nearest, typical_reach
from geord.inference.sites import Sites
from geord.inference.vecchia import Neighbourhoods, whiten

NEIGHBOURS = 10
_CLUSTER_MATES = 3
_RANGES = 5

# The field's semivariance at the neighbours' distance, over the noise variance. Data fix this
# ratio well even where they cannot tell a wide, tall field from a narrow, low one.
_LOG_RATIOS = np.linspace(np.log(1e-3), np.log(1e2), 8)
_FINE_LOG_RATIOS = np.linspace(_LOG_RATIOS[0], _LOG_RATIOS[-1], 120)
_REFINE = CubicSpline(_LOG_RATIOS, np.eye(len(_LOG_RATIOS)))(_FINE_LOG_RATIOS)

_SHOCK_SHARES = (0.0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.97)

# A local variance is averaged over this many neighbour distances (about 15 sites),
# and pulled towards the overall variance as if by this many further sites.
_LOCAL_RADIUS, _PRIOR_SITES = 1.5, 2.0


@dataclass(frozen=True)
class FieldFit:
    """The fit on a grid of ranges (rows) by sills (columns).

    Attributes
    ----------
    probability
        The restricted likelihood, normalised. Null draws mix over it, so they carry the
        uncertainty of the fit.
    sill, noise
        The field's variance and the noise's scale at each grid point.
    nugget, shock
        In multiples of `noise`: each site's own variance, and the variance that a cluster shares.
    residual
        Each site's standardised error when its neighbours on the same side predict it.
    difference
        That error, scaled to be the site's noise if the values are smooth apart from noise.
    local_scale
        The root mean square of those residuals around each site, on both sides alike.
    unexplained
        A place's variance around what its neighbours predict, over the variance around each
        side's plane. Near zero, the values are a smooth function of position.
    """

    ranges: Floats
    probability: Floats
    sill: Floats
    noise: Floats
    nugget: Floats
    shock: float
    residual: Floats
    difference: Floats
    local_scale: Floats
    unexplained: float

    @property
    def range(self) -> float:
        """The distance at which the field's correlation has fallen to 1/e."""
        return float(np.exp(self.probability.sum(axis=1) @ np.log(self.ranges)))

    def take(self, index: Ints) -> FieldFit:
        """The same fit, for some of the sites."""
        names = ("nugget", "residual", "difference", "local_scale")
        return replace(self, **{name: getattr(self, name)[index] for name in names})


def fit_field(sites: Sites) -> FieldFit:
    """Fit an exponential covariance, a nugget and a shock shared by a place or a cluster."""
    likelihood = _Likelihood(sites)
    around = nearest(sites.coords, sites.treated, NEIGHBOURS, earlier=False)
    spacing = typical_reach(sites.coords, around)
    extent = 2 * float(np.sqrt(sites.coords.var(axis=0).sum()))
    ranges = np.geomspace(spacing / 2, max(extent, 2 * spacing), _RANGES)
    per_ratio = 1 / -np.expm1(-spacing / ranges)

    def profile(row: int, share: float) -> tuple[Floats, Floats]:
        return likelihood(ranges[row], per_ratio[row] * np.exp(_LOG_RATIOS), share)

    share = 0.0
    if sites.cluster is not None or np.ptp(sites.noise) > 1e-9 * sites.noise.max():

        def height(share: float) -> float:
            return (_REFINE @ profile(_RANGES // 2, share)[0]).max()

        share = _shock_share(height, clustered=sites.cluster is not None)
    log_likelihood, log_noise = np.stack([profile(row, share) for row in range(_RANGES)], axis=1)
    log_likelihood, noise = log_likelihood @ _REFINE.T, np.exp(log_noise @ _REFINE.T)
    probability = np.exp(log_likelihood - log_likelihood.max())
    sills = np.outer(per_ratio, np.exp(_FINE_LOG_RATIOS))

    best = np.unravel_index(np.argmax(probability), probability.shape)
    nugget = (1 - share) * likelihood.noise
    hoods = Neighbourhoods(sites.coords, sites.spread, around, likelihood.group)
    (chain,) = hoods.chains(ranges[best[0]], sills[best][None], nugget, share)
    (residual,) = whiten(likelihood.columns[-1, hoods.members][None], *chain[1:])
    borrowed = (chain.coefficients**2 * nugget[around.T]).sum(axis=0)
    difference = residual * chain.deviations * np.sqrt(nugget / (nugget + borrowed))
    residual /= np.sqrt(np.mean(residual**2)) or 1.0
    squares = np.column_stack([residual**2, np.ones(len(sites))])
    sums = local_sums(sites.coords, squares, _LOCAL_RADIUS * spacing) + _PRIOR_SITES
    clustered = sites.cluster is not None
    detrended = np.mean(likelihood.columns[-1] ** 2)
    # Exact planes leave only rounding errors, and have no curve that could pass for a jump.
    unexplained = np.mean(difference**2 * sites.places) / detrended if detrended > 1e-14 else 1
    return FieldFit(
        ranges=ranges,
        probability=probability / probability.sum(),
        sill=sills * noise,
        noise=noise,
        nugget=nugget if clustered else nugget + share,
        shock=share if clustered else 0.0,
        residual=residual,
        difference=difference,
        local_scale=np.sqrt(sums[:, 0] / sums[:, 1]),
        unexplained=float(unexplained),
    )


def _shock_share(score: Callable[[float], float], *, clustered: bool) -> float:
    """Climb the log likelihood from no shared shock to its first peak, or a little past it.

    Shocks to clusters can end at the border as a jump does, and a field can pass for them, so
    doubt about their size is settled in their favour. A place's own shock needs no such care.
    """
    shares, slack = (_SHOCK_SHARES, 1.0) if clustered else (_SHOCK_SHARES[::3], 0.0)
    chosen, peak = 0.0, -np.inf
    for share in shares:
        height = score(share)
        if height <= peak - slack:
            break
        chosen, peak = share, max(peak, height)
    return chosen


class _Likelihood:
    """The restricted likelihood with the noise's scale profiled out."""

    def __init__(self, sites: Sites) -> None:
        self.noise = sites.noise / np.median(sites.noise)
        self.group = np.arange(len(sites)) if sites.cluster is None else sites.cluster
        earlier = nearest(sites.coords, sites.treated, NEIGHBOURS, earlier=True)
        if sites.cluster is not None:
            earlier = _with_mates(earlier, 2 * sites.cluster + sites.treated)
        self.hoods = Neighbourhoods(sites.coords, sites.spread, earlier, self.group)
        self.sides = [np.flatnonzero(sites.treated == side) for side in (True, False)]
        # An orthonormal basis of each side's linear trends, then the detrended values.
        self.columns = np.zeros((sites.coords.shape[1] + 2, len(sites)))
        self.ranks = []
        for rows in self.sides:
            centred = sites.coords[rows] - sites.coords[rows].mean(axis=0)
            basis, size, _ = np.linalg.svd(np.column_stack([np.ones(len(rows)), centred]), False)
            basis = basis[:, size > 1e-8 * size[0]]
            root = 1 / np.sqrt(self.noise[rows])
            slopes = np.linalg.pinv(basis * root[:, None]) @ (sites.value[rows] * root)
            self.columns[: basis.shape[1], rows] = basis.T
            self.columns[-1, rows] = sites.value[rows] - basis @ slopes
            self.ranks.append(basis.shape[1])
        self.gathered = np.ascontiguousarray(self.columns[:, self.hoods.members])
        self.degrees_of_freedom = max(len(sites) - sum(self.ranks), 1)

    def __call__(self, reach: float, sills: Floats, share: float) -> tuple[Floats, Floats]:
        """The log likelihood and the log of the noise's scale, for each sill."""
        chains = self.hoods.chains(reach, sills, (1 - share) * self.noise, share)
        whitened = np.array([whiten(self.gathered, *chain[1:]) for chain in chains])
        log_determinant = 2 * np.log([chain.deviations for chain in chains]).sum(1, dtype=float)
        squares = np.zeros(len(sills))
        for rows, rank in zip(self.sides, self.ranks, strict=True):
            block = whitened.take(rows, axis=2)
            gram = block @ block.transpose(0, 2, 1)
            trend, cross = gram[:, :rank, :rank], gram[:, :rank, -1:]
            squares += gram[:, -1, -1] - (cross * np.linalg.solve(trend, cross)).sum(axis=(1, 2))
            log_determinant += np.linalg.slogdet(trend)[1]
        # Values have unit variance; the floor only matters for ones with no noise at all.
        log_noise = np.log(np.maximum(squares / self.degrees_of_freedom, 1e-12))
        return -0.5 * (log_determinant + self.degrees_of_freedom * log_noise), log_noise


def _with_mates(neighbours: Ints, group: Ints) -> Ints:
    """Add a few earlier members of each site's group, which need not lie near it."""
    order = np.argsort(group, kind="stable")
    mates = np.full((len(group), _CLUSTER_MATES), -1)
    for lag in range(1, _CLUSTER_MATES + 1):
        later, earlier = order[lag:], order[:-lag]
        new = (group[later] == group[earlier]) & (neighbours[later] != earlier[:, None]).all(axis=1)
        mates[later[new], lag - 1] = earlier[new]
    return np.hstack([neighbours, mates])
