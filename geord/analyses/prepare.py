"""From the user's frame to a `Design`, with every row that is left out counted."""

from __future__ import annotations

import numpy as np

from geord._arrays import Floats, Ints
from geord.design import Design, Placement, ScaledFrontier


def build_design(
    placement: Placement, *, weights: Floats | None = None, cluster: Ints | None = None
) -> tuple[Design, Ints]:
    """Centre, scale and sort the placed rows; also return the order they were put in.

    Sorting by place is what makes results independent of the order of the user's rows.
    """
    order = np.argsort(placement.coords[:, 0])
    if (np.diff(placement.coords[order, 0]) == 0).any():
        ties = [key for key in (weights, cluster) if key is not None]
        order = np.lexsort([*ties, placement.treated, *placement.coords.T[::-1]])
    rows = placement.take(order)
    origin = rows.coords.mean(axis=0)
    centred = rows.coords - origin
    scale = float(np.sqrt(np.mean(centred**2))) or 1.0
    moved = (np.diff(rows.coords, axis=0) != 0).any(axis=1) | np.diff(rows.treated)
    design = Design(
        coords=centred / scale,
        treated=rows.treated,
        distance=rows.distance / scale,
        nearest=(rows.nearest - origin) / scale,
        along=rows.along / scale,
        weights=np.ones(len(order)) if weights is None else weights[order] / weights.mean(),
        location=np.concatenate([[0], np.cumsum(moved)]),
        cluster=None if cluster is None else np.unique(cluster[order], return_inverse=True)[1],
        frontier=ScaledFrontier(rows.frontier, origin, scale),
    )
    return design, order
