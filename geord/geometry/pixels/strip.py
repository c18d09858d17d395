"""Which pixels of a grid lie near a border, and on which side. No value is read here.

Places on the grid are (column, row), and pixel (0, 0) runs from (0, 0) to (1, 1). They are only
ever converted from the raster's CRS to the border's, so the antimeridian needs no care.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely
from pyproj import CRS

from geord._utils.typing import Bools, Floats, Ints
from geord.geometry.crs import metres_per_unit, transform
from geord.geometry.linear_referencing import LineBoundary

# The sides, in pixels, of a window that is read, and of a cell whose pixels are placed together.
WINDOW, CELL = 256, 8
CONTROL, TREATED, CUT, NEITHER, BEYOND = range(5)

_CORNERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
# A border drawn along pixels' edges may stray this share of a pixel into them by rounding.
_GRAZE = 1e-3
# Squares of the grid bulge in another CRS, so the discs around them are this much wider.
_MARGIN = 1.2
# A square wider than this, in metres, may bend too much for its corners to say where it lies.
_FLAT = 1e6


class Window(NamedTuple):
    """A square of the grid.

    Attributes
    ----------
    corner
        Its first column and row.
    labels
        What each pixel is, by row and column: one of `CONTROL` to `BEYOND`.
    depth
        Each cell's distance from the border, as a share of the strip's half width.
    """

    corner: Ints
    labels: Ints
    depth: Floats


class Strip:
    """The pixels whose centres lie `within` some metres of a border.

    `affine` takes (column, row, 1) to the raster's `crs`, and `boundary` is in `working_crs`.
    """

    def __init__(
        self,
        shape: tuple[int, int],
        affine: Floats,
        crs: CRS | None,
        boundary: LineBoundary,
        working_crs: CRS | None,
        within: float,
    ) -> None:
        self._size = np.array(shape[::-1])
        self._affine, self._crs, self._working_crs = affine, crs, working_crs
        self._tree, self._line, self._within = boundary.tree, boundary.line, within
        self._regions = boundary.region(False), boundary.region(True)
        unit = 0.0 if crs is None else metres_per_unit(crs)
        self._pixel = unit * float(np.hypot(*affine[:, :2]).max())
        shapely.prepare(self._line)

    def coordinates(self, places: Floats) -> Floats:
        """Places on the grid, in the raster's CRS."""
        return places @ self._affine[:, :2].T + self._affine[:, 2]

    def side(self, places: Floats) -> Ints:
        """`CONTROL`, `TREATED` or `NEITHER` for each place on the grid."""
        return self._side(self._measured(places))

    def corners(self) -> Ints:
        """The corners of the windows that may reach the strip, row by row.

        Squares are quartered, and those too far away dropped, so the work follows the strip.
        """
        width = WINDOW
        while 64 * width < self._size.max():
            width *= 2
        corners = _lattice(self._size, width)
        while True:
            corners = corners[self._reaches(corners, width)]
            if width == WINDOW:
                return corners[np.lexsort(corners.T)]
            width //= 2
            corners = (corners[:, None] + width * _CORNERS).reshape(-1, 2)
            corners = corners[(corners < self._size).all(axis=1)]

    def window(self, corner: Ints) -> Window:
        """Label a window. Only near an edge of a region or of the strip is each pixel measured."""
        size = np.minimum(self._size - corner, WINDOW)
        shape = -(-size[::-1] // CELL)
        centre, radius, whole = self._discs(corner + _lattice(size, CELL), CELL, _CORNERS)
        radius[~whole | (CELL * self._pixel > _FLAT)] = np.inf
        distance = self._distance(centre)
        beyond = distance > self._within + radius
        plain = (distance > radius) & (distance + radius <= self._within)
        for region in self._regions:
            plain[plain] = region.rings.nearest(centre[plain])[0] > radius[plain]
        cells = np.where(beyond, BEYOND, -1).astype(np.int8)
        cells[plain] = self._side(centre[plain])
        labels = cells.reshape(shape).repeat(CELL, 0).repeat(CELL, 1)[: size[1], : size[0]]
        rows, columns = np.nonzero(labels < 0)
        widest = radius.reshape(shape)[rows // CELL, columns // CELL] / CELL
        labels[rows, columns] = self._label(corner + np.column_stack([columns, rows]), widest)
        depth = np.ones((WINDOW // CELL,) * 2, np.float32)
        depth[: shape[0], : shape[1]] = np.minimum(distance / self._within, 1).reshape(shape)
        return Window(corner, labels, depth)

    def _label(self, pixels: Ints, radius: Floats) -> Ints:
        centre = self._measured(pixels + 0.5)
        distance = self._distance(centre)
        inside = distance <= self._within
        labels = np.full(len(pixels), BEYOND)
        labels[inside] = self._side(centre[inside])
        close = np.flatnonzero(inside & (distance <= radius))
        outline = self._measured(pixels[close, None] + 0.5 + (_CORNERS - 0.5) * (1 - 2 * _GRAZE))
        whole = np.isfinite(outline).all(axis=(1, 2))
        cut = shapely.intersects(self._line, shapely.polygons(outline[whole]))
        labels[close[whole][cut]] = CUT
        return labels

    def _measured(self, places: Floats | Ints) -> Floats:
        """In the border's CRS; NaN where it cannot hold them."""
        own = self.coordinates(places.reshape(-1, 2).astype(float))
        xy = transform(own, self._crs, self._working_crs)
        return np.where(np.isfinite(xy), xy, np.nan).reshape(places.shape)

    def _distance(self, xy: Floats) -> Floats:
        real = ~np.isnan(xy[:, 0] + xy[:, 1])
        distance = np.full(len(xy), np.inf)
        if real.any():
            distance[real] = self._tree.nearest(xy[real])[0]
        return distance

    def _side(self, xy: Floats) -> Ints:
        control, treated = (region.contains(xy) for region in self._regions)
        return np.where(control == treated, NEITHER, np.where(treated, TREATED, CONTROL))

    def _reaches(self, corners: Ints, width: int) -> Bools:
        """Whether each square of the grid may hold some of the strip."""
        if width * self._pixel > _FLAT:
            return np.ones(len(corners), bool)
        centre, radius, whole = self._discs(corners, width, _CORNERS)
        if not whole.all():
            # These overhang the edge of the globe. The part on it is found by a closer look.
            closer = _lattice(np.array([9, 9]), 1) / 8
            centre[~whole], part, _ = self._discs(corners[~whole], width, closer)
            radius[~whole] = 2 * part + width * self._pixel
        return self._distance(centre) - radius <= self._within

    def _discs(
        self, corners: Ints, width: int, marks: Floats | Ints
    ) -> tuple[Floats, Floats, Bools]:
        """A disc around some `marks` in each square: its centre, its radius, and if it has all."""
        xy = self._measured(corners[:, None] + width * marks)
        centre = (np.fmin.reduce(xy, axis=1) + np.fmax.reduce(xy, axis=1)) / 2
        reach = np.hypot(*(xy - centre[:, None]).T)
        return centre, _MARGIN * np.fmax.reduce(reach, axis=0), ~np.isnan(reach).any(axis=0)


def _lattice(size: Ints, step: int) -> Ints:
    """Every `step`th (column, row), row by row."""
    columns, rows = np.meshgrid(np.arange(0, size[0], step), np.arange(0, size[1], step))
    return np.column_stack([columns.ravel(), rows.ravel()])
