"""Everything that a calibrated method settles before it looks at the jump.

The sites, the null model and the bandwidth come from each side's own roughness, never from the
difference between the sides, so the null draws need not repeat these choices.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from geord._utils.typing import Bools, Floats, Ints
from geord.design import Design, Stretches
from geord.errors import InputError, TooFewDataError
from geord.inference.curvature import Curve, fit_curve
from geord.inference.field import fit_field
from geord.inference.local import LocalFitter, LocalJumps
from geord.inference.null import NullModel, smooth_surface
from geord.inference.sites import MOST_SITES, Sites, first_at_place

FEWEST_PLACES = 10

# The model is fitted within this many bandwidths of the border, where the data allow it.
_WINDOW = 1.25
_FEWEST_IN_WINDOW = 600

# Sites of different clusters cannot be merged, so with many clusters the window closes in instead.
_USUAL_LIMIT, _HARD_LIMIT = 15_000, 100_000
_CELLS_PER_BANDWIDTH = 2.5

# A hair over 8, so that rounding cannot narrow the bandwidth at the third halving of the core.
_BANDWIDTH_IN_CORES = 8.000001


@dataclass(frozen=True)
class Stage:
    """Sites whose `value` has been divided by `scale`, their null model and their local jumps."""

    sites: Sites
    scale: float
    null: NullModel
    stretches: Stretches
    home: Ints
    local: LocalJumps
    curve: Curve | None = None

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Null values, with the curve taken out of them as it was out of the sites' own."""
        columns = self.null.draw(count, rng)
        return columns if self.curve is None else self.curve.removed_from(columns)

    @property
    def unit(self) -> Floats:
        """What a local jump of 1 is worth at each stretch, as an outcome or a density."""
        return self.scale * self.local.unit


def set_stage(
    design: Design,
    make_sites: Callable[[float, float], Sites],
    *,
    bandwidth: float | None,
    spatial: bool,
    counts: bool,
    peaked: bool,
) -> Stage:
    """Fit the null model and choose the bandwidth.

    ``make_sites(window, widest_cell)`` gives the sites within a window around the border. When
    they had to be merged and the bandwidth comes out much narrower than the window, the window
    closes in and the fit is made again on finer cells. A fixed `bandwidth` is in working units.
    """
    bandwidth = bandwidth and bandwidth / design.boundary.scale
    first = first_at_place(design)
    depths = [np.sort(np.abs(design.distance[first & (design.treated == s)])) for s in (1, 0)]
    furthest = max(depth[-1] for depth in depths)
    if bandwidth and bandwidth > 100 * furthest:
        raise InputError(
            f"bandwidth= is far beyond the last row, at {furthest * design.boundary.scale:.3g}. "
            "It is in metres on a map, and in scaled scores with Thresholds."
        )
    widest = bandwidth or _widest_bandwidth(depths)
    both = np.concatenate(depths)
    enough = min(_FEWEST_IN_WINDOW, len(both)) - 1
    narrowest_window = min(float(np.partition(both, enough)[enough]), _WINDOW * widest)
    window = max(widest, narrowest_window)
    if bandwidth:
        window = _WINDOW * bandwidth
    for _ in range(4):
        sites = make_sites(window, bandwidth / _CELLS_PER_BANDWIDTH if bandwidth else np.inf)
        while not bandwidth and len(sites) > _USUAL_LIMIT:
            window *= 0.8 * _USUAL_LIMIT / len(sites)
            sites, narrowest_window = make_sites(window, np.inf), min(narrowest_window, window)
        if len(sites) > _HARD_LIMIT:
            raise InputError(
                f"This bandwidth= and cluster= leave {len(sites):,} separate places to model; the "
                f"limit is {_HARD_LIMIT:,}. Leave bandwidth= out, or use larger clusters."
            )
        stage = _fit(design, sites, bandwidth, min(widest, window), counts, peaked)
        closer = max(_WINDOW * stage.local.bandwidth, narrowest_window)
        if bandwidth or (both <= window).sum() <= MOST_SITES or closer > window / 2:
            break
        window = closer
    stage = _within_bandwidth(stage, spatial)
    sites, reach = stage.sites, stage.local.bandwidth
    # Bins are too thin for a curve to matter, and have too few layers to show one.
    if sites.slabs:
        return stage
    curve, values = fit_curve(
        sites, stage.null, reach, layers=2 * reach / sites.cell if sites.cell else np.inf
    )
    return replace(stage, sites=replace(sites, value=values), curve=curve)


def _within_bandwidth(stage: Stage, spatial: bool) -> Stage:
    """Drop the sites that only served the fit, so that no draw is spent on them."""
    sites, local = stage.sites, stage.local
    # A merged site beyond the bandwidth may still hold rows within it.
    margin = sites.cell * np.sqrt(sites.coords.shape[1]) / 2
    kept = np.flatnonzero(sites.distance < local.bandwidth + margin)
    surface = None if spatial else smooth_surface(sites, 2 * local.bandwidth)[kept]
    sites = sites.take(kept)
    return replace(
        stage,
        sites=sites,
        null=NullModel(sites, stage.null.fit.take(kept), focus=local.pooled[kept], surface=surface),
        home=stage.home[kept],
        local=replace(local, weights=local.weights[:, kept], kernel=local.kernel[:, kept]),
    )


def _widest_bandwidth(depths: list[Floats]) -> float:
    """Reaches most of the shallower side, and well past the first places on each side."""
    most = min(float(np.quantile(depth, 0.9)) for depth in depths)
    return max(most, 2 * max(float(depth[:FEWEST_PLACES][-1]) for depth in depths))


def _fit(
    design: Design, sites: Sites, fixed: float | None, widest: float, counts: bool, peaked: bool
) -> Stage:
    if min(sites.treated.sum(), (~sites.treated).sum()) < FEWEST_PLACES // 2:
        raise TooFewDataError(_NO_EVIDENCE)
    centred = sites.value - np.average(sites.value, weights=sites.weight)
    peak = float(np.abs(centred).max()) or 1.0
    scale = peak * float(np.sqrt(np.average((centred / peak) ** 2, weights=sites.weight)))
    if scale <= 1e-13 * np.abs(sites.value).max():
        raise TooFewDataError(
            "The values do not vary near the border, so there is nothing to test; check the "
            "column, or widen bandwidth=."
        )
    sites = replace(sites, value=centred / scale)
    null = NullModel(sites, fit_field(sites))
    stretches = design.boundary.stretches(int(np.clip(len(sites) / 25, 24, 80)))
    fitter = LocalFitter(sites, stretches, counts=counts)
    if counts and not fixed:
        widest = min(widest, float(sites.distance.max()) + sites.cell / 2)
    local = _least_error(fitter, null, _kernels(widest, fixed is not None, peaked, sites.cell))
    if not local.evidence.any():
        raise TooFewDataError(_NO_EVIDENCE)
    return Stage(sites, scale, null, stretches, fitter.home, local)


def _kernels(widest: float, fixed: bool, peaked: bool, cell: float) -> list[tuple[float, float]]:
    """Bandwidths and cores, ever closer to the border: the core narrows first, then both."""
    ladder = [(widest, np.inf)]
    if peaked:
        cores = widest / 2 * 2 ** (-np.arange(13) * 2 / 3)
        ladder += [(min(widest, _BANDWIDTH_IN_CORES * core), core) for core in cores]
    else:
        ladder += [(widest * 2 ** (-step / 3), np.inf) for step in range(1, 19)]
    narrowest = widest if fixed else min(widest, _CELLS_PER_BANDWIDTH * cell)
    return [(h, core) for h, core in ladder if h >= narrowest and core >= cell / 2]


def _least_error(
    fitter: LocalFitter, null: NullModel, ladder: list[tuple[float, float]]
) -> LocalJumps:
    """Step down to the bandwidth at which the null model disturbs the jumps least.

    Narrow bands have much noise, and wide ones take in more of the field. The error is summed
    over six parts of the border, the scale at which signs are told apart.
    """
    best, least, worse = fitter.fit(*ladder[0]), np.inf, 0
    centres = fitter.stretches.centre
    rank = np.arange(len(centres))
    if fitter.stretches.start is None:
        rank = np.argsort(np.argsort(centres[:, np.argmax(centres.var(axis=0))]))
    parts = np.arange(6)[:, None] == (rank * 6 // len(centres))[fitter.home]
    for step, kernel in enumerate(ladder):
        local = fitter.fit(*kernel) if step else best
        if not local.evidence.any() or worse == 2:
            break
        error = null.variance(_weights_by_part(fitter.sites, local, parts).T).sum()
        best, least, worse = (local, error, 0) if error < least else (best, least, worse + 1)
    return best


def _weights_by_part(sites: Sites, local: LocalJumps, parts: Bools) -> Floats:
    """Each part's weights in the mean jump, once a plane is taken out of its values."""
    plane = np.column_stack([np.ones(len(sites)), sites.coords])
    weights, kernel = parts * local.pooled, parts * local.kernel.sum(axis=0)
    inverse = np.linalg.pinv((kernel[:, None] * plane.T) @ plane, 1e-10, hermitian=True)
    weights -= (inverse @ (weights @ plane)[..., None])[..., 0] @ plane.T * kernel
    return weights / max((weights @ sites.treated).sum(), 1e-3)


_NO_EVIDENCE = (
    "No stretch of the border has enough distinct locations on both sides of it, at varied "
    "distances, to estimate a jump. Look at border.plot() with the points on it; "
    "if bandwidth= was given, widen it."
)
