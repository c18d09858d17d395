"""The balance, sensitivity and placebo checks, in words and in figures."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely

from geord.display.summary import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from geord.analyses.placebo import PlaceboResult

_WIDTH, _LEVEL = 92, 0.05


def balance_summary(table: pd.DataFrame) -> str:
    """Which covariates jump, and the table's main columns."""
    jumps = table.loc[table["pvalue_adjusted"] <= _LEVEL, "outcome"]
    verdict = "None is found to at the 5% level, after Holm's adjustment. That does not show "
    verdict += "that they are balanced: see how large a jump each interval allows."
    if len(jumps):
        verdict = (
            f"At the 5% level, after Holm's adjustment, a jump is found in {', '.join(jumps)}."
        )
    shown = {"covariate": table["outcome"], **_estimates(table)}
    shown["adjusted"] = _pvalues(table["pvalue_adjusted"])
    title = "Do the covariates jump anywhere along the border?"
    return _page(title, verdict, shown, table, list(table["outcome"]))


def sensitivity_summary(table: pd.DataFrame) -> str:
    """How often a jump is found, and the table's main columns."""
    tested = table[table["status"] == "ok"]
    verdict = "No combination could be tested."
    if len(tested) == 1:
        found = "A jump" if tested["pvalue"].iloc[0] <= _LEVEL else "No jump"
        verdict = f"{found} is found at the 5% level in the one combination tested."
    elif len(tested):
        verdict = (
            f"A jump is found at the 5% level in {(tested['pvalue'] <= _LEVEL).sum()} of the "
            f"{len(tested)} combinations tested, with estimates from "
            f"{number(tested['estimate'].min())} to {number(tested['estimate'].max())}."
        )
    if table["chosen"].any():
        verdict += " * marks a bandwidth chosen from the data."
    starred = table["chosen"] & table["bandwidth"].notna()
    widths = table["bandwidth"].map(_length).astype(str) + np.where(starred, "*", " ")
    shown = {
        _with_unit("bandwidth", table): widths,
        _with_unit("donut", table): table["donut"].map(_length),
        **_estimates(table),
    }
    what = ", ".join(table["outcome"].unique())
    names = [
        f"Bandwidth {_length(width) or 'from the data'}, donut {_length(donut)}"
        for width, donut in zip(table["bandwidth"], table["donut"], strict=True)
    ]
    title = f"Does the test of {what} depend on bandwidth or donut?"
    return _page(title, verdict, shown, table, names)


def placebo_summary(placebo: PlaceboResult) -> str:
    """The border's rank, and how the copies fared."""
    copies, result = placebo.to_frame(), placebo.result
    tested = copies[copies["status"] == "ok"]
    stands = "stands out" if placebo.pvalue <= _LEVEL else "does not stand out"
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
        "Copies with a jump": f"{(tested['pvalue'] <= _LEVEL).mean():.0%} at the 5% level",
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


def plot_balance(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each covariate's jump and interval, in its own standard deviations."""
    from geord.display import style

    ax = style.axes(ax, 6.4, 1.3 + 0.32 * len(table))
    rows = np.arange(len(table))
    found = table["pvalue_adjusted"] <= _LEVEL
    _intervals(ax, table, rows, found, style.INK, scale=table["std_dev"], sideways=True)
    style.label(ax, "Mean absolute jump, in standard deviations, with 95% interval", "")
    ax.axvline(0, color=style.GREY, lw=0.6, zorder=0)
    ax.set_yticks(rows, [style.shorten(name, 30) for name in table["outcome"]], **style.PLAIN)
    ax.set_ylim(max(len(table), 1) - 0.4, -0.6)
    right = ax.secondary_yaxis("right")
    texts = _pvalues(table["pvalue_adjusted"]).where(table["status"] == "ok", "not tested")
    right.set_yticks(rows, list(texts), fontsize="small")
    right.set_ylabel("Adjusted p-value", fontsize="small")
    right.tick_params(length=0)
    right.spines["right"].set_visible(False)
    style.legend(ax, _keys("adjusted p"), 3)
    return ax


def plot_sensitivity(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The estimate and its interval against the bandwidth, in a colour for each donut.

    If each donut has only one bandwidth, the donut goes along the axis instead.
    """
    from matplotlib import colormaps
    from matplotlib.lines import Line2D

    from geord.display import style

    ax = style.axes(ax, 6.4, 4.0)
    across = "donut" if len(table) > 1 and table["donut"].is_unique else "bandwidth"
    series = [table] if across == "donut" else [rows for _, rows in table.groupby("donut")]
    gaps = np.diff(np.unique(table[across].dropna()))
    step = min(gaps.min() / (len(series) + 1), gaps.sum() / 50) if len(gaps) else 0
    colours = colormaps["viridis"](np.linspace(0.05, 0.8, len(series)))
    keys = []
    for index, (rows, colour) in enumerate(zip(series, colours, strict=True)):
        at = rows[across] + step * (index - (len(series) - 1) / 2)
        ax.plot(at, rows["estimate"], color=colour, lw=0.6, alpha=0.5)
        _intervals(ax, rows, at, rows["pvalue"] <= _LEVEL, colour)
        if across == "bandwidth" and table["donut"].any():
            size = f"{_length(rows['donut'].iloc[0])} {table.attrs.get('length_unit') or ''}"
            keys.append(Line2D([], [], color=colour, lw=2, label=f"Donut {size.strip()}"))
    if across == "bandwidth":
        for chosen in table.loc[table["chosen"], "bandwidth"].dropna()[:1]:
            keys.append(ax.axvline(chosen, color=style.BAND, lw=5, zorder=0, label="Chosen"))
    ax.axhline(0, color=style.GREY, lw=0.6, zorder=0)
    name = _with_unit(across.capitalize(), table)
    if failed := (table["status"] != "ok").sum():
        name += f"; {failed} of {len(table)} combinations could not be tested"
    what = style.shorten(", ".join(table["outcome"].unique()))
    style.label(ax, name, f"Mean absolute jump in {what}, with 95% interval")
    style.legend(ax, [*_keys("p"), *keys], 4)
    return ax


def plot_placebo(placebo: PlaceboResult, ax: Axes | None = None) -> Axes:
    """The border among its copies; those that match or beat it are picked out."""
    from matplotlib.lines import Line2D

    from geord.display import cartography, style

    border: Any = placebo.result._scene.border
    copies = placebo.to_frame()
    view = cartography.window([border.line, *copies.geometry])
    width, height = view[1] - view[0]
    ax = style.axes(ax, 6.4, min(6.4 * height / width, 6.4) + 1)
    cartography.fill(ax, (border.treated, border.control))
    weaker, stronger = (
        copies["statistic"] < placebo.statistic,
        copies["statistic"] >= placebo.statistic,
    )
    kinds: list[tuple[Any, str, dict[str, Any]]] = [
        (weaker, "Weaker copies", {"color": style.GREY, "lw": 0.6, "alpha": 0.6}),
        (~weaker & ~stronger, "Not tested", {"color": style.GREY, "lw": 0.8, "ls": ":"}),
        (stronger, "Copies at least as strong", {"color": style.UP, "lw": 1.0}),
    ]
    keys: list[Any] = [] if border.treated is None else cartography.side_keys(border._names)
    for mask, name, look in kinds:
        if mask.any():
            cartography.stroke(ax, shapely.get_parts(copies.geometry[mask].to_numpy()), **look)
            keys.append(Line2D([], [], label=f"{name} ({mask.sum():,})", **look))
    cartography.stroke(ax, shapely.get_parts(border.line), color=style.INK, lw=2.4, zorder=4)
    keys.append(Line2D([], [], color=style.INK, lw=2.4, label="The border"))
    cartography.frame(ax, border, view)
    style.legend(ax, keys, 2)
    total = (weaker | stronger).sum() + 1
    title = f"The border ranks {placebo.rank} of {total:,} (p = {placebo.pvalue:.3g})"
    ax.set_title(title, fontsize="medium", loc="left")
    return ax


def _intervals(
    ax: Axes,
    table: pd.DataFrame,
    at: Any,
    found: pd.Series,
    colour: Any,
    *,
    scale: Any = 1.0,
    sideways: bool = False,
) -> None:
    """Estimates with their intervals, filled where `found`, and a cross at each null mean."""
    names = ("estimate", "conf_low", "conf_high", "null_mean")
    estimate, low, high, null = ((table[name] / scale).to_numpy() for name in names)
    at, filled = np.asarray(at), found.to_numpy()

    def mark(mask: Any, values: Any, **look: Any) -> None:
        xy = (values[mask], at[mask]) if sideways else (at[mask], values[mask])
        ax.plot(*xy, ls="none", color=colour, **look)

    (ax.hlines if sideways else ax.vlines)(at, low, high, color=colour, lw=1.2)
    mark(slice(None), null, marker="x", ms=4, mew=0.8, alpha=0.7, zorder=4)
    mark(filled, estimate, marker="o", ms=6)
    mark(~filled, estimate, marker="o", ms=6, mfc="white")


def _keys(pvalue: str) -> list[Any]:
    from matplotlib.lines import Line2D

    from geord.display import style

    look: dict[str, Any] = {"ls": "none", "color": style.INK}
    return [
        Line2D([], [], marker="o", label=f"Jump found ({pvalue} ≤ 0.05)", **look),
        Line2D([], [], marker="o", mfc="white", label="Not found", **look),
        Line2D([], [], marker="x", ms=4, mew=0.8, label="Expected with no jump", **look),
    ]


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
        "p-value": _pvalues(table["pvalue"]),
    }


def _pvalues(values: pd.Series) -> pd.Series:
    return values.map(lambda value: "" if np.isnan(value) else f"{value:.3g}")


def _length(value: float) -> str:
    return "" if np.isnan(value) else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _with_unit(name: str, table: pd.DataFrame) -> str:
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
