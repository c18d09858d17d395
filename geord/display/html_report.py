"""Several results as one HTML page that needs nothing outside itself."""

from __future__ import annotations

import base64
import io
import platform
from collections.abc import Iterable, Sequence
from html import escape
from importlib import metadata
from typing import TYPE_CHECKING, Any

import numpy as np
import pyproj
import shapely
from matplotlib.figure import Figure

from geord._utils.units import Ruler
from geord._version import __version__
from geord.display import summary
from geord.display.result_figure import draw_figure
from geord.display.style import asset

if TYPE_CHECKING:
    from geord.results.result import Result

HEADINGS = {
    "outcome_test": "Outcome test",
    "average_effect": "Average effect",
    "density_test": "Density test",
}
_PACKAGES = ("numpy", "scipy", "pandas", "geopandas", "shapely", "pyproj", "numba", "scikit-learn")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = asset("report.css")


def render(
    outcome: str,
    description: str,
    answers: dict[str, Result | str],
    warnings: Sequence[str],
) -> str:
    """The page. `description` is of the border.

    `answers` holds each analysis's result, or the reason that it has none.
    """
    results = {name: answer for name, answer in answers.items() if not isinstance(answer, str)}
    heading = escape(f"Jumps at the border: {outcome}")
    body = [
        f"<h1>{heading}</h1>",
        _paragraph(description, "aside"),
        _overview(answers),
        _paragraph(
            "The tests look for a jump anywhere along the border, up or down; in the average, "
            "opposite jumps cancel. A jump in the density of points suggests sorting, or some "
            "other difference between the sides, and is a reason not to read a jump in the outcome "
            "as an effect of treatment. The p-values are not adjusted for one another.",
            "aside",
        ),
        "<h2>Warnings</h2>",
        *([_paragraph(text, "warning") for text in warnings] or [_paragraph("None.")]),
        *(_section(name, answer) for name, answer in answers.items()),
        "<h2>Settings</h2>",
        _settings(results),
        "<h2>Versions</h2>",
        _paragraph(_versions()),
    ]
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f'<link rel="icon" href="data:,">\n<title>{heading}</title>\n<style>{_STYLE}</style>\n'
        "</head>\n<body>\n" + "\n".join(body) + "\n</body>\n</html>\n"
    )


def _paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>' if kind else f"<p>{escape(text)}</p>"


def _table(rows: Iterable[Sequence[str]], head: Sequence[str] = ()) -> str:
    """A table of text, whose first column labels the rows."""
    top = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in head)
    body = "".join(
        f'<tr><th scope="row">{escape(first)}</th>'
        + "".join(f"<td>{escape(cell)}</td>" for cell in rest)
        + "</tr>\n"
        for first, *rest in rows
    )
    top = top and f"<thead><tr>{top}</tr></thead>"
    kind = "table grid" if head else "table"
    return f'<div class="{kind}"><table>{top}<tbody>\n{body}</tbody></table></div>'


def _overview(answers: dict[str, Result | str]) -> str:
    rows = [
        (HEADINGS[name], f"{answer.pvalue:.3g}", summary.verdict(answer))
        if not isinstance(answer, str)
        else (HEADINGS[name], "none", "Could not be run; see below.")
        for name, answer in answers.items()
    ]
    return _table(rows, ("Analysis", "p-value", "Finding"))


def _section(name: str, answer: Result | str) -> str:
    parts = [f'<section id="{name}">', f"<h2>{HEADINGS[name]}</h2>"]
    if isinstance(answer, str):
        parts.append(_paragraph(f"Could not be run. {answer}", "warning"))
    else:
        question, verdict = escape(summary.title(answer)), escape(summary.verdict(answer))
        parts.append(f"<p><strong>{question}</strong><br>{verdict}</p>")
        parts += [_table(summary.facts(answer)), _figure(answer), _profile(answer)]
    return "\n".join([*parts, "</section>"])


def _figure(result: Result) -> str:
    # A bare Figure needs no screen, and leaves nothing behind in pyplot.
    figure, image = draw_figure(result, Figure()), io.BytesIO()
    figure.savefig(image, format="png", dpi=200, metadata={"Software": None})
    data = base64.b64encode(image.getvalue()).decode()
    return (
        f'<figure><img alt="{escape(summary.title(result))} The panels are described below." '
        f'src="data:image/png;base64,{data}">\n'
        f"<figcaption>{escape(_caption(result))}</figcaption></figure>"
    )


def _caption(result: Result) -> str:
    what = "Points per unit of area" if result.outcome is None else "Means of the outcome"
    panels = [
        "The border, coloured by its local jump; the numbers are positions along it.",
        "The local jump, with a band that holds at every position at once.",
        f"{what} by distance to the border, with local linear fits; opposite jumps cancel here.",
        "The same, with the sides swapped where the cross-fits found the treated side lower.",
        "The statistic in draws with no jump; the darker part is at least as extreme as the data.",
    ]
    if result.plot_data.stretches.start is None:
        panels[0] = "How far each patch of the border lies from each score's cutoff."
    if not result.is_global_test:
        del panels[3]
    return " ".join(f"({letter}) {text}" for letter, text in zip("abcde", panels, strict=False))


def _profile(result: Result) -> str:
    table = result.profile.drop(columns="geometry", errors="ignore")
    table = table.drop(columns=["std_error", "no_evidence"]).dropna(axis=1, how="all")
    rows = [[_cell(value) for value in row] for row in table.itertuples(index=False)]
    unit = Ruler.of(result.plot_data.units, 0).name
    note = f"Lengths are in {unit}. " if unit else ""
    return (
        "<details><summary>The profile, stretch by stretch</summary>"
        + _paragraph(f"{note}Stretches with too little data have no jump.", "aside")
        + _table(rows, [str(name) for name in table.columns])
        + "</details>"
    )


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "" if np.isnan(value) else summary.number(value)
    return f"{value:,}"


def _settings(results: dict[str, Result]) -> str:
    columns = [{"method": result.method, **result.settings} for result in results.values()]
    rows = []
    for option in dict.fromkeys(name for column in columns for name in column):
        values = [column.get(option) for column in columns]
        if option == "bandwidth":
            values = ["from the data" if value is None else value for value in values]
        cells = [
            ", ".join(v) if isinstance(v, list) else "" if v is None else str(v) for v in values
        ]
        if any(cells):
            rows.append([option, *(cell or "not used" for cell in cells)])
    return _table(rows, ["Option", *(HEADINGS[name] for name in results)])


def _versions() -> str:
    found = [f"geord {__version__}", f"Python {platform.python_version()}"]
    found += [f"{name} {metadata.version(name)}" for name in (*_PACKAGES, "matplotlib")]
    found += [f"GEOS {shapely.geos_version_string}", f"PROJ {pyproj.proj_version_str}"]
    return ", ".join(found) + "."
