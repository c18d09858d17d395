"""A result in words, as text and as HTML."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from geord._utils.units import METRES, Ruler, area_unit
from geord.design import LEVEL
from geord.display.plot_data import PlotData

if TYPE_CHECKING:
    from geord.results.result import Result

_WIDTH, _LABEL = 92, 21


def title(result: Result) -> str:
    """The question that the result answers."""
    what = result.outcome if result.outcome is not None else "the density of points"
    if result.is_global_test:
        return f"Does {what} jump anywhere along the border?"
    return f"How much does {what} jump on average along the border?"


def verdict(result: Result) -> str:
    """The answer, in a sentence or two."""
    draws = result.settings["draws_made"]
    # A p-value counts the data as one more draw, which is no part of its chance error.
    share = (result.pvalue * (draws + 1) - 1) / draws
    if result.method == "paper" or abs(share - 0.05) > 2 * (0.05 * 0.95 / draws) ** 0.5:
        return _answer(result)
    return (
        f"{_answer(result)} The p-value is so close to 0.05 that another seed could put it on "
        "the other side; more draws would steady it."
    )


def _answer(result: Result) -> str:
    found = result.pvalue <= LEVEL
    if not result.is_global_test:
        if found:
            return "The average jump differs from zero at the 5% level."
        return "No average jump is found at the 5% level; jumps up and down may still cancel."
    if not found:
        return "No jump is found at the 5% level. That does not show that there is none."
    local = result.plot_data.local
    up, down = int((local.jump > local.margin).sum()), int((-local.jump > local.margin).sum())
    if up or down:
        return (
            f"A jump is found at the 5% level. Of {local.evidence.sum()} stretches, the treated "
            f"side is clearly higher on {up} and clearly lower on {down} (see the profile)."
        )
    return (
        "A jump is found at the 5% level. No single stretch shows it alone: the evidence is "
        "spread along the border."
    )


def facts(result: Result) -> list[tuple[str, str]]:
    """The summary's labelled lines."""
    length = _length_formatter(result)
    rows = [
        *_sides(result.plot_data),
        *_estimate_lines(result),
        ("Border tested", _tested(result)),
        ("Bandwidth", _bandwidth(result)),
        ("Treated rows", f"{result.n_treated:,} ({result.n_near[0]:,} within the bandwidth)"),
        ("Control rows", f"{result.n_control:,} ({result.n_near[1]:,} within the bandwidth)"),
        (
            "Rows left out",
            "; ".join(f"{n:,} {why}" for why, n in result.left_out.items()) or "none",
        ),
    ]
    roughness = f"{result.spatial_share:.0%} of the variance, range {length(result.spatial_range)}"
    if result.method != "spatial":
        roughness += "; this method does not allow for it"
    return [*rows, ("Spatial roughness", roughness), ("Method", _method(result))]


def text_summary(result: Result) -> str:
    """The summary for a terminal."""
    lines = [title(result), *textwrap.wrap(verdict(result), _WIDTH), ""]
    for label, value in [*facts(result), *(("Warning", text) for text in result.warnings)]:
        lines += textwrap.wrap(
            value,
            _WIDTH,
            initial_indent=f"  {label:<{_LABEL}}",
            subsequent_indent=" " * (_LABEL + 2),
            break_on_hyphens=False,
        )
    return "\n".join(lines)


def html_summary(result: Result) -> str:
    """The summary for a notebook or a page."""
    cell = 'style="text-align:left;vertical-align:top;padding:2px 10px"'
    rows = "".join(
        f"<tr><th {cell}>{html.escape(label)}</th><td {cell}>{html.escape(value)}</td></tr>"
        for label, value in [*facts(result), *(("Warning", text) for text in result.warnings)]
    )
    return (
        f'<div class="geord-result"><p><strong>{html.escape(title(result))}</strong><br>'
        f"{html.escape(verdict(result))}</p><table>{rows}</table></div>"
    )


def number(value: float) -> str:
    """Three significant digits, with no exponent for ordinary sizes."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:#.3g}"


def _sides(data: PlotData) -> list[tuple[str, str]]:
    if data.rules:
        return [("Treated if", data.rule_text)]
    named = zip(("treated", "control"), data.side_names, strict=True)
    return [(side.capitalize(), name) for side, name in named if name != side]


def _estimate_lines(result: Result) -> list[tuple[str, str]]:
    is_test = result.is_global_test
    lower, upper = result.conf_int()
    label = "Mean absolute jump" if is_test else "Average jump"
    estimate = f"{number(result.estimate)} (standard error {number(result.std_error)})"
    if result.outcome is None:
        label = "Total absolute jump" if is_test else "Total jump"
        estimate += _in_points(result)
    interval = f"{number(lower)} to {number(upper)}"
    pvalue = f"{result.pvalue:.3g} ({'one' if is_test else 'two'}-sided)"
    draws = result.settings["draws_made"]
    if number(result.corrected_estimate) != number(result.estimate):
        interval += f", around the bias-corrected {number(result.corrected_estimate)}"
    if result.method != "paper" and result.pvalue * (draws + 1) < 1.5:
        pvalue = f"{pvalue[:-1]}; the smallest that {draws:,} draws can give)"
    lines = [(label, estimate), ("95% interval", interval), ("p-value", pvalue)]
    if result.first_stage is not None:
        jump, error = map(number, result.first_stage)
        column = result.settings["fuzzy"]
        lines[0] = ("Effect of take-up", estimate)
        lines.append(("Jump in take-up", f"{jump} (standard error {error}), in {column}"))
    if is_test and result.method != "paper":
        caveat = "Wrong signs pull the estimate down, and roughness pulls it up."
        lines.append(("With no jump", f"{number(result.null_mean)} on average. {caveat}"))
    return lines


def points_per_area(result: Result) -> float:
    """What turns a density's estimate, a share per unit of distance, into points per area."""
    rows = result.n_treated + result.n_control
    return rows / result.tested_length * area_unit(result.plot_data.units)


def _in_points(result: Result) -> str:
    if not result.plot_data.on_map:
        return ", as a share of the points per unit of distance"
    per_area = number(result.estimate * points_per_area(result))
    return f", as a share of the points per metre: on average {per_area} points/km²"


def _length_formatter(result: Result) -> Callable[[float], str]:
    def length(value: float) -> str:
        if not result.plot_data.on_map:
            return number(value)
        ruler = Ruler.of(METRES, value)
        return f"{value / ruler.size:,.{int(ruler.size > 1 or value < 10)}f} {ruler.name}"

    return length


def _tested(result: Result) -> str:
    length = _length_formatter(result)
    if np.isclose(result.tested_length, result.border_length):
        return f"all {length(result.border_length)}"
    return (
        f"{length(result.tested_length)} of {length(result.border_length)}; the rest has too "
        "little data beside it"
    )


def _bandwidth(result: Result) -> str:
    treated, control = map(_length_formatter(result), result.bandwidth)
    if treated == control:
        return f"{treated} on each side"
    return f"{treated} on the treated side, {control} on the control side"


def _method(result: Result) -> str:
    settings = result.settings
    parts = [result.method]
    if settings["folds"]:
        parts.append(f"{settings['folds']} folds, {settings['splits']} splits")
    parts += [f"{settings['draws_made']:,} draws", f"seed {settings['seed']}"]
    if settings["covariates"]:
        parts.append(f"adjusted for {', '.join(settings['covariates'])}")
    for role, phrase in (("cluster", "clustered by"), ("weights", "weighted by")):
        if settings[role] is not None:
            parts.append(f"{phrase} {settings[role]}")
    return "; ".join(parts)
