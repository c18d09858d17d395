"""The course of a result's border and the words for its units, for static and web maps alike."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import shapely

from geord._arrays import Bools, Floats, Ints
from geord.design import Stretches
from geord.geometry.border import Border
from geord.geometry.thresholds import Thresholds
from geord.scene import Scene, on_map


class Ruler(NamedTuple):
    """A unit to show lengths in: its size in working units, and its name."""

    size: float
    name: str

    @classmethod
    def of(cls, border: Border | Thresholds, longest: float) -> Ruler:
        if on_map(border):
            return cls(1000.0, "km") if longest >= 2000 else cls(1.0, "m")
        if isinstance(border, Thresholds):
            return cls(1.0, "scaled units" if border._scale else "s.d.")
        return cls(1.0, "")

    def title(self, text: str) -> str:
        """An axis label that ends in the unit."""
        return f"{text} ({self.name})" if self.name else text

    def show(self, length: float) -> str:
        """A length to three digits, with the unit."""
        return f"{float(f'{length / self.size:.3g}'):,.10g} {self.name}".strip()


def show_length(border: Border | Thresholds, length: float) -> str:
    """A length in the unit that suits it."""
    return Ruler.of(border, 2 * length).show(length)


def density_unit(scene: Scene) -> str:
    """What a density is counted in."""
    what = "weighted points" if np.ptp(scene.weights) else "points"
    if on_map(scene.border):
        return f"{what} per km²"
    return f"{what} per unit {'area' if scene.rows.coords.shape[1] == 2 else 'volume'}"


def round_step(least: float) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that is at least `least`."""
    power = 10.0 ** np.floor(np.log10(least))
    return float(next(k * power for k in (1, 2, 5, 10) if k * power >= least * (1 - 1e-9)))


def mark_positions(stretches: Stretches) -> Floats:
    """Round positions along the border, which the map marks and the profile has as ticks."""
    assert stretches.start is not None
    first, last = stretches.start[0], stretches.start[-1] + stretches.size[-1]
    step = round_step((last - first) / 8)
    return step * np.arange(np.ceil(first / step - 1e-9), np.floor(last / step + 1e-9) + 1)


def marks(stretches: Stretches, lines: np.ndarray) -> tuple[Floats, Floats]:
    """The mark positions that are on a stretch rather than in a gap, and their places."""
    assert stretches.start is not None
    along = mark_positions(stretches)
    home = stretches.index(stretches.centre, along)
    offset = along - stretches.start[home]
    kept = offset <= stretches.size[home] * (1 + 1e-6)
    places = shapely.line_interpolate_point(lines[home[kept]], np.maximum(offset[kept], 0))
    return along[kept], shapely.get_coordinates(places)


def stretch_lines(scene: Scene) -> np.ndarray:
    """Each stretch of a two-dimensional design as a LineString, in working units."""
    frontier: Any = scene.rows.frontier
    stretches = scene.stretches
    if isinstance(scene.border, Border):
        return frontier.lines(stretches)
    # Positions run down the first score's cutoff to the corner, then out along the second's.
    headings = np.array([[0, -frontier.direction[1]], [frontier.direction[0], 0]])
    half = headings[faces(scene)] * stretches.size[:, None] / 2
    return shapely.linestrings(np.stack([stretches.centre - half, stretches.centre + half], 1))


def regions(scene: Scene) -> list[Any]:
    """A `Border`'s two sides as the analysis saw them, cut by any support; None if unknown."""
    frontier: Any = scene.rows.frontier
    if frontier._sides is None:
        return [None, None]
    return [frontier.region(side).polygon for side in (True, False)]


def faces(scene: Scene) -> Ints:
    """With `Thresholds`, the score on whose cutoff each stretch lies."""
    frontier: Any = scene.rows.frontier
    return np.abs(scene.stretches.centre - frontier.cutoff).argmin(axis=1)


def breaks(lines: np.ndarray) -> Bools:
    """Whether the border leaps between each stretch and the next."""
    gaps = shapely.distance(shapely.get_point(lines[:-1], -1), shapely.get_point(lines[1:], 0))
    return gaps > 1e-6 * shapely.length(lines).sum()


def colour_limit(scene: Scene) -> float:
    """The jump that takes the strongest colour.

    It is well above the band's usual half-width, so that mere noise stays pale.
    """
    local = scene.local
    jump, margin = ((values * scene.unit)[local.evidence] for values in (local.jump, local.margin))
    noise = 1.5 * np.nan_to_num(np.median(margin), posinf=0)
    return float(max(np.quantile(np.abs(jump), 0.95), noise)) or 1.0


def thin(mask: Bools, most: int) -> Ints:
    """The rows in `mask`, or a repeatable random sample of `most` of them."""
    rows = np.flatnonzero(mask)
    if len(rows) <= most:
        return rows
    return np.sort(np.random.default_rng(0).choice(rows, most, replace=False))
