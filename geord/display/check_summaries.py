"""The balance, sensitivity and placebo checks in words."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geord.design import LEVEL
from geord.display.summary import number

if TYPE_CHECKING:
    from geord.results.placebo import PlaceboResult

_WIDTH = 92


def balance_summary(table: pd.DataFrame) -> str:
    """Which covariates jump, and the table's main columns."""
    jumps = table.loc[table["pvalue_adjusted"] <= LEVEL, "outcome"]
    verdict = "None is found to at the 5% level, after Holm's adjustment. That does not show "
    verdict += "that they are balanced: see how large a jump each interval allows."
    if len(jumps):
        verdict = (
            f"At the 5% level, after Holm's adjustment, a jump is found in {', '.join(jumps)}."
        )
    shown = {"covariate": table["outcome"], **_estimates(table)}
    shown["adjusted"] = show_pvalues(table["pvalue_adjusted"])
    title = "Do the covariates jump anywhere along the border?"
    return _page(title, verdict, shown, table, list(table["outcome"]))


def sensitivity_summary(table: pd.DataFrame) -> str:
    """How often a jump is found, and the table's main columns."""
    tested = table[table["status"] == "ok"]
    verdict = "No combination could be tested."
    if len(tested) == 1:
        found = "A jump" if tested["pvalue"].iloc[0] <= LEVEL else "No jump"
        verdict = f"{found} is found at the 5% level in the one combination tested."
    elif len(tested):
        verdict = (
            f"A jump is found at the 5% level in {(tested['pvalue'] <= LEVEL).sum()} of the "
            f"{len(tested)} combinations tested, with estimates from "
            f"{number(tested['estimate'].min())} to {number(tested['estimate'].max())}."
        )
    if table["chosen"].any():
        verdict += " * marks a bandwidth chosen from the data."
    starred = table["chosen"] & table["bandwidth"].notna()
    widths = table["bandwidth"].map(plain_length).astype(str) + np.where(starred, "*", " ")
    shown = {
        with_unit("bandwidth", table): widths,
        with_unit("donut", table): table["donut"].map(plain_length),
        **_estimates(table),
    }
    what = ", ".join(table["outcome"].unique())
    names = [
        f"Bandwidth {plain_length(width) or 'from the data'}, donut {plain_length(donut)}"
        for width, donut in zip(table["bandwidth"], table["donut"], strict=True)
    ]
    title = f"Does the test of {what} depend on bandwidth or donut?"
    return _page(title, verdict, shown, table, names)


def placebo_summary(placebo: PlaceboResult) -> str:
    """The border's rank, and how the copies fared."""
    copies, result = placebo.to_frame(), placebo.result
    tested = copies[copies["status"] == "ok"]
    stands = "stands out" if placebo.pvalue <= LEVEL else "does not stand out"
    verdict = (
        f"It ranks {placebo.rank} of {len(tested) + 1}, and so {stands} at the 5% level. The rank "
        "assumes that the outcome is as rough at the border as elsewhere."
    )
    sides = [(tested["side"] == side).sum() for side in ("treated", "control")]
    statistics = tested["statistic"]
    length = tested["tested_length"].median() / result.tested_length
    facts = {
        "Placebo p-value": f"{placebo.pvalue:.3g}",
        "The border": f"statistic {placebo.statistic:.2f}; its own p-value is {result.pvalue:.3g}",
        "The copies": f"median statistic {statistics.median():.2f}, largest {statistics.max():.2f}",
        "Copies tested": f"{sides[0]} on the treated side and {sides[1]} on the control side",
        "Their median length": f"{length:.0%} of the border's, counting the parts tested",
        "Copies not tested": f"{len(copies) - len(tested)}",
        "Copies with a jump": f"{(tested['pvalue'] <= LEVEL).mean():.0%} at the 5% level",
        "Seed": f"{result.settings['seed']}",
    }
    return "\n".join(
        [
            f"Does the jump in {result.outcome} stand out among moved copies of the border?",
            *textwrap.wrap(verdict, _WIDTH),
            "",
            *(f"  {label:<21}{value}" for label, value in facts.items()),
            *(_note(f"Warning: {text}") for text in result.warnings),
        ]
    )


def _estimates(table: pd.DataFrame) -> dict[str, pd.Series]:
    def show(name: str) -> pd.Series:
        return table[name].map(number).astype(str).where(table["status"] == "ok", "")

    shown = {"estimate": show("estimate")}
    # The published test's interval and p-value rest on this, which can be far from the estimate.
    if "corrected_estimate" in table and not show("corrected_estimate").equals(shown["estimate"]):
        shown["corrected"] = show("corrected_estimate")
    return {
        **shown,
        "std error": show("std_error"),
        "95% interval": (show("conf_low") + " to " + show("conf_high")).replace(" to ", ""),
        "p-value": show_pvalues(table["pvalue"]),
    }


def show_pvalues(values: pd.Series) -> pd.Series:
    return values.map(lambda value: "" if np.isnan(value) else f"{value:.3g}")


def plain_length(value: float) -> str:
    return "" if np.isnan(value) else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def with_unit(name: str, table: pd.DataFrame) -> str:
    return f"{name} (m)" if table.attrs.get("length_unit") else name


def _page(
    title: str, verdict: str, shown: dict[str, pd.Series], table: pd.DataFrame, names: list[str]
) -> str:
    """`names` has one for each row, to say which of them a message is about."""
    if table.empty:
        return f"{title}\nThe table has no rows."
    if (table["status"] != "ok").any():
        shown = {**shown, "status": table["status"]}
    body = pd.DataFrame({name: values.to_numpy() for name, values in shown.items()})
    lines = [title, *textwrap.wrap(verdict, _WIDTH), ""]
    lines += textwrap.indent(body.to_string(index=False), "  ").splitlines()
    for message in filter(None, table["message"].unique()):
        rows = np.flatnonzero(table["message"] == message)
        about = "Every row" if len(rows) == len(table) > 1 else "; ".join(names[i] for i in rows)
        lines.append(_note(f"{about}: {message}"))
    return "\n".join(lines)


def _note(text: str) -> str:
    return textwrap.fill(text, _WIDTH, initial_indent="  ", subsequent_indent="    ")
