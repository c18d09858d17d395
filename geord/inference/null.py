"""Values with no jump anywhere, drawn from a fitted model: the columns that calibrate a test."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from geord._utils.jit import compiled
from geord._utils.typing import Floats, Ints
from geord.inference import vecchia
from geord.inference.field import NEIGHBOURS, FieldFit
from geord.inference.neighbours import local_sums, nearest
from geord.inference.sites import Sites, off_plane

# Ranges with less of the likelihood than this are not worth a factorisation.
_NEGLIGIBLE = 0.005

# With fewer, the draws would have no finite kurtosis, and their spread would not settle.
_FEWEST_DEGREES = 5.0

# One random byte picks one of 256 normal quantiles: several times faster than a true normal,
# and no different once many are summed.
_NORMAL = ndtri((np.arange(256) + 0.5) / 256)
_NORMAL = (_NORMAL / _NORMAL.std()).astype(np.float32)


class NullModel:
    """A field that runs through the border unbroken, plus each site's own noise.

    The noise is the site's own residual times a normal multiplier, so it may be as uneven as
    the data's. The field is rougher where the residuals are larger. Given a `surface`, that
    fixed surface takes the place of the field.

    Real fields are not equally rough everywhere, and their roughness right at the border is
    known only from the residuals there. So each draw rescales the field as Student's t does,
    with the effective number of squared residuals under the statistic's weights, `focus`, as
    the degrees of freedom. A few dominant clumps thus give heavy tails.
    """

    def __init__(
        self,
        sites: Sites,
        fit: FieldFit,
        *,
        focus: Floats | float = 1.0,
        surface: Floats | None = None,
    ) -> None:
        self.fit = fit
        squares = (focus * fit.residual) ** 2 * fit.nugget + 1e-100
        self.degrees_of_freedom = max(squares.sum() ** 2 / (squares**2).sum(), _FEWEST_DEGREES)
        self.cluster = sites.cluster
        self.surface = surface
        chance = fit.probability * (fit.probability.sum(axis=1, keepdims=True) > _NEGLIGIBLE)
        self.chance = chance / chance.sum()
        # With no field in the draws, the noise must hold what the fit put down to the field.
        own = fit.residual * np.sqrt(fit.nugget) if surface is None else fit.difference
        self.site_noise = np.abs(own).astype(np.float32)
        self.chains = {}
        if surface is None:
            everywhere, bare = np.zeros(len(sites), np.int64), np.zeros(len(sites))
            earlier = nearest(sites.coords, everywhere, NEIGHBOURS, earlier=True)
            hoods = vecchia.Neighbourhoods(sites.coords, sites.spread, earlier, everywhere)
            for row in np.flatnonzero(chance.sum(axis=1)):
                (self.chains[row],) = hoods.chains(fit.ranges[row], np.ones(1), bare, 0.0)

    @property
    def spatial_share(self) -> float:
        """The field's share of the variance of a typical site around its side's trend."""
        fit = self.fit
        noise = fit.noise * (np.median(fit.nugget) + fit.shock)
        return float((self.chance * fit.sill / (fit.sill + noise)).sum())

    def variance(self, weights: Floats) -> Floats:
        """The model's variance of the weighted sum in each column of `weights` (sites, k).

        It leaves the single residuals out, so that a choice made on it cannot follow the noise.
        """
        fit = self.fit
        own = fit.nugget @ weights**2
        if self.cluster is not None:
            own += fit.shock * np.array(
                [(np.bincount(self.cluster, w) ** 2).sum() for w in weights.T]
            )
        total = (self.chance * fit.noise).sum() * own
        for row, chain in self.chains.items():
            loadings = np.array(weights, dtype=np.float32, order="C")
            vecchia.loadings(loadings, *chain)
            total += (self.chance[row] @ fit.sill[row]) * (loadings**2).sum(axis=0)
        return total

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Null values, (sites, count), in single precision."""
        fit, n = self.fit, len(self.site_noise)
        picks = np.sort(rng.choice(self.chance.size, count, p=self.chance.ravel()))
        noise = np.sqrt(fit.noise.ravel()[picks], dtype=np.float32)
        columns = _normals(_bytes(n, count, rng))
        columns *= self.site_noise[:, None]
        if self.surface is None:
            columns *= noise
        if self.cluster is not None and fit.shock:
            shocks = rng.standard_normal((self.cluster.max() + 1, count), np.float32)
            columns += (np.float32(np.sqrt(fit.shock)) * noise * shocks)[self.cluster]
        if self.surface is not None:
            columns += self.surface[:, None].astype(np.float32)
        doubt = self.degrees_of_freedom / rng.chisquare(self.degrees_of_freedom, count)
        height = np.sqrt(fit.sill.ravel()[picks] * doubt, dtype=np.float32)
        edges = np.searchsorted(picks, np.arange(len(fit.ranges) + 1) * fit.sill.shape[1])
        for row, chain in self.chains.items():
            start, stop = edges[row : row + 2]
            # Whole vector registers of columns are faster than fewer, odd ones.
            field = _normals(_bytes(n, -((start - stop) // 32) * 32, rng))
            deviations = chain.deviations * fit.local_scale.astype(np.float32)
            vecchia.colour(field, chain.neighbours, chain.coefficients, deviations)
            columns[:, start:stop] += field[:, : stop - start] * height[start:stop]
        return columns


def _bytes(rows: int, columns: int, rng: np.random.Generator) -> Ints:
    words = rng.bit_generator.random_raw(-(-rows * columns // 8))
    return np.asarray(words).view(np.uint8)[: rows * columns].reshape(rows, columns)


@compiled
def _normals(random: Ints) -> Floats:
    result = np.empty(random.shape, np.float32)
    for i in range(len(random)):
        for k in range(random.shape[1]):
            result[i, k] = _NORMAL[random[i, k]]
    return result


def smooth_surface(sites: Sites, radius: float) -> Floats:
    """The curvature of a jump-free fit to the values: kernel averages of what a plane leaves."""
    rest = off_plane(sites)
    surface = np.zeros(len(sites))
    # Smoothing what the first pass left restores the curvature that it flattened.
    for _ in range(2):
        weighted = np.column_stack([rest - surface, np.ones(len(sites))]) * sites.weight[:, None]
        sums = local_sums(sites.coords, weighted, radius)
        surface += sums[:, 0] / np.maximum(sums[:, 1], sites.weight)
    # The statistics are blind to the sign of the values; so are the draws, with this.
    return surface * np.sign(surface[np.argmax(np.abs(surface))])
