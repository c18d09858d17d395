"""Exact geometry of a corner cut out of a box: the regions that threshold rules make."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
import shapely

from geord._utils.typing import Bools, Floats, Ints
from geord.design import BoundaryBins, NearestPoints, Stretches, face_of
from geord.geometry.cutoffs.boundary_bins import corner_bins


def _overlap(lower: Floats, upper: Floats, box: Floats) -> tuple[Floats, Floats]:
    """The volume and first moment of each box's overlap with `box`."""
    low, high = np.maximum(lower, box[0]), np.minimum(upper, box[1])
    volume = np.maximum(high - low, 0).prod(axis=1)
    return volume, volume[:, None] * (low + high) / 2


def _within(points: Floats, box: Floats) -> Bools:
    return ((points >= box[0]) & (points <= box[1])).all(axis=1)


@dataclass(frozen=True)
class BoxRegion:
    """The box `bounds`, less the box `hole` if there is one. Each holds two corners."""

    bounds: Floats
    hole: Floats | None = None

    def moments(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        volume, moment = _overlap(lower, upper, self.bounds)
        if self.hole is not None:
            lost, lost_moment = _overlap(lower, upper, self.hole)
            volume = np.where(volume - lost > 1e-12 * volume, volume - lost, 0.0)
            moment = moment - lost_moment
        centroid = (lower + upper) / 2
        return volume, np.divide(moment, volume[:, None], centroid, where=volume[:, None] > 0)

    def volume(self, lower: Floats, upper: Floats) -> Floats:
        return self.moments(lower, upper)[0]

    def contains(self, points: Floats) -> Bools:
        inside = _within(points, self.bounds)
        if self.hole is not None:
            # Of the hole's faces, only those within the outer box belong to this region.
            on_face = (points == self.hole[:, None]) & (self.hole != self.bounds)[:, None]
            inside &= ~_within(points, self.hole) | on_face.any(axis=(0, 2))
        return inside


@dataclass(frozen=True)
class CutoffBoundary:
    """The faces that part a corner from the rest of the box `bounds`.

    The corner holds the points with ``direction * (x - cutoff) >= 0`` in every coordinate.
    Coordinates are standardised scores; `scale` turns them back into the user's.
    """

    bounds: Floats
    cutoff: Floats
    direction: Floats
    corner_is_treated: bool
    scale: Floats

    @property
    def corner(self) -> Floats:
        far = np.where(self.direction > 0, self.bounds[1], self.bounds[0])
        return np.sort([self.cutoff, far], axis=0)

    @property
    def _face_sizes(self) -> Floats:
        edges = np.ptp(self.corner, axis=0)
        return edges.prod() / edges

    @property
    def size(self) -> float:
        return float(self._face_sizes.sum())

    def region(self, treated: bool) -> BoxRegion:
        if treated == self.corner_is_treated:
            return BoxRegion(self.corner)
        return BoxRegion(self.bounds, self.corner)

    def bins(self, points: Floats, depth: float, count: int) -> BoundaryBins:
        room = np.sort((self.bounds - self.cutoff) * self.direction, axis=0)
        # Rounding must not push a row at the end of a score's range out of its box.
        turned = np.clip((points - self.cutoff) * self.direction, *room)
        found = corner_bins(turned, room, depth, count)
        return found._replace(
            centre=found.centre * self.direction + self.cutoff,
            treated=found.treated == self.corner_is_treated,
            nearest=found.nearest * self.direction + self.cutoff,
        )

    def project(self, points: Floats) -> NearestPoints:
        # Clipping reaches a face from outside the corner; from inside, the closest face wins.
        nearest = np.clip(points, *self.corner)
        face = np.argmin(np.abs(nearest - self.cutoff), axis=1)
        nearest[np.arange(len(points)), face] = self.cutoff[face]
        distance = np.linalg.norm(points - nearest, axis=1)
        return NearestPoints(distance, nearest, self._along(nearest, face))

    def _along(self, nearest: Floats, face: np.ndarray) -> Floats:
        """With two scores: along the first score's cutoff to the corner, then the second's."""
        if len(self.cutoff) != 2:
            return np.full(len(nearest), np.nan)
        offset = np.abs(nearest - self.cutoff).sum(axis=1)
        return self._face_sizes[0] + np.where(face == 0, -offset, offset)

    def stretches(self, count: int) -> Stretches:
        corner, dimension = self.corner, len(self.cutoff)
        edges = np.ptp(corner, axis=0)
        centres, sizes, faces = [], [], []
        for face, size in enumerate(self._face_sizes):
            cuts, free = np.ones(dimension, int), np.arange(dimension) != face
            while cuts.prod() < 0.75 * count * size / self.size:
                cuts[np.argmax(free * edges / cuts)] += 1
            grid = np.array(list(itertools.product(*map(range, cuts))))
            centres.append(np.where(free, corner[0] + (grid + 0.5) / cuts * edges, self.cutoff))
            sizes.append(np.full(len(grid), size / len(grid)))
            faces.append(np.full(len(grid), face))
        centre, piece = np.vstack(centres), np.concatenate(sizes)
        if dimension != 2:
            return Stretches(centre, piece)
        start = self._along(centre, np.concatenate(faces)) - piece / 2
        order = np.argsort(start)
        return Stretches(centre[order], piece[order], start[order])

    def interpolate(self, along: Floats) -> Floats:
        """With two scores, the border point at each position."""
        past_corner = along - self._face_sizes[0]
        offsets = np.maximum(np.column_stack([past_corner, -past_corner]), 0)
        return self.cutoff + self.direction * offsets

    def faces(self, stretches: Stretches) -> Ints:
        """The score on whose cutoff each stretch lies."""
        if stretches.boxes is not None and stretches.part is not None:
            return stretches.part
        return face_of(stretches.centre, self.cutoff)

    def lines(self, stretches: Stretches) -> np.ndarray:
        """With two scores, one LineString for each stretch."""
        # Positions run down the first score's cutoff to the corner, then out along the second's.
        headings = np.array([[0, -self.direction[1]], [self.direction[0], 0]])
        half = headings[self.faces(stretches)] * stretches.size[:, None] / 2
        return shapely.linestrings(np.stack([stretches.centre - half, stretches.centre + half], 1))

    def polygons(self) -> list[shapely.Geometry | None]:
        """With two scores, the treated and the control region, in the user's scores."""
        corner = shapely.box(*(self.corner * self.scale).ravel())
        regions = [corner, shapely.box(*(self.bounds * self.scale).ravel()) - corner]
        return regions if self.corner_is_treated else regions[::-1]
