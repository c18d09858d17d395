"""The map of a scan."""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from geord._utils.typing import Floats
from geord.design import LEVEL
from geord.display import map_elements, style
from geord.geometry.antimeridian import reunited
from geord.geometry.repair import parts


def plot_scan(
    borders: gpd.GeoDataFrame, districts: gpd.GeoSeries | None, ax: Axes | None = None
) -> Axes:
    """Draw the borders by what was found, in their own CRS, over their districts if known."""
    lines = borders.geometry.to_numpy()
    backdrop = [] if districts is None else districts.to_crs(borders.crs).to_numpy()
    lines, backdrop = reunited(lines, parts(backdrop, 2), borders.crs)
    corners = _corners(lines, backdrop)
    geographic = borders.crs is not None and borders.crs.is_geographic
    aspect = 1 / np.cos(np.radians(corners[:, 1].mean())) if geographic else 1.0
    size = corners[1] - corners[0]
    size = np.maximum(size, 0.2 * size.max())
    ax = style.axes(ax, 6.8, 6.8 * min(aspect * size[1] / size[0], 1) + 0.7)
    if len(backdrop):
        land = shapely.multipolygons(backdrop)
        map_elements.patch(ax, land, fc="#f3f3f0", ec=style.BAND, lw=0.4, zorder=0.5)

    # Thinner lines keep a country's worth of borders apart.
    width = float(np.clip(12 / np.sqrt(len(borders) + 1), 0.35, 1.2))
    found, tested = borders["pvalue_adjusted"] <= LEVEL, borders["status"] == "ok"
    kinds: list[tuple[Any, str, dict[str, Any]]] = [
        (found, "Jump found, adjusted p ≤ 0.05", {"color": style.UP, "lw": 2 + width, "zorder": 4}),
        (tested & ~found, "No jump found", {"color": style.SIDE_INK[1], "lw": width, "zorder": 3}),
        (~tested, "Not tested", {"color": style.GREY, "lw": width, "ls": ":", "zorder": 2}),
    ]
    signed = borders.attrs.get("test") == "average"
    keys = []
    for mask, name, look in kinds:
        if mask.any():
            map_elements.stroke(ax, shapely.get_parts(lines[mask.to_numpy()]), **look)
        keys.append(Line2D([], [], label=f"{name} ({mask.sum():,})", **look))
    if signed and districts is not None and {"treated", "estimate"} <= set(borders.columns):
        _point_to_higher_sides(ax, borders[found], lines[found.to_numpy()], districts, aspect)
        look = {"ls": "none", "marker": "^", "color": style.UP}
        keys.append(Line2D([], [], label="Points to the higher side", **look))

    view = corners.mean(axis=0) + np.array([[-0.52], [0.52]]) * size
    ax.set(xlim=view[:, 0], ylim=view[:, 1], xticks=[], yticks=[], aspect=aspect)
    ax.spines[:].set_visible(False)
    style.legend(ax, keys, 2 if signed else 3)
    if "outcome" in borders.attrs:
        what = style.shorten(borders.attrs["outcome"] or "the density of points")
        title = f"Where {what} jumps" + (" on average" if signed else "")
        ax.set_title(title, fontsize="medium", loc="left", **style.PLAIN)
    return ax


def _point_to_higher_sides(
    ax: Axes, borders: gpd.GeoDataFrame, lines: np.ndarray, districts: gpd.GeoSeries, aspect: float
) -> None:
    """Put an arrowhead on the middle of each line."""
    regions = districts.to_crs(borders.crs)
    size = np.clip(100 / np.sqrt(len(borders) + 1), 8, 20)
    estimates = borders.get("corrected_estimate", borders["estimate"])
    for name, estimate, line, drawn in zip(
        borders["treated"], estimates, borders.geometry, lines, strict=True
    ):
        if name not in regions.index:
            continue
        middle, normal = _middle(line)
        # The normal is short, and the outline may lie a little off the border.
        ahead, behind = shapely.points([middle + normal, middle - normal])
        region = regions.loc[name]
        into_treated = region.distance(ahead) < region.distance(behind)
        x, y = normal if into_treated == (estimate > 0) else -normal
        # At right angles to the line as it is drawn, which the aspect stretches.
        turn = Affine2D().rotate(np.arctan2(y / aspect, x))
        head = MarkerStyle(Path([(0, -0.7), (1, 0), (0, 0.7), (0, -0.7)], closed=True))
        look: dict[str, Any] = {"ms": size, "mew": 0, "color": style.UP, "zorder": 5}
        ax.plot(*_middle(drawn)[0], marker=head.transformed(turn), **look)


def _middle(line: shapely.Geometry) -> tuple[Floats, Floats]:
    """A point near the middle where the line runs straight, and a short step across it there."""
    longest = max(shapely.get_parts(line), key=shapely.length)
    shares = np.add.outer([0.5, 0.4, 0.6, 0.3, 0.7], [-0.08, 0, 0.08]).ravel()
    spots = shapely.line_interpolate_point(longest, shares, normalized=True)
    before, middle, after = shapely.get_coordinates(spots).reshape(-1, 3, 2).swapaxes(0, 1)
    chords = np.hypot(*(after - before).T)
    best = np.argmax(chords >= 0.97 * chords.max())
    return middle[best], (after - before)[best, ::-1] * [-0.2, 0.2]


def _corners(lines: np.ndarray, backdrop: Any) -> Floats:
    """The box around the lines, and as much of the districts as does not dwarf them."""
    shapes = [shape for shape in (*lines, *backdrop) if shape is not None]
    whole = np.reshape(shapely.total_bounds(shapes) if shapes else [0, 0, 1, 1], (2, 2))
    if shapely.is_missing(lines).all():
        return whole
    inner = shapely.total_bounds(lines).reshape(2, 2)
    reach = np.array([[-0.5], [0.5]]) * (inner[1] - inner[0]).max()
    return np.clip(whole, *(inner + reach))
