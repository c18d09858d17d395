"""Designs for testing the statistics without any geometry: a flat border through a cube."""

from dataclasses import dataclass

import numpy as np

from geord.design import NearestPoints, Placement, Stretches
from geord.sample.prepare import build_design


@dataclass
class Box:
    bounds: np.ndarray

    def volume(self, lower, upper):
        sides = np.minimum(upper, self.bounds[1]) - np.maximum(lower, self.bounds[0])
        return np.maximum(sides, 0).prod(axis=1)


@dataclass
class Flat:
    """The plane where the first coordinate is zero, within [-1, 1] on every axis."""

    dims: int

    @property
    def size(self):
        return 2.0 ** (self.dims - 1)

    def project(self, points):
        along = points[:, 1] + 1 if self.dims == 2 else np.full(len(points), np.nan)
        return NearestPoints(np.abs(points[:, 0]), points * (np.arange(self.dims) > 0), along)

    def stretches(self, count):
        steps = int(count ** (1 / (self.dims - 1))) if self.dims > 1 else 1
        ticks = (np.arange(steps) + 0.5) * 2 / steps - 1
        grid = np.meshgrid([0.0], *[ticks] * (self.dims - 1))
        centre = np.column_stack([axis.ravel() for axis in grid])
        start = ticks + 1 - 1 / steps if self.dims == 2 else None
        return Stretches(centre, np.full(len(centre), self.size / len(centre)), start)

    def region(self, treated):
        bounds = np.array([[-1.0] * self.dims, [1.0] * self.dims])
        bounds[0 if treated else 1, 0] = 0
        return Box(bounds)


def flat_design(points, **options):
    """The design, and the order that it put the rows in."""
    boundary = Flat(points.shape[1])
    _, nearest, along = boundary.project(points)
    rows, first = np.arange(len(points)), points[:, 0]
    placement = Placement(rows, points, first >= 0, first, nearest, along, boundary, {})
    return build_design(placement, **options)
