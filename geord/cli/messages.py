"""The library's errors, warnings and results, in the command line's words."""

from __future__ import annotations

import json
import math
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from geord.errors import GeordError, recording, using_flags

_SAME_NAME = (
    "bandwidth by checkpoint cluster control covariates crs difference donut draws encoding folds "
    "fuzzy layer method output seed splits support test tolerance treated weights within"
)
_FLAGS = {name: f"--{name}" for name in _SAME_NAME.split()} | {"n_jobs": "--jobs"}


def in_flags() -> AbstractContextManager[set[str]]:
    """Within the block, messages name each option by the flag that sets it."""
    return using_flags(_FLAGS)


def renaming(**flags: str) -> AbstractContextManager[set[str]]:
    """Within the block, these options are set by these flags, and not by their namesakes."""
    return using_flags(_FLAGS | flags)


@contextmanager
def deferred_warnings() -> Iterator[list[str]]:
    """Print each warning once when the block ends, unless text added to the list holds it."""
    shown: list[str] = []
    with recording(quiet=True) as messages, warnings.catch_warnings():
        # Worker threads and other libraries warn through Python.
        warnings.showwarning = lambda message, *_, **__: messages.append(str(message))
        try:
            yield shown
        except KeyboardInterrupt:
            messages.clear()
            raise
        finally:
            # A summary wraps its lines, even at hyphens.
            output = "".join("".join(shown).split())
            for message in dict.fromkeys(messages):
                if "".join(message.split()) not in output:
                    say("warning", message)


def say(kind: str, message: str) -> None:
    """Print one line on stderr."""
    print(f"geord: {kind}: {' '.join(map(str.strip, message.splitlines()))}", file=sys.stderr)


def describe(error: Exception) -> str:
    """What to tell the user of an exception."""
    if isinstance(error, GeordError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer rows, --draws or --jobs."
    if isinstance(error, OSError):
        return f"{error.strerror or error}{f': {error.filename}' if error.filename else ''}."
    return (
        f"{type(error).__name__}: {str(error)[:300].rstrip('.')}. This is a bug in geord; "
        "GEORD_DEBUG=1 shows where."
    )


def render(result: Any, *, as_json: bool) -> str:
    """A result as the text to print."""
    return to_json(result.to_dict()) if as_json else str(result.summary())


def to_json(value: Any) -> str:
    """Strict JSON: NaN and infinities, which it lacks, become null."""
    return json.dumps(_plain(value), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
