"""Values put into sentences."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any


def listing(values: Iterable[Any], word: str = "and", most: int = 10) -> str:
    """Some keys in a sentence."""
    shown = [repr(str(value)) if isinstance(value, str) else str(value) for value in values]
    if len(shown) > most:
        shown = [*shown[:most], f"{len(shown) - most:,} more"]
    return f" {word} ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
