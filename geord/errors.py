"""The errors and warnings that geord raises."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class GeordError(Exception):
    """Base class of every error that geord raises."""


class GeordWarning(UserWarning):
    """Base class of every warning that geord gives."""


class InputError(GeordError, ValueError):
    """An argument or a file holds something that cannot be used."""


class TooFewDataError(InputError):
    """The input is well formed, but too thin near the border to conclude anything."""


class InputTypeError(GeordError, TypeError):
    """An argument is of the wrong kind."""


class NotFoundError(InputError, KeyError):
    """A column, layer or district does not exist."""

    # KeyError would print the message in quotes.
    __str__ = Exception.__str__


class NoGeometryError(GeordError, AttributeError):
    """The accessor was asked of a frame without geometry."""


class MissingFileError(GeordError, FileNotFoundError):
    """A path leads nowhere."""


class MissingExtraError(GeordError, ImportError):
    """An optional dependency is not installed."""


class WriteError(GeordError, OSError):
    """A file could not be written."""


class NoBorderError(InputError):
    """Two regions share no edge."""


class AmbiguousNumberError(InputError):
    """A column such as "1,200", "3,500" fits both decimal marks, with different values."""


class WorkerDiedError(GeordError, RuntimeError):
    """A task ended the process that ran it, and did so again when run alone."""


_records: ContextVar[tuple[tuple[list[str], bool], ...]] = ContextVar("records", default=())


def warn(message: str) -> None:
    """Warn at the user's own line, and note the message for every open `recording`."""
    for messages, quiet in reversed(_records.get()):
        if message in messages:
            return
        messages.append(message)
        if quiet:
            return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "geord":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GeordWarning, stacklevel=level)


@contextmanager
def recording(*, quiet: bool = False) -> Iterator[list[str]]:
    """Collect the distinct messages given to `warn`; `quiet` keeps them from going further.

    Unlike `warnings.catch_warnings`, this is safe in threads and blind to the user's filters.
    """
    messages: list[str] = []
    token = _records.set((*_records.get(), (messages, quiet)))
    try:
        yield messages
    finally:
        _records.reset(token)
