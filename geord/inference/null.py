"""Values with no jump anywhere, drawn from a fitted model: the columns that calibrate a test."""

from __future__ import annotations

import numpy as np

from geord._arrays import Floats
from geord.inference import vecchia
from geord.inference.field import NEIGHBOURS, FieldFit
from geord.inference.neighbours import local_sums, nearest
from geord.inference.sites import Sites

# Ranges with less of the likelihood than this are not worth a factorisation.
_NEGLIGIBLE = 0.005

# A local variance is averaged over this many neighbour distances (some 30 effective sites or
# more), and pulled towards the overall variance as if by this many further sites.
_LOCAL_RADIUS, _PRIOR_SITES = 3.0, 5.0


class NullModel:
    """A field that runs through the border unbroken, plus each site's own noise.

    The noise is a wild bootstrap of the site's residual, so it may be uneven, skewed or
    binary. The field is scaled to the local size of the residuals. Given a `surface`, that
    fixed surface takes the place of the field.
    """

    def __init__(self, sites: Sites, fit: FieldFit) -> None:
        self.fit = fit
        self.cluster = sites.cluster
        self.surface: Floats | None = None
        chance = fit.probability * (fit.probability.sum(axis=1, keepdims=True) > _NEGLIGIBLE)
        self.chance = chance / chance.sum()
        everywhere = np.zeros(len(sites), np.int64)
        self.neighbours = nearest(sites.coords, everywhere, NEIGHBOURS, earlier=True)
        self.chains = {
            int(row): self._chain(sites, fit.ranges[row])
            for row in np.flatnonzero(chance.sum(axis=1))
        }
        squares = np.column_stack([fit.residual**2, np.ones(len(sites))])
        sums = local_sums(sites.coords, squares, _LOCAL_RADIUS * fit.spacing) + _PRIOR_SITES
        self.local_scale = np.sqrt(sums[:, 0] / sums[:, 1])
        self.site_noise = np.abs(fit.residual) * np.sqrt(fit.nugget)

    def _chain(self, sites: Sites, reach: float) -> tuple[Floats, Floats]:
        # A trace of nugget keeps coincident sites from making the regressions singular.
        trace, group = np.full(len(sites), 1e-8), np.zeros(len(sites), np.int64)
        coefficients, variances = vecchia.regressions(
            sites.coords, sites.spread, self.neighbours, reach, np.ones(1), trace, group, 0.0
        )
        return coefficients[..., 0].astype(np.float32), np.sqrt(variances[:, 0], dtype=np.float32)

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
            vecchia.loadings(loadings, self.neighbours, *chain)
            total += (self.chance[row] @ fit.sill[row]) * (loadings**2).sum(axis=0)
        return total

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Null values, (sites, count), in single precision."""
        fit, n = self.fit, len(self.site_noise)
        picks = np.sort(rng.choice(self.chance.size, count, p=self.chance.ravel()))
        # The overall variance is an estimate too; this gives the draws Student's tails.
        doubt = fit.degrees_of_freedom / rng.chisquare(fit.degrees_of_freedom, count)
        bits = np.unpackbits(rng.integers(0, 256, (n, -(-count // 8)), np.uint8), 1, count)
        columns = bits.astype(np.float32)
        columns -= 0.5
        columns *= 2 * self.site_noise[:, None].astype(np.float32)
        if self.cluster is not None and fit.shock:
            shocks = rng.standard_normal((self.cluster.max() + 1, count), np.float32)
            columns += np.float32(np.sqrt(fit.shock)) * shocks[self.cluster]
        columns *= np.sqrt(fit.noise.ravel()[picks] * doubt, dtype=np.float32)
        if self.surface is not None:
            return columns + self.surface[:, None].astype(np.float32)
        height = np.sqrt(fit.sill.ravel()[picks] * doubt, dtype=np.float32)
        edges = np.searchsorted(picks, np.arange(len(fit.ranges) + 1) * fit.sill.shape[1])
        for row, chain in self.chains.items():
            part = slice(edges[row], edges[row + 1])
            field = rng.standard_normal((n, part.stop - part.start), np.float32)
            vecchia.colour(field, self.neighbours, *chain)
            # The field's level is arbitrary, and an uneven scale would turn it into a pattern.
            field -= field.mean(axis=0)
            field *= height[part]
            field *= self.local_scale[:, None].astype(np.float32)
            columns[:, part] += field
        return columns


def smooth_surface(sites: Sites, radius: float) -> Floats:
    """The curvature of a jump-free fit to the values: kernel averages of what a plane leaves."""
    root = np.sqrt(sites.weight)
    plane = np.column_stack([np.ones(len(sites)), sites.coords])
    rest = sites.value - plane @ np.linalg.lstsq(plane * root[:, None], sites.value * root)[0]
    surface = np.zeros(len(sites))
    # Smoothing what the first pass left restores the curvature that it flattened.
    for _ in range(2):
        weighted = np.column_stack([rest - surface, np.ones(len(sites))]) * sites.weight[:, None]
        sums = local_sums(sites.coords, weighted, radius)
        surface += sums[:, 0] / np.maximum(sums[:, 1], sites.weight)
    # The statistics are blind to the sign of the values; so are the draws, with this.
    return surface * np.sign(surface[np.argmax(np.abs(surface))])
