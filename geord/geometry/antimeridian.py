"""Shapes that cross 180° of longitude."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from geord._utils.typing import Floats
from geord.errors import warn
from geord.geometry import crs as crss


def unwrapped(geometry: shapely.Geometry | None, turn: float) -> shapely.Geometry | None:
    """Take an edge from 179° to -179° the short way round; `turn` is 360° in the CRS's units."""
    if geometry is None or geometry.is_empty or np.ptp(geometry.bounds[::2]) <= turn / 2:
        return geometry
    if hasattr(geometry, "geoms"):
        return shapely.GeometryCollection([unwrapped(part, turn) for part in geometry.geoms])
    if not isinstance(geometry, shapely.Polygon):
        return shapely.LineString(_continuous(geometry, turn))
    shell, *holes = (_continuous(ring, turn) for ring in shapely.get_rings(geometry))
    if abs(shell[0, 0] - shell[-1, 0]) > turn / 2:
        pole = np.copysign(turn / 4 if turn <= 400 else turn, shell[:, 1].mean())
        shell = np.vstack([shell, [shell[-1, 0], pole], [shell[0, 0], pole]])
    west = shell[:, 0].min()
    holes = [hole - [turn * ((hole[:, 0].mean() - west) // turn), 0] for hole in holes]
    return shapely.Polygon(shell, holes)


def _continuous(line: shapely.Geometry, turn: float) -> Floats:
    x, y = shapely.get_coordinates(line).T
    step = np.diff(x) / turn
    # An edge of a full turn, or along a pole, is how a map of the whole world is closed.
    polar = np.isclose(np.abs(y), turn / 4)
    jumps = (np.abs(step) > 0.5) & (np.abs(np.abs(step) - 1) > 1e-9) & ~(polar[1:] & polar[:-1])
    if (np.abs(step[jumps]) < 35 / 36).any():
        warn(
            "An edge spans more than 180° of longitude, so it was taken the short way round, "
            "across the antimeridian. If it should go the long way, add vertices with "
            ".segmentize()."
        )
    return np.column_stack([x + turn * np.append(0, np.cumsum(-np.sign(step) * jumps)), y])


def untorn(lines: Any, crs: CRS | None) -> Any:
    """Lines whose longitudes run on past 180°, where they would leap round the world."""
    turn = crs and crss.full_turn(crs)
    if not turn:
        return lines
    return shapely.transform(
        lines, lambda xy: np.column_stack([np.unwrap(xy[:, 0], period=turn), xy[:, 1]])
    )


def shifts(crs: CRS) -> tuple[float, ...]:
    """The steps east that lead to the same place, for shapes across the antimeridian."""
    turn = crss.full_turn(crs)
    return (0.0, turn, -turn) if turn else (0.0,)


def shifted(shapes: Any, shift: float) -> Any:
    return shapely.transform(shapes, lambda xy: xy + np.array([shift, 0])) if shift else shapes


def reunited(lines: np.ndarray, backdrop: np.ndarray, crs: Any) -> list[np.ndarray]:
    """Move western longitudes on by a full turn, if that reunites a map across the antimeridian."""
    shapes, turn = np.concatenate([lines, backdrop]), crs and crss.full_turn(crs)
    if turn and not shapely.is_missing(shapes).all():
        west = shapely.bounds(shapes)[:, 0] < 0
        step = np.array([turn, 0])
        moved = np.where(west, shapely.transform(shapes, lambda xy: xy + step), shapes)
        before, after = (np.ptp(shapely.total_bounds(each)[::2]) for each in (shapes, moved))
        if after < before - turn / 4:
            shapes = moved
    return np.split(shapes, [len(lines)])
