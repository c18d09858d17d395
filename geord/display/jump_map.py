"""The map panel: where along the border the jump is."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from geord._arrays import Floats
from geord.display import cartography, course, style
from geord.geometry.border import Border
from geord.geometry.thresholds import Thresholds
from geord.results import Result
from geord.scene import Scene

MOST_POINTS = 20_000
_THICK, _THIN = 5.2, 2.0
_NO_EVIDENCE: dict[str, Any] = {"color": style.INK, "linewidth": 0.9, "linestyle": (0, (1, 1.4))}


def jump_label(result: Result) -> str:
    """What the local jumps are jumps in."""
    if result.outcome is None:
        return f"Jump in {course.density_unit(result._scene)}"
    return f"Jump in {style.shorten(result.outcome)}"


def map_shape(scene: Scene) -> float:
    """The map's height over its width."""
    if isinstance(scene.border, Thresholds):
        return 1.1 if scene.stretches.start is not None else 0.06 * len(scene.border._rules) + 0.1
    width, height = np.ptp(_view(scene, course.stretch_lines(scene)), axis=0)
    return float(height / width)


def draw_map(result: Result, ax: Axes) -> None:
    """Draw the regions, the points, and the border coloured by its jump."""
    scene, border = result._scene, result._scene.border
    if scene.stretches.start is None:
        _draw_patches(scene, ax)
        return
    lines = course.stretch_lines(scene)
    along, places = course.marks(scene.stretches, lines)
    frontier: Any = scene.rows.frontier
    if isinstance(border, Border):
        scale, view = np.ones(2), _view(scene, lines)
        cartography.fill(ax, course.regions(scene))
        cartography.frame(ax, border, view)
    else:
        scale, view = frontier.scale, frontier.bounds * frontier.scale
        _frame_scores(ax, border, frontier)
        lines = shapely.transform(lines, lambda xy: xy * scale)
    sides: list[Any] = cartography.side_keys(border._names)
    if isinstance(border, Border) and course.regions(scene)[0] is None:
        pairs = zip(style.side_names(border._names), style.SIDE_INK, strict=True)
        sides = [Line2D([], [], ls="", marker="o", ms=4, c=ink, label=name) for name, ink in pairs]
    points = _draw_points(result, ax, scale, view)
    kinds = _draw_jumps(result, ax, lines)
    ruler = course.Ruler.of(border, scene.stretches.size.sum())
    cartography.mark(ax, shapely.multilinestrings(lines), along, places * scale, ruler)
    wide = map_shape(scene) < 0.8
    style.legend(ax, [*sides, points, *kinds], 2 if wide else 1)


def _view(scene: Scene, lines: np.ndarray) -> Floats:
    margin = min(1.25 * scene.bandwidth, 0.25 * scene.stretches.size.sum())
    regions = course.regions(scene)
    if regions[0] is None:
        xy = scene.rows.coords
        regions = [shapely.box(*xy.min(axis=0), *xy.max(axis=0)), *lines]
    return cartography.window(lines, margin, regions)


def _frame_scores(ax: Axes, rule: Thresholds, frontier: Any) -> None:
    bounds = frontier.bounds * frontier.scale
    corner = shapely.box(*(frontier.corner * frontier.scale).ravel())
    regions = [corner, shapely.box(*bounds.ravel()) - corner]
    cartography.fill(ax, regions if frontier.corner_is_treated else regions[::-1])
    style.label(ax, *(style.shorten(name) for name in rule._rules))
    ax.set(xlim=bounds[:, 0], ylim=bounds[:, 1])


def _draw_points(result: Result, ax: Axes, scale: Floats, view: Floats) -> Line2D:
    """Draw the rows in view, faintly beyond the bandwidth, and return their legend entry."""
    rows = result._scene.rows
    xy = rows.coords * scale
    seen = ((xy >= view[0]) & (xy <= view[1])).all(axis=1)
    shown = course.thin(seen, MOST_POINTS)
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
    scene = result._scene
    jump, evidence = scene.local.jump * scene.unit, scene.local.evidence
    clear = np.abs(scene.local.jump) > scene.local.margin
    limit = course.colour_limit(scene)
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
            cartography.stroke(ax, _joined(lines[kind]), color=casing, lw=width + 1, zorder=order)
            cartography.stroke(
                ax, _overlapping(lines, kind), array=jump[kind], lw=width, zorder=order, **colours
            ).set_gid("jumps")
            keys.insert(0, Line2D([], [], color=style.GREY, lw=width, label=name))
            keys[0].set_solid_capstyle("butt")
    if not evidence.all():
        cartography.stroke(ax, _joined(lines[~evidence]), zorder=2, **_NO_EVIDENCE)
        keys.append(Line2D([], [], label="Too little data", **_NO_EVIDENCE))
    beyond = int(np.nanmin(jump) < -limit) + 2 * int(np.nanmax(jump) > limit)
    name = f"{style.two_lines(jump_label(result), 34)}\n(treated \N{MINUS SIGN} control)"
    _colour_bar(ax, ScalarMappable(**colours), name, ("neither", "min", "max", "both")[beyond])
    return keys


def _joined(lines: np.ndarray) -> np.ndarray:
    return shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines), directed=True))


def _overlapping(lines: np.ndarray, kind: np.ndarray) -> list[shapely.LineString]:
    """The stretches in `kind`, each run on into the next so that no seam opens at a bend."""
    continued = np.append(kind[1:] & ~course.breaks(lines), False)
    pieces = cartography.vertices(lines)
    for i in np.flatnonzero(kind & continued):
        ahead = pieces[i + 1]
        pieces[i] = np.vstack([pieces[i], ahead[1:-1], ahead[-2:].mean(axis=0)])
    return [shapely.LineString(pieces[i]) for i in np.flatnonzero(kind)]


def _colour_bar(ax: Axes, scale: ScalarMappable, name: str, extend: str = "neither") -> None:
    width, height = np.ptp([ax.get_xlim(), ax.get_ylim()], axis=1)
    thickness = 0.022 if ax.get_aspect() != 1 or height < 0.8 * width else 0.04
    home = ax.inset_axes((1 + thickness, 0.12, thickness, 0.76))
    ticks = MaxNLocator(6, steps=[1, 2, 5, 10])
    bar = ax.figure.colorbar(scale, cax=home, extend=extend, ticks=ticks, format=style.Numerals())
    bar.set_label(name, fontsize="x-small", **style.PLAIN)
    home.tick_params(labelsize="x-small", length=2, width=0.5)
    home.yaxis.get_offset_text().set(fontsize="x-small", ha="left")
    home.spines["outline"].set_linewidth(0.5)


def _draw_patches(scene: Scene, ax: Axes) -> None:
    """No flat map is true to three or more scores, so show where each patch lies in every one."""
    frontier: Any = scene.rows.frontier
    assert isinstance(scene.border, Thresholds)
    rules = scene.border._rules
    offsets = np.abs(scene.stretches.centre - frontier.cutoff).T
    face = course.faces(scene)
    edges = np.arange(len(face) + 1) - 0.5, np.arange(len(rules) + 1) - 0.5
    mesh = ax.pcolormesh(*edges, offsets, cmap="Greys", vmin=0, vmax=1.15 * offsets.max())
    ax.plot(np.arange(len(face)), face, "o", ms=2, mew=0, color=style.SIDE_INK[0])
    style.label(ax, "Row of the profile (a dot marks the cutoff that it lies on)", "")
    names = [f"{style.shorten(name, 18)} {op} {cut:,.6g}" for name, (op, cut) in rules.items()]
    ax.set_yticks(range(len(rules)), names, **style.PLAIN)
    ax.set_ylim(len(rules) - 0.5, -0.5)
    _colour_bar(ax, mesh, course.Ruler.of(scene.border, 1).title("Distance from\nthe cutoff"))
