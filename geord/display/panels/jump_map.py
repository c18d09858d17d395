"""The map panel: where along the border the jump is."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from geord._utils.typing import Floats
from geord._utils.units import Ruler
from geord.display import map_elements, style
from geord.display.map_elements import breaks, colour_limit, marks, thin
from geord.display.plot_data import PlotData
from geord.geometry.cutoffs.boundary import CutoffBoundary
from geord.geometry.linear_referencing import LineBoundary

if TYPE_CHECKING:
    from geord.results.result import Result

MOST_POINTS = 20_000
_THICK, _THIN = 5.2, 2.0
_NO_EVIDENCE: dict[str, Any] = {"color": style.INK, "linewidth": 0.9, "linestyle": (0, (1, 1.4))}


def jump_label(result: Result) -> str:
    """What the local jumps are jumps in."""
    if result.outcome is None:
        return f"Jump in {result.plot_data.density_unit}"
    return f"Jump in {style.shorten(result.outcome)}"


def map_shape(data: PlotData) -> float:
    """The map's height over its width."""
    if data.rules:
        return 1.1 if data.stretches.start is not None else 0.06 * len(data.rules) + 0.1
    width, height = np.ptp(_view(data, data.lines()), axis=0)
    return float(height / width)


def draw_map(result: Result, ax: Axes) -> None:
    """Draw the regions, the points, and the border coloured by its jump."""
    data, boundary = result.plot_data, result.plot_data.boundary
    if data.stretches.start is None:
        _draw_patches(data, ax)
        return
    lines = data.lines()
    along, places = marks(data.stretches, lines)
    regions = boundary.polygons()
    map_elements.fill(ax, regions)
    scale: Floats
    if isinstance(boundary, LineBoundary):
        scale, view = np.ones(2), _view(data, lines)
        map_elements.frame(ax, boundary.line, data.units, view)
    else:
        scale, view = boundary.scale, boundary.bounds * boundary.scale
        style.label(ax, *(style.shorten(name) for name in data.rules))
        ax.set(xlim=view[:, 0], ylim=view[:, 1])
        lines = shapely.transform(lines, lambda xy: xy * scale)
    sides: list[Any] = map_elements.side_keys(data.side_names)
    if regions[0] is None:
        pairs = zip(style.side_names(data.side_names), style.SIDE_INK, strict=True)
        sides = [Line2D([], [], ls="", marker="o", ms=4, c=ink, label=name) for name, ink in pairs]
    points = _draw_points(result, ax, scale, view)
    kinds = _draw_jumps(result, ax, lines)
    ruler = Ruler.of(data.units, data.stretches.size.sum())
    map_elements.mark(ax, shapely.multilinestrings(lines), along, places * scale, ruler)
    wide = map_shape(data) < 0.8
    style.legend(ax, [*sides, points, *kinds], 2 if wide else 1)


def _view(data: PlotData, lines: np.ndarray) -> Floats:
    margin = min(1.25 * data.bandwidth, 0.25 * data.stretches.size.sum())
    regions = data.boundary.polygons()
    if regions[0] is None:
        xy = data.rows.coords
        regions = [shapely.box(*xy.min(axis=0), *xy.max(axis=0)), *lines]
    return map_elements.window(lines, margin, regions)


def _draw_points(result: Result, ax: Axes, scale: Floats, view: Floats) -> Line2D:
    """Draw the rows in view, faintly beyond the bandwidth, and return their legend entry."""
    rows = result.plot_data.rows
    xy = rows.coords * scale
    seen = ((xy >= view[0]) & (xy <= view[1])).all(axis=1)
    shown = thin(seen, MOST_POINTS)
    treated = rows.treated[shown]
    near = np.abs(rows.distance[shown]) < np.where(treated, *result.bandwidth)
    size = float(np.clip(90 / np.sqrt(len(shown) + 1), 1.0, 2.6))
    for side, colour in zip((treated, ~treated), style.SIDE_INK, strict=True):
        for zone, alpha in ((~near, 0.25), (near, 0.8)):
            dots = Line2D(*xy[shown[side & zone]].T, ls="", marker="o", ms=size, mew=0)
            dots.set(color=colour, alpha=alpha, zorder=1)
            dots.set_snap(False)
            ax.add_artist(dots)
    name = "Points, darker within the bandwidth"
    if len(shown) < seen.sum():
        name += f"\n(a random {len(shown):,} of {seen.sum():,})"
    return Line2D([], [], ls="", marker="o", ms=2.5, mew=0, color=style.SIDE_INK[1], label=name)


def _draw_jumps(result: Result, ax: Axes, lines: np.ndarray) -> list[Line2D]:
    """Draw the stretches and their colour bar, and return a legend entry for each kind."""
    data = result.plot_data
    jump, evidence = data.local.jump * data.unit, data.local.evidence
    clear = np.abs(data.local.jump) > data.local.margin
    limit = colour_limit(data)
    colours: dict[str, Any] = {"cmap": style.DIVERGING, "norm": Normalize(-limit, limit)}
    keys: list[Line2D] = []
    kinds = (
        (evidence & ~clear, _THIN, "Band includes zero"),
        (clear, _THICK, "Band excludes zero"),
    )
    for order, (kind, width, name) in enumerate(kinds, start=3):
        if kind.any():
            # A dark casing keeps the pale middle of the scale visible.
            casing = style.INK if width == _THICK else "#555555"
            map_elements.stroke(ax, _joined(lines[kind]), color=casing, lw=width + 1, zorder=order)
            map_elements.stroke(
                ax, _overlapping(lines, kind), array=jump[kind], lw=width, zorder=order, **colours
            ).set_gid("jumps")
            keys.insert(0, Line2D([], [], color=style.GREY, lw=width, label=name))
            keys[0].set_solid_capstyle("butt")
    if not evidence.all():
        map_elements.stroke(ax, _joined(lines[~evidence]), zorder=2, **_NO_EVIDENCE)
        keys.append(Line2D([], [], label="Too little data", **_NO_EVIDENCE))
    beyond = int(np.nanmin(jump) < -limit) + 2 * int(np.nanmax(jump) > limit)
    name = f"{style.two_lines(jump_label(result), 34)}\n(treated \N{MINUS SIGN} control)"
    _colour_bar(ax, ScalarMappable(**colours), name, ("neither", "min", "max", "both")[beyond])
    return keys


def _joined(lines: np.ndarray) -> np.ndarray:
    return shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines), directed=True))


def _overlapping(lines: np.ndarray, kind: np.ndarray) -> list[shapely.LineString]:
    """The stretches in `kind`, each run on into the next so that no seam opens at a bend."""
    continued = np.append(kind[1:] & ~breaks(lines), False)
    pieces = map_elements.vertices(lines)
    for i in np.flatnonzero(kind & continued):
        ahead = pieces[i + 1]
        pieces[i] = np.vstack([pieces[i], ahead[1:-1], ahead[-2:].mean(axis=0)])
    return [shapely.LineString(pieces[i]) for i in np.flatnonzero(kind)]


def _colour_bar(ax: Axes, scale: ScalarMappable, name: str, extend: str = "neither") -> None:
    width, height = np.ptp([ax.get_xlim(), ax.get_ylim()], axis=1)
    thickness = 0.022 if ax.get_aspect() != 1 or height < 0.8 * width else 0.04
    home = ax.inset_axes((1 + thickness, 0.12, thickness, 0.76))
    ticks = MaxNLocator(6, steps=[1, 2, 5, 10])
    bar = ax.figure.colorbar(
        scale, cax=home, extend=extend, ticks=ticks, format=style.ThousandsFormatter()
    )
    bar.set_label(name, fontsize="x-small", **style.PLAIN)
    home.tick_params(labelsize="x-small", length=2, width=0.5)
    home.yaxis.get_offset_text().set(fontsize="x-small", ha="left")
    home.spines["outline"].set_linewidth(0.5)


def _draw_patches(data: PlotData, ax: Axes) -> None:
    """No flat map is true to three or more scores, so show where each patch lies in every one."""
    boundary, rules = data.boundary, data.rules
    assert isinstance(boundary, CutoffBoundary)
    offsets = np.abs(data.stretches.centre - boundary.cutoff).T
    face = boundary.faces(data.stretches)
    edges = np.arange(len(face) + 1) - 0.5, np.arange(len(rules) + 1) - 0.5
    mesh = ax.pcolormesh(*edges, offsets, cmap="Greys", vmin=0, vmax=1.15 * offsets.max())
    ax.plot(np.arange(len(face)), face, "o", ms=2, mew=0, color=style.SIDE_INK[0])
    style.label(ax, "Row of the profile (a dot marks the cutoff that it lies on)", "")
    names = [f"{style.shorten(name, 18)} {op} {cut:,.6g}" for name, (op, cut) in rules.items()]
    ax.set_yticks(range(len(rules)), names, **style.PLAIN)
    ax.set_ylim(len(rules) - 0.5, -0.5)
    _colour_bar(ax, mesh, Ruler.of(data.units, 1).title("Distance from\nthe cutoff"))
