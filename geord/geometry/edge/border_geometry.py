"""A border in its working CRS, and the tolerances that it was found with."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from pyproj import CRS

from geord._utils.typing import Floats
from geord.geometry.index.polygon_areas import PolygonSupport
from geord.geometry.linear_referencing import LineBoundary

UNNAMED = ("treated", "control")


class BorderGeometry(NamedTuple):
    """A border in its working CRS.

    Attributes
    ----------
    pieces
        The vertices of each piece of the line.
    sides, overlap
        What belongs to the treated region alone, to the control region alone, and to both.
    noise
        The distance within which a point is on the line.
    scale_error
        The most that distances along the border are off, as a share.
    slivers
        The length of shared edge that was left out for lying along spikes and slivers.
    """

    crs: CRS | None
    pieces: list[Floats]
    sides: tuple[PolygonSupport, PolygonSupport] | None
    overlap: PolygonSupport | None
    tolerance: float
    noise: float
    scale_error: float = 0.0
    slivers: float = 0.0

    def boundary(self) -> LineBoundary:
        """The line and its sides, indexed."""
        return LineBoundary(self.pieces, self.sides)


def default_tolerance(size: float, crs: CRS | None) -> float:
    return 1e-6 * size if crs is None else min(1.0, 1e-2 * size)


def thinnest(edge: BorderGeometry) -> float:
    """The width of a sliver. A tolerance raised to span a road does not make real strips vanish."""
    assert edge.sides is not None
    size = np.sqrt(min(side.polygon.area for side in edge.sides))
    return max(min(edge.tolerance, default_tolerance(size, edge.crs)), 2 * edge.noise)
