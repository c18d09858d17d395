"""The map of a scan."""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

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
    keys = []
    for mask, name, look in kinds:
        if mask.any():
            map_elements.stroke(ax, shapely.get_parts(lines[mask.to_numpy()]), **look)
        keys.append(Line2D([], [], label=f"{name} ({mask.sum():,})", **look))

    view = corners.mean(axis=0) + np.array([[-0.52], [0.52]]) * size
    ax.set(xlim=view[:, 0], ylim=view[:, 1], xticks=[], yticks=[], aspect=aspect)
    ax.spines[:].set_visible(False)
    style.legend(ax, keys, 3)
    if "outcome" in borders.attrs:
        what = style.shorten(borders.attrs["outcome"] or "the density of points")
        ax.set_title(f"Where {what} jumps", fontsize="medium", loc="left", **style.PLAIN)
    return ax


def _corners(lines: np.ndarray, backdrop: Any) -> Floats:
    """The box around the lines, and as much of the districts as does not dwarf them."""
    shapes = [shape for shape in (*lines, *backdrop) if shape is not None]
    whole = np.reshape(shapely.total_bounds(shapes) if shapes else [0, 0, 1, 1], (2, 2))
    if shapely.is_missing(lines).all():
        return whole
    inner = shapely.total_bounds(lines).reshape(2, 2)
    reach = np.array([[-0.5], [0.5]]) * (inner[1] - inner[0]).max()
    return np.clip(whole, *(inner + reach))
