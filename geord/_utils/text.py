"""Values put into sentences."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

# The classes of HTML that MathJax 2 and 3 leave alone.
NO_MATHS = "tex2jax_ignore mathjax_ignore"


def listing(values: Iterable[Any], word: str = "and", most: int = 10) -> str:
    """Some keys in a sentence."""
    shown = [repr(str(value)) if isinstance(value, str) else str(value) for value in values]
    if len(shown) > most:
        shown = [*shown[:most], f"{len(shown) - most:,} more"]
    return f" {word} ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def by_reason(counts: Mapping[str, int]) -> str:
    """Counts of what was left out, each followed by its reason."""
    return "; ".join(f"{count:,} {reason}" for reason, count in counts.items())


def without_maths(html: str) -> str:
    """HTML for a notebook, marked so that MathJax does not typeset what lies between two ``$``.

    The text in it must be escaped already.
    """
    return f'<div class="{NO_MATHS}">{html}</div>'
