"""The report's sections on balance, sensitivity and placebos."""

from __future__ import annotations

from collections.abc import Callable, Collection
from html import escape
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from geord.display import check_plots, check_summaries, style
from geord.display import html_elements as html
from geord.display.check_summaries import Account, Check, without_figures


class Kind(NamedTuple):
    """How one kind of check is shown."""

    heading: str
    purpose: str
    account: Callable[[Any], Account]
    plot: Callable[..., Any]


KINDS = {
    "balance": Kind(
        "Covariate balance",
        "A covariate that treatment cannot have changed should not jump at the border. Each is "
        "analysed as if it were the outcome, with no adjustment for the others.",
        check_summaries.balance_account,
        check_plots.plot_balance,
    ),
    "sensitivity": Kind(
        "Sensitivity",
        "The analysis is repeated with other bandwidths, and with donuts, which leave out the rows "
        "nearest the border. These p-values are not adjusted: they show whether the conclusion is "
        "fragile, and the smallest is not a valid test.",
        check_summaries.sensitivity_account,
        check_plots.plot_sensitivity,
    ),
    "placebos": Kind(
        "Placebo borders",
        "The analysis is repeated on false borders, where treatment does not change. Each lies "
        "within one real side and uses that side's rows alone, so the real jump cannot reach it.",
        check_summaries.placebo_account,
        check_plots.plot_placebo,
    ),
}


def overview(name: str, checks: list[Check]) -> list[tuple[str, str, str]]:
    """A row for each check: its kind, what it checks, and its finding."""
    kind = KINDS[name]
    return [
        (
            kind.heading if check is checks[0] else "",
            check.subject,
            "Not run; see below."
            if isinstance(check.answer, str)
            else kind.account(check.answer).verdict,
        )
        for check in checks
    ]


def section(name: str, checks: list[Check], known: Collection[str]) -> str:
    """`known` are the warnings that the page has at its top, and that are not repeated."""
    kind, said = KINDS[name], set(map(without_figures, known))
    parts = [html.paragraph(kind.purpose, "aside lead")]
    for check in checks:
        parts += [f"<h3>{escape(check.subject)}</h3>"] if check.subject else []
        if isinstance(check.answer, str):
            parts.append(html.paragraph(f"Not run. {check.answer}", "warning"))
            continue
        account = kind.account(check.answer)
        rows = account.table.astype(str).to_numpy().tolist()
        head = [str(label) for label in account.table.columns]
        parts += [
            html.finding(account.question, account.verdict),
            html.table(rows, head, "numbers") if rows else html.table(account.facts.items()),
            *(html.paragraph(text, "aside") for text in (*account.notes, *check.notes)),
            *(
                html.paragraph(t, "warning")
                for t in account.warnings
                if without_figures(t) not in said
            ),
            _figure(name, check.answer, account),
        ]
    return html.section(name, kind.heading, parts)


def _figure(name: str, answer: Any, account: Account) -> str:
    height = 1.3 + 0.28 * len(answer) if name == "balance" else 5.0 if account.facts else 3.2
    # A bare Figure needs no screen, and leaves nothing behind in pyplot.
    figure = Figure(figsize=style.inches(6.4, height), layout="constrained")
    KINDS[name].plot(answer, figure.subplots())
    caption = "The border and its copies." if account.facts else "The estimates of the table above."
    return html.picture(figure, account.question, caption, "check")
