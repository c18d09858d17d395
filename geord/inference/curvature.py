"""Taking out a smooth curve in the distance from the border.

An outcome that rises and falls with that distance, as along a coast or a valley, biases every
local jump the same way. A field that is alike in all directions does not expect that. So a
polynomial in the signed distance, shared by both sides, is taken out of the data and of each null
draw: the whole border's version of robust bias correction.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geord._utils.typing import Floats
from geord.inference.null import NullModel
from geord.inference.sites import Sites

# A cubic always goes. Each further odd power counts while it is this many errors from zero.
_DEGREES, _PLAIN = (3, 5, 7), 1.5

# A power needs this many sites on each side.
_SITES_PER_DEGREE = 5


@dataclass(frozen=True)
class Curve:
    """Powers of the signed distance (sites, k), and the map from values to their coefficients."""

    powers: Floats
    coefficients: Floats

    def removed_from(self, values: Floats) -> Floats:
        powers, coefficients = (a.astype(values.dtype) for a in (self.powers, self.coefficients))
        return values - powers @ (coefficients @ values)


def fit_curve(
    sites: Sites, null: NullModel, bandwidth: float, *, layers: float
) -> tuple[Curve, Floats]:
    """The curve to take out of the draws, and the sites' values with theirs taken out.

    It is fitted beside a plane, a step and a kink, none of which it removes. A power that was
    picked for being large is partly noise, and taking all of it out would put that noise into
    the jump. So the values lose only the share ``1 - (1.5 / z)**2`` of it (Breiman's garrote),
    while the draws, in which nothing was picked, carry its whole error.

    `layers` is how many cells lie across the band, on both sides together.
    """
    depth = min(bandwidth, sites.distance.max())
    signed = np.where(sites.treated, 1, -1) * sites.distance / depth
    root = np.sqrt(sites.weight * np.maximum(1 - (sites.distance / bandwidth) ** 2, 0))
    kept = np.column_stack([np.ones(len(sites)), sites.coords, sites.treated, signed, abs(signed)])
    thinner = min(np.count_nonzero(root[sites.treated == side]) for side in (True, False))
    curve = Curve(np.empty((len(sites), 0)), np.empty((0, len(sites))))
    values = lower = sites.value
    for degree in _DEGREES:
        if min(thinner / _SITES_PER_DEGREE, layers) < degree:
            break
        powers: Floats = np.vander(signed, degree + 1, increasing=True)[:, 2:]
        terms = np.hstack([kept, powers]) * root[:, None]
        coefficients = np.linalg.pinv(terms, 1e-9)[kept.shape[1] :] * root
        share = 1.0
        if degree > _DEGREES[0]:
            highest = coefficients[-1]
            size, chance = (highest @ sites.value) ** 2, null.variance(highest[:, None])[0]
            if size <= _PLAIN**2 * chance:
                break
            share -= _PLAIN**2 * chance / size
        curve = Curve(powers, coefficients)
        removed = curve.removed_from(sites.value)
        values, lower = values + share * (removed - lower), removed
    return curve, values
