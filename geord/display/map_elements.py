"""The furniture of a static map: frame, regions, marks along the border and scale bar."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from geord._utils.typing import Bools, Floats, Ints
from geord._utils.units import METRES, Ruler, round_length
from geord.design import Stretches
from geord.display import style

# Height over width. A straight border would otherwise give a sliver of a map.
FLATTEST, TALLEST = 0.45, 1.35
_LEADER = 10.0


def window(geometry: Any, margin: float = 0.0, regions: Sequence[Any] = (None, None)) -> Floats:
    """The lower and upper corner of a view of `geometry`, with `margin` where `regions` go on."""
    corners = shapely.total_bounds(geometry).reshape(2, 2)
    longest, outward = np.ptp(corners, axis=0).max(), np.array([[-1], [1]])
    view = corners + outward * np.clip(margin, 0.1 * longest, 0.5 * longest)
    if regions[0] is not None:
        limits = shapely.total_bounds(regions).reshape(2, 2) + outward * 0.04 * longest
        view = np.clip(view, *limits)
    size = view[1] - view[0]
    size = np.maximum(size, [size[1] / TALLEST, size[0] * FLATTEST])
    return view.mean(axis=0) + outward * size / 2


def frame(ax: Axes, line: Any, units: str, view: Floats) -> None:
    """Show `view` true to shape: with a scale bar on a map, and with coordinates on a plane."""
    ax.set_aspect("equal", adjustable="box")
    if units != METRES:
        style.label(ax, "", "")
    else:
        # Blank rather than empty labels, or geopandas adds its own when a layer is drawn on top.
        ax.set(xticks=[], yticks=[], xlabel=" ", ylabel=" ")
        _scale_bar(ax, line, view)
    ax.set(xlim=view[:, 0], ylim=view[:, 1])
    ax.spines[:].set(visible=True, color=style.GREY, linewidth=0.6)


def _scale_bar(ax: Axes, line: Any, view: Floats) -> None:
    size = view[1] - view[0]
    length = round_step(size[0] / 9)
    corners = {"lower left": (0.1, 0.05), "lower right": (0.9, 0.05), "upper left": (0.1, 0.95)}
    room = line.distance(shapely.points(view[0] + size * list(corners.values())))
    bar = AnchoredSizeBar(
        ax.transData,
        length,
        round_length(length, METRES),
        list(corners)[int(np.argmax(np.minimum(room, 0.2 * size[0])))],
        pad=0.35,
        borderpad=0.4,
        sep=2.5,
        color=style.INK,
        size_vertical=size.max() / 250,
        fontproperties={"size": "x-small"},
    )
    bar.patch.set(facecolor="white", edgecolor="none", alpha=0.85)
    ax.add_artist(bar)


def fill(ax: Axes, regions: Sequence[Any]) -> None:
    """Tint the treated and the control polygon, where they are known."""
    for region, colour in zip(regions, style.SIDE_FILL, strict=True):
        if region is not None:
            patch(ax, region, fc=colour, ec="#b5b5b5", lw=0.5, zorder=0.5)


def patch(ax: Axes, polygon: Any, **options: Any) -> None:
    """Draw a polygon, leaving its holes open."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(polygon)))
    path = Path.make_compound_path(*(Path(xy, closed=True) for xy in vertices(rings)))
    ax.add_artist(PathPatch(path, **options))


def side_keys(names: tuple[str, str]) -> list[Patch]:
    """Legend entries for the two regions."""
    sides = zip(style.side_names(names), style.SIDE_FILL, style.SIDE_INK, strict=True)
    return [Patch(fc=tint, ec=ink, lw=0.8, label=name) for name, tint, ink in sides]


def vertices(lines: Any) -> list[Floats]:
    """The coordinates of each line."""
    xy, owner = shapely.get_coordinates(lines, return_index=True)
    return np.split(xy, np.flatnonzero(np.diff(owner)) + 1) if len(xy) else []


def stroke(ax: Axes, lines: Any, **options: Any) -> LineCollection:
    """Draw shapely lines."""
    collection = LineCollection(vertices(lines), joinstyle="round", snap=False, **options)
    ax.add_collection(collection, autolim=False)
    return collection


def mark(ax: Axes, line: Any, along: Floats, places: Floats, ruler: Ruler) -> None:
    """Label positions along `line`, each on the side where there is most room."""
    view = np.array([ax.get_xlim(), ax.get_ylim()]).T
    size = view[1] - view[0]
    # Room is measured in points, since a map of scores has different units on its two axes.
    zoom = np.array(ax.bbox.size) * 72 / ax.figure.dpi / size
    zoom = np.full(2, zoom.min()) if ax.get_aspect() == 1 else zoom
    taken, page = [shapely.transform(line, lambda xy: xy * zoom)], shapely.box(*(view * zoom).flat)
    angles = np.radians([0, 90, 180, 270, 45, 135, 225, 315])
    headings = np.column_stack([np.cos(angles), np.sin(angles)])
    em = FontProperties(size="x-small").get_size_in_points()
    for index, (position, place) in enumerate(zip(along, places, strict=True)):
        text = f"{position / ruler.size + 0.0:,.6g}"
        if index == 0 and 0 < len(ruler.name) <= 4:
            text += f" {ruler.name}"
        half = em * np.array([0.35 * len(text) + 0.15, 0.6])
        centres = place * zoom + _LEADER * headings + np.rint(headings) * half
        boxes = shapely.box(*(centres - half).T, *(centres + half).T)
        room = np.minimum(shapely.distance(boxes[:, None], taken).min(axis=1), 0.8 * _LEADER)
        best = int(np.argmax(np.rint(room) + _LEADER * page.contains(boxes)))
        taken.append(boxes[best])
        across, up = np.rint(headings[best]).astype(int)
        ax.annotate(
            text,
            tuple(place),
            xytext=tuple(_LEADER * headings[best]),
            textcoords="offset points",
            ha=("center", "left", "right")[across],
            va=("center", "bottom", "top")[up],
            fontsize="x-small",
            fontweight="bold",
            color=style.INK,
            arrowprops={"arrowstyle": "-", "lw": 0.7, "shrinkA": 0, "shrinkB": 0},
            bbox={"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.85},
            zorder=6,
            **style.PLAIN,
        ).set_in_layout(False)


def round_step(least: float) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that is at least `least`."""
    power = 10.0 ** np.floor(np.log10(least))
    return float(next(k * power for k in (1, 2, 5, 10) if k * power >= least * (1 - 1e-9)))


def mark_positions(stretches: Stretches) -> Floats:
    """Round positions along the border, which the map marks and the profile has as ticks."""
    assert stretches.start is not None
    first, last = stretches.start[0], stretches.end[-1]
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


def joined(lines: np.ndarray) -> np.ndarray:
    """Some stretches as the fewest unbroken lines."""
    whole = shapely.multilinestrings(shapely.get_parts(lines))
    return shapely.get_parts(shapely.line_merge(whole, directed=True))


def breaks(lines: np.ndarray) -> Bools:
    """Whether the border leaps between each stretch and the next."""
    ends = np.array([xy[[0, -1]] for xy in vertices(lines)])
    gaps = np.linalg.norm(ends[1:, 0] - ends[:-1, 1], axis=1)
    return gaps > 1e-6 * shapely.length(lines).sum()


def thin(mask: Bools, most: int) -> Ints:
    """The rows in `mask`, or a repeatable random sample of `most` of them."""
    rows = np.flatnonzero(mask)
    if len(rows) <= most:
        return rows
    return np.sort(np.random.default_rng(0).choice(rows, most, replace=False))
