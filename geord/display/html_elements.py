"""Paragraphs, tables and figures as HTML, with all their text escaped."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape

from matplotlib.figure import Figure


def paragraph(text: str, kind: str = "") -> str:
    """`kind` is a class of the style sheet."""
    return f'<p class="{kind}">{escape(text)}</p>' if kind else f"<p>{escape(text)}</p>"


def finding(question: str, verdict: str) -> str:
    """A question in bold, over its answer."""
    return f'<p class="finding"><strong>{escape(question)}</strong><br>{escape(verdict)}</p>'


def section(name: str, heading: str, parts: Iterable[str]) -> str:
    """A part of the page that ``#name`` links to."""
    return "\n".join(
        [f'<section id="{name}">', f"<h2>{escape(heading)}</h2>", *parts, "</section>"]
    )


def table(rows: Iterable[Sequence[str]], head: Sequence[str] = (), kind: str = "") -> str:
    """A table of text, whose first column labels the rows."""
    top = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in head)
    body = "".join(
        f'<tr><th scope="row">{escape(first)}</th>'
        + "".join(f"<td>{escape(cell)}</td>" for cell in rest)
        + "</tr>\n"
        for first, *rest in rows
    )
    top = top and f"<thead><tr>{top}</tr></thead>"
    kinds = " ".join(filter(None, ["table", top and "grid", kind]))
    return f'<div class="{kinds}"><table>{top}<tbody>\n{body}</tbody></table></div>'


def picture(figure: Figure, alt: str, caption: str, kind: str = "") -> str:
    """The figure as a PNG inside the page."""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=200, metadata={"Software": None})
    data = base64.b64encode(image.getvalue()).decode()
    return (
        f'<figure class="{kind}"><img alt="{escape(alt)}" src="data:image/png;base64,{data}">\n'
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )
