"""The jump at each stretch of the border, as weights on the sites.

At a stretch's centre c, a weighted regression on ``1, X - c, |g|, T`` gives the jump as the
coefficient of T. It removes any plane exactly, however the border bends.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geord._utils.jit import compiled
from geord._utils.typing import Bools, Floats
from geord.design import Stretches
from geord.inference.sites import Sites

# A stretch carries evidence with this many sites on each side, unless its jump has this many
# times the variance of a difference in means. An even spread of sites gives about 4.
_FEWEST_SITES, _MOST_INFLATION = 3, 60.0

# A local regression reaches far enough along the border for about this many sites a side.
_SITES_WANTED = 20

# An Epanechnikov kernel of this many cores draws on about as many sites as a peaked one.
_REACH_IN_CORES = 5


@dataclass(frozen=True)
class LocalJumps:
    """Local regressions at every stretch.

    Attributes
    ----------
    bandwidth, width
        The reach of their Epanechnikov kernel across and along the border.
    core
        The kernel across is divided by ``1 + (distance / core)**2``. A rough field makes the
        nearest sites worth far more than the rest, which are still needed for the slopes.
    weights
        (stretches, sites): times the values, the jumps. Zero where there is no `evidence`.
    share
        Each stretch's weight in a mean over the border: its size times its `unit` times its
        precision, which follows the density of rows where both sides have them.
    kernel
        (stretches, sites): each site's weight in each regression.
    unit
        The mean of the sites' `unit` at each stretch.
    """

    bandwidth: float
    width: float
    core: float
    weights: Floats
    share: Floats
    evidence: Bools
    kernel: Floats
    unit: Floats

    @property
    def pooled(self) -> Floats:
        """Times the values, the mean jump over the border."""
        return self.share @ self.weights


class LocalFitter:
    """Fits `LocalJumps` at any bandwidth, keeping what does not depend on it."""

    def __init__(self, sites: Sites, stretches: Stretches, *, counts: bool) -> None:
        """With `counts`, the sites are cells, and points on either side are evidence."""
        self.sites, self.stretches, self.counts = sites, stretches, counts
        self.home = stretches.index(sites.nearest, sites.along)
        self.rank = sites.coords.shape[1] - 1

    def width(self, bandwidth: float) -> float:
        """How far along the border a regression reaches."""
        sites, size = self.sites, self.stretches.size
        near = sites.distance < bandwidth
        thinner = max(min((near & sites.treated).sum(), (near & ~sites.treated).sum()), 1)
        occupied = size[np.unique(self.home[near])].sum()
        wanted = _SITES_WANTED * self.rank * occupied / thinner
        return max(
            min(bandwidth, size.sum() ** (1 / self.rank) / 8),
            1.5 * size.max() ** (1 / self.rank),
            wanted ** (1 / self.rank) / (2 if self.rank == 1 else 1.5),
        )

    def fit(self, bandwidth: float, core: float) -> LocalJumps:
        sites, centres = self.sites, self.stretches.centre
        width = self.width(min(bandwidth, _REACH_IN_CORES * core))
        depth = min(bandwidth, sites.distance.max())
        reach = max(depth, width)
        slopes = [sites.coords / reach, sites.distance / depth]
        if sites.slabs:
            # Bins are so wide that the slope along one face says nothing of that across another.
            slopes.append(np.where(sites.treated, 1, -1) * sites.distance / depth)
        terms = np.column_stack([np.ones(len(sites)), *slopes, sites.treated])
        across = sites.weight * np.maximum(1 - (sites.distance / bandwidth) ** 2, 0)
        across /= 1 + (sites.distance / core) ** 2
        weight, gram, tally = _local_sums(
            terms, across, sites.nearest / width, centres / width, sites.weight, sites.places
        )
        evidence = (tally[:, :2] >= _FEWEST_SITES).all(axis=1)
        if self.counts:
            evidence &= tally[:, 6] > 0
        # A trace of ridge lets collinear sites through to the check on the variance below.
        diagonal = np.arange(terms.shape[1])
        gram[:, diagonal, diagonal] += 1e-10 * gram[:, :1, 0] + (gram[:, :1, 0] == 0)
        weights = (np.linalg.inv(gram)[:, -1] @ terms.T) * weight
        variance = weights**2 @ (1 / sites.weight)
        with np.errstate(divide="ignore", invalid="ignore"):
            of_means = (tally[:, 4:6] / tally[:, 2:4] ** 2).sum(axis=1)
            evidence &= variance < _MOST_INFLATION * of_means
        evidence &= np.abs(weights @ terms[:, -1] - 1) < 1e-3
        weights[~evidence] = 0
        total = weight.sum(axis=1)
        unit = np.divide(weight @ sites.unit, total, np.ones(len(total)), where=total > 0)
        share = np.divide(
            self.stretches.size * unit, variance, np.zeros(len(centres)), where=evidence
        )
        share /= share.sum() or 1.0
        return LocalJumps(bandwidth, width, core, weights, share, evidence, weight, unit)


@compiled
def _local_sums(
    terms: Floats, across: Floats, nearest: Floats, centres: Floats, mass: Floats, places: Floats
) -> tuple[Floats, Floats, Floats]:
    """Kernel weights, Gram matrices, and by side: sites, weights, their squares; then places."""
    n, p = terms.shape
    weight = np.zeros((len(centres), n))
    gram = np.zeros((len(centres), p, p))
    tally = np.zeros((len(centres), 7))
    for i in range(n):
        if across[i] == 0:
            continue
        side = int(terms[i, -1])
        for b in range(len(centres)):
            room = 1.0
            for k in range(centres.shape[1]):
                room -= (nearest[i, k] - centres[b, k]) ** 2
            if room > 0:
                weight[b, i] = room * across[i]
                tally[b, side] += 1
                tally[b, 2 + side] += weight[b, i]
                tally[b, 4 + side] += weight[b, i] ** 2 / mass[i]
                tally[b, 6] += places[i]
                for j in range(p):
                    for k in range(p):
                        gram[b, j, k] += weight[b, i] * terms[i, j] * terms[i, k]
    return weight, gram, tally
