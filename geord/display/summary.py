"""A result in words, as text and as HTML."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from geord._utils.text import without_maths
from geord._utils.units import METRES, Ruler, area_unit
from geord.design import LEVEL
from geord.display.plot_data import PlotData

if TYPE_CHECKING:
    from geord.results.result import Result

_WIDTH, _LABEL = 92, 22


def title(result: Result) -> str:
    """The question that the result answers."""
    what = result.outcome if result.outcome is not None else "the density of points"
    if period := result.settings.get("difference"):
        if result.is_global_test:
            return f"Does the jump in {what} change anywhere on the border, once {period} is true?"
        return f"How much does the jump in {what} change on average, once {period} is true?"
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


def estimate_name(result: Result) -> str:
    """What the estimate is an estimate of."""
    change = bool(result.settings.get("difference"))
    if result.first_stage is not None:
        return "Effect of take-up"
    if result.analysis == "constant_effect_test":
        return "Mean absolute departure"
    if result.is_global_test:
        return "Mean absolute change" if change else "Mean absolute jump"
    return "Change in the jump" if change else "Average jump"


def _noun(result: Result) -> str:
    return "change in the jump" if result.settings.get("difference") else "jump"


def _answer(result: Result) -> str:
    found, jump = result.pvalue <= LEVEL, _noun(result)
    if not result.is_global_test:
        if found:
            return f"The average {jump} differs from zero at the 5% level."
        answer = f"No average {jump} is found at the 5% level; rises and falls may still cancel."
        return answer + _could_find(result)
    if not found:
        answer = f"No {jump} is found at the 5% level. That does not show that there is none."
        return answer + _could_find(result)
    if where := _where(result):
        verb = "has become relatively" if result.settings.get("difference") else "is"
        return f"A {jump} is found at the 5% level. The treated side {verb} {where} (see .spans)."
    return (
        f"A {jump} is found at the 5% level. No single span of the border shows it clearly enough "
        "to say where."
    )


def _could_find(result: Result) -> str:
    if result.method == "paper" and result.is_global_test:
        return ""
    size = _in_own_units(result, result.detectable_jump(0.8))
    return f" An even {_noun(result).split()[0]} of {size} would be found 80% of the time."


def _where(result: Result) -> str:
    """How much of the border the flagged spans of each sign cover."""
    data, length = result.plot_data, _length_formatter(result)
    sign = np.append(np.sign(data.local.spans.jump), 0)[data.local.span_of]
    parts = []
    for word, flagged in (("higher", sign > 0), ("lower", sign < 0)):
        if flagged.any() and data.stretches.start is None:
            parts.append(f"{word} within {flagged.sum()} of the {len(sign)} patches")
        elif flagged.any():
            parts.append(f"{word} within {length(data.stretches.size[flagged].sum())}")
    return " and ".join(parts) + ("" if not parts else " of the border")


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
    return without_maths(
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
    is_test, show = result.is_global_test, _formatter(result)
    label = f"{'Mean absolute' if is_test else 'Average'} {_noun(result).split()[0]}"
    estimate = f"{_in_own_units(result, result.estimate)} (standard error {show(result.std_error)})"
    interval = " to ".join(map(show, result.conf_int()))
    if number(result.corrected_estimate) != number(result.estimate):
        interval += f", around the bias-corrected {show(result.corrected_estimate)}"
    lines = [(label, estimate), ("95% interval", interval), ("p-value", _pvalue(result))]
    if result.outcome is None:
        lines.append(("In other units", _in_points(result)))
    if result.first_stage is not None:
        jump, error = map(number, result.first_stage)
        column = result.settings["fuzzy"]
        lines[0] = ("Effect of take-up", estimate)
        lines.append(("Jump in take-up", f"{jump} (standard error {error}), in {column}"))
    if result.conventional is not None and result.method != "paper":
        jump, error = map(number, result.conventional)
        usual = "from one regression on distance, with an error that ignores spatial correlation"
        lines.append(("Conventional RD", f"{jump} (standard error {error}), {usual}"))
    if is_test and result.method != "paper":
        lines.append(("With no jump", f"the estimate would average {show(result.null_mean)}"))
    return lines


def _pvalue(result: Result) -> str:
    remark = "one-sided" if result.is_global_test else "two-sided"
    draws = result.settings["draws_made"]
    if result.method != "paper" and result.pvalue * (draws + 1) < 1.5:
        remark += f"; the smallest that {draws:,} draws can give"
    text = f"{result.pvalue:.3g} ({remark})"
    if result.pvalues:
        absolute, local = result.pvalues["absolute"], result.pvalues["local"]
        text += f", combining {absolute:.3g} for the absolute jump and {local:.3g} for local jumps"
    return text


def _formatter(result: Result) -> Callable[[float], str]:
    """Writes an estimate; that of a density as a percentage of the density at the border."""
    level = result.plot_data.border_density
    if not level:
        return number
    return lambda value: f"{value / level:,.{int(abs(value / level) < 0.1)}%}"


def _in_own_units(result: Result, value: float) -> str:
    level = " of the density at the border" if result.plot_data.border_density else ""
    return _formatter(result)(value) + level


def points_per_area(result: Result) -> float:
    """What turns a density's estimate, a share per unit of distance, into points per area."""
    rows = result.n_treated + result.n_control
    return rows / result.tested_length * area_unit(result.plot_data.units)


def _in_points(result: Result) -> str:
    per_area = number(result.estimate * points_per_area(result))
    length = "metre" if result.plot_data.on_map else "unit"
    return (
        f"{per_area} {result.plot_data.density_unit}; .estimate is {number(result.estimate)}, a "
        f"share of all points per {length} of distance from the border"
    )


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
        forest = "DensityForest with exact areas" if result.outcome is None else "LocalLinearForest"
        signs = f"signs from {settings['sign_estimator'] or forest}"
        parts.append(f"{signs}, {settings['folds']} folds, {settings['splits']} splits")
    parts += [f"{settings['draws_made']:,} draws", f"seed {settings['seed']}"]
    if settings["covariates"]:
        parts.append(f"adjusted for {', '.join(settings['covariates'])}")
    for role, phrase in (("cluster", "clustered by"), ("weights", "weighted by")):
        if settings[role] is not None:
            parts.append(f"{phrase} {settings[role]}")
    return "; ".join(parts)
