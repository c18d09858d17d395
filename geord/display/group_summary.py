"""The jump by year or subgroup, in words."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from geord._utils.text import by_reason
from geord._utils.units import round_length
from geord.design import LEVEL
from geord.display.summary import laid_out, number

if TYPE_CHECKING:
    from geord.results.groups import GroupEffects


def group_name(group: Any) -> str:
    """A group as people write it: a year with no decimals, and a date with no midnight."""
    if isinstance(group, float):
        return f"{group:.12g}"
    return str(group).removesuffix(" 00:00:00") if isinstance(group, pd.Timestamp) else str(group)


def group_summary(effects: GroupEffects, units: str, sides: list[tuple[str, str]]) -> str:
    """`sides` are the labelled lines that say who is treated."""
    table, settings = effects.to_frame(), effects.settings
    answer = "No difference is found at the 5% level. That does not show that there is none."
    if effects.pvalue <= LEVEL:
        answer = "The jumps are not all equal, at the 5% level."
    elif (table["difference_pvalue"] <= LEVEL).any():
        answer = (
            "The joint test does not reject equal jumps at the 5% level, though a difference from "
            "the reference stands out by its simultaneous interval. They are different tests."
        )
    near = table[["n_near_treated", "n_near_control"]].sum().tolist()
    method = [effects.method, f"{settings['draws']:,} draws"]
    method += [f"{name} {settings[name]}" for name in ("cluster", "weights") if settings[name]]
    if settings["covariates"]:
        method.append(f"covariates {', '.join(settings['covariates'])}")
    if settings["donut"]:
        method.append(f"donut {round_length(settings['donut'], units)}")
    facts = [
        *sides,
        ("p-value", f"{effects.pvalue:.3g}, for the same jump in all {len(table)} groups"),
        ("Border tested", f"{effects.tested_length / effects.border_length:.0%} of it"),
        ("Bandwidth", f"{round_length(effects.bandwidth[0], units)} on each side"),
        ("Treated rows", f"{effects.n_treated:,} ({near[0]:,} within the bandwidth)"),
        ("Control rows", f"{effects.n_control:,} ({near[1]:,} within the bandwidth)"),
        (
            "Rows left out",
            by_reason(effects.left_out) or "none",
        ),
        ("Method", "; ".join([*method, f"seed {settings['seed']}"])),
        *(("Warning", text) for text in effects.warnings),
    ]
    question = f"Does the average jump in {effects.outcome} differ by {effects.by}?"
    return f"{laid_out(question, answer, facts)}\n\n{_lines(table, effects.by)}"


def _lines(table: pd.DataFrame, by: str) -> str:
    rows = [[by, "jump (std. error)", "less the reference", "simultaneous 95% interval"]]
    for row in table.itertuples():
        compared = [
            f"{number(row.difference)} ({number(row.difference_std_error)})",
            f"{number(row.difference_low)} to {number(row.difference_high)}",
        ]
        jump = f"{number(row.estimate)} ({number(row.std_error)})"
        rows.append(
            [group_name(row.group), jump, *(["reference", ""] if row.reference else compared)]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        f"  {name:<{widths[0]}}  " + "  ".join(map(str.rjust, cells, widths[1:])).rstrip()
        for name, *cells in rows
    )
