"""The panels that are charts: the profile, the binned plots and the null distribution."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from geord._utils.typing import Floats
from geord._utils.units import Ruler
from geord.display import style
from geord.display.map_elements import breaks, mark_positions
from geord.display.panels.binscatter import binned
from geord.display.panels.jump_map import jump_label
from geord.display.plot_data import PlotData
from geord.display.summary import number, points_per_area
from geord.geometry.cutoffs.boundary import CutoffBoundary

if TYPE_CHECKING:
    from geord.results.result import Result

_NO_EVIDENCE: dict[str, Any] = {"fc": "none", "ec": "#d0d0d0", "hatch": "////", "lw": 0}
_BREAK: dict[str, Any] = {"color": style.GREY, "lw": 0.6, "ls": (0, (4, 2))}
_DOT: dict[str, Any] = {"ls": "", "marker": "o", "ms": 3.4, "mew": 0}


def draw_profile(result: Result, ax: Axes) -> None:
    """Draw the jump along the border, with its simultaneous band."""
    data = result.plot_data
    local = data.local
    jump, margin = local.jump * data.unit, local.margin * data.unit
    low, high = _profile_limits(jump[local.evidence], margin[local.evidence])
    margin = np.minimum(margin, 2 * (high - low))
    draw = _draw_patches if data.stretches.start is None else _draw_line
    middle, half, cuts = draw(data, ax, jump, margin, jump_label(result))

    ax.axhline(0, color=style.GREY, lw=0.7, zorder=1.5)
    keys: list[Any] = [Patch(fc=style.BAND, label="95% simultaneous band")]
    for sign, colour, name in ((1, style.UP, "Treated higher"), (-1, style.DOWN, "Treated lower")):
        if (clear := sign * local.jump > local.margin).any():
            keys += ax.plot(middle[clear], jump[clear], color=colour, label=name, zorder=4, **_DOT)
    for run in _runs(~local.evidence, np.zeros(len(jump) - 1, bool)):
        ax.axvspan((middle - half)[run[0]], (middle + half)[run[-1]], zorder=0, **_NO_EVIDENCE)
    if not local.evidence.all():
        keys.append(Patch(label="Too little data", **_NO_EVIDENCE))
    # With very many pieces, their breaks would hide the profile.
    if 0 < cuts.sum() <= 30:
        for position in {*(middle + half)[:-1][cuts].round(9), *(middle - half)[1:][cuts].round(9)}:
            ax.axvline(position, **_BREAK)
        name = "Next cutoff" if data.stretches.start is None else "Break in the border"
        keys.append(Line2D([], [], label=name, **_BREAK))
    columns = 5 if ax.bbox.width / ax.figure.dpi > style.inches(5.5, 0)[0] else 2
    ax.set(xlim=(middle[0] - half[0], middle[-1] + half[-1]), ylim=(low, high))
    style.legend(ax, keys, columns)


def _profile_limits(jump: Floats, margin: Floats) -> tuple[float, float]:
    """Room for every jump, and for the band except where it balloons."""
    finite = margin[np.isfinite(margin)]
    margin = np.minimum(margin, 2.5 * np.median(finite) if len(finite) else np.abs(jump).max())
    low, high = min((jump - margin).min(), 0), max((jump + margin).max(), 0)
    pad = 0.04 * (high - low) or 1.0
    return low - pad, high + pad


def _runs(mask: np.ndarray, cuts: np.ndarray) -> list[np.ndarray]:
    """The indices of each unbroken run of stretches in `mask`."""
    runs = np.split(np.arange(len(mask)), np.flatnonzero(cuts | np.diff(mask)) + 1)
    return [run for run in runs if mask[run[0]]]


def _draw_line(
    data: PlotData, ax: Axes, jump: Floats, margin: Floats, name: str
) -> tuple[Any, ...]:
    """Draw a line's profile; return the stretches' middles, half-lengths and breaks."""
    stretches = data.stretches
    assert stretches.start is not None
    ruler = Ruler.of(data.units, stretches.size.sum())
    half = stretches.size / ruler.size / 2
    middle = stretches.start / ruler.size + half
    cuts = breaks(data.lines())
    for run in _runs(data.local.evidence, cuts):
        x = np.r_[(middle - half)[run[0]], middle[run], (middle + half)[run[-1]]]
        y, band = (np.pad(values[run], 1, mode="edge") for values in (jump, margin))
        ax.fill_between(x, y - band, y + band, color=style.BAND, lw=0)
        ax.plot(x, y, color=style.INK, lw=1.1, solid_capstyle="butt", gid="profile")
    style.label(ax, ruler.title("Position along the border"), name)
    ticks = mark_positions(stretches) / ruler.size
    ax.set_xticks(ticks)
    letters = len(ticks) * (len(f"{ticks.max(initial=0):,.6g}") + 1)
    if 0.6 * letters * FontProperties(size="small").get_size() > 72 * ax.bbox.width / ax.figure.dpi:
        # Every mark on the map keeps its tick, though there is room to name only half of them.
        ax.set_xticks(ticks[::2])
        ax.set_xticks(ticks[1::2], minor=True)
    return middle, half, cuts


def _draw_patches(
    data: PlotData, ax: Axes, jump: Floats, margin: Floats, name: str
) -> tuple[Any, ...]:
    """With three or more scores the patches have no order, so no line joins them."""
    row, known = np.arange(len(jump)), data.local.evidence
    ax.bar(row[known], 2 * margin[known], 0.7, (jump - margin)[known], color=style.BAND, lw=0)
    ax.plot(row, jump, color=style.INK, gid="profile", **{**_DOT, "ms": 2.6})
    style.label(ax, "Row of the profile: one patch of the border", name)
    assert isinstance(data.boundary, CutoffBoundary)
    return row, np.full(len(row), 0.5), np.diff(data.boundary.faces(data.stretches)) != 0


def draw_rd(result: Result, ax: Axes) -> None:
    """Draw the outcome or the density against signed distance."""
    name = style.shorten(result.outcome, 32)
    name += ", adjusted" if result.settings["covariates"] else ""
    _draw_bins(result, ax, name, ("Treated", "Control"), style.SIDE_INK, aligned=False)


def draw_aligned(result: Result, ax: Axes) -> None:
    """Draw the same with the sides swapped wherever the jump was found negative."""
    name = f"{style.shorten(result.outcome, 32)}, centred"
    sides = ("Found higher", "Found lower")
    _draw_bins(result, ax, name, sides, (style.INK, style.GREY), aligned=True)


def _draw_bins(
    result: Result,
    ax: Axes,
    name: str,
    names: tuple[str, str],
    colours: tuple[str, str],
    *,
    aligned: bool,
) -> None:
    data = result.plot_data
    sides = binned(data, result.bandwidth, aligned=aligned)
    reach = 1.08 * max(side.distance.max(initial=0) or side.bandwidth for side in sides)
    ruler = Ruler.of(data.units, 2 * reach)
    for side, sign, text, colour in zip(sides, (1, -1), names, colours, strict=True):
        x = sign / ruler.size
        ax.plot(x * side.distance, side.height, color=colour, gid="bins", **_DOT)
        ax.plot([0, x * side.bandwidth], side.fit, color=colour, lw=1.2, gid="fit")
        style.note(ax, 0.5 + sign / 4, 0.99, text, color=colour, ha="center", va="top")
    ax.axvline(0, **_BREAK)
    if result.outcome is None:
        name = data.density_unit.capitalize()
    style.label(ax, ruler.title("Distance to the border"), name)
    ax.margins(y=0.1)
    low, high = ax.get_ylim()
    if result.outcome is None:
        low = 0
    ax.set(xlim=(-reach / ruler.size, reach / ruler.size), ylim=(low, high + 0.08 * (high - low)))


def draw_null(result: Result, ax: Axes) -> None:
    """Draw the statistic's distribution when there is no jump, and its observed value."""
    is_test = result.is_global_test
    name, factor = "Mean absolute jump" if is_test else "Average jump", 1.0
    if result.first_stage is not None:
        name = "Effect of take-up"
    remarks = ["bias-corrected"] * (number(result.corrected_estimate) != number(result.estimate))
    if result.outcome is None:
        factor = points_per_area(result)
        remarks.insert(0, result.plot_data.density_unit)
    if remarks:
        name += "\n(" + ",\n".join(remarks) + ")"
    draws, observed = result.plot_data.null_draws * factor, result.corrected_estimate * factor
    beyond = draws >= observed if is_test else np.abs(draws) >= abs(observed)
    ax.hist(
        [draws[beyond], draws[~beyond]],
        _edges(draws, observed),
        histtype="stepfilled",
        stacked=True,
        color=[style.GREY, style.BAND],
        lw=0,
    )
    style.label(ax, name, "Draws with no jump")
    ax.axvline(observed, color=style.INK, lw=1.3, gid="observed")
    ax.margins(x=0.07, y=0.28)
    low, high = ax.get_xlim()
    if not 0.05 < high - low < 3000:
        ax.locator_params("x", nbins=3)  # Long numbers need more room.
    place = (observed - low) / (high - low)
    text = f"Observed {number(observed)}\np = {result.pvalue:.3g}".replace(" -", " \N{MINUS SIGN}")
    left = place > 0.5
    style.note(
        ax, place + (-0.03 if left else 0.03), 0.99, text, ha="right" if left else "left", va="top"
    )


def _edges(draws: Floats, observed: float) -> list[float]:
    """Bins of one width, with an edge at the observed value so that its tail is cut cleanly."""
    span = np.ptp(np.append(draws, observed)) or 1.0
    width = max(np.ptp(draws) / np.clip(np.sqrt(len(draws)), 8, 32), span / 120)
    if width < abs(observed) < span:
        # Two-sided tests cut at minus the observed value too.
        width = 2 * abs(observed) / np.ceil(2 * abs(observed) / width)
    first, last = np.floor((np.array([draws.min(), draws.max()]) - observed) / width)
    return (observed + width * np.arange(first, last + 2)).tolist()
