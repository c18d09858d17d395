"""The errors and warnings that geord raises, and how their messages name an option.

A message is worded once, where it is made, and never rewritten, so that the user's own text in
it (a column, a path, a district) stays as it is. It names an option through `option`, which
gives ``bandwidth=`` in Python and ``--bandwidth`` on the command line::

    raise InputError(f"No rows lie near {name!r}. Give a wider {option('bandwidth')}.")

Advice that differs by more than a name goes through `advice`. Both must be called when the
message is made, not when its module is imported.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar


class GeordError(Exception):
    """Base class of every error that geord raises.

    Each subclass is also the built-in error that Python would raise for the same cause, so
    ``except ValueError`` and its like keep working. The message names the cause and the fix.

    See Also
    --------
    InputError : The commonest kind: a value or a file that cannot be used.
    GeordWarning : A doubt that does not stop the analysis.

    Examples
    --------
    >>> import geord
    >>> try:
    ...     geord.Border.from_file("absent.shp", by="name", treated="Eastmere")
    ... except FileNotFoundError as error:
    ...     print(error)
    There is no file at 'absent.shp'.
    """


class GeordWarning(UserWarning):
    """Base class of every warning that geord gives.

    A result keeps the warnings given while it was made in ``result.warnings``, and shows them
    in its summary, whatever Python's warning filters say.

    See Also
    --------
    GeordError : A fault that stops the analysis.

    Examples
    --------
    Make every doubt stop the program:

    >>> import warnings, geord
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", geord.GeordWarning)
    """


class InputError(GeordError, ValueError):
    """An argument or a file holds something that cannot be used.

    It is also a `ValueError`. Typical causes are a negative bandwidth, text in a column of
    numbers, and coordinates that do not fit their CRS.

    See Also
    --------
    InputTypeError : The argument is of the wrong kind altogether.
    NoBorderError, NotFoundError, TooFewDataError : Its special cases.

    Examples
    --------
    >>> import geord
    >>> sales, towns = geord.datasets.synthetic_towns(100)
    >>> try:
    ...     geord.Border.from_frame(towns, by="name", treated="Eastmere", tolerance=-1)
    ... except ValueError as error:
    ...     print(str(error).partition(":")[0])
    tolerance=-1 must be zero or a positive number
    """


class TooFewDataError(InputError):
    """The input is well formed, but too thin near the border to conclude anything.

    It is also an `InputError` and a `ValueError`. A wider bandwidth or more data may help.
    Catch it to pass over thin borders in a loop while mistakes still stop the loop. A scan does
    so itself, and gives the reason in that border's row.

    See Also
    --------
    scan : Tests every border, and reports those that it could not.
    """


class InputTypeError(GeordError, TypeError):
    """An argument is of the wrong kind, such as a DataFrame where a GeoDataFrame is needed.

    It is also a `TypeError`, but not an `InputError`.

    See Also
    --------
    InputError : The argument is of the right kind, but its value cannot be used.
    """


class NotFoundError(InputError, KeyError):
    """A column, layer or district does not exist.

    It is also an `InputError` and a `KeyError`. The message suggests the closest name, or lists
    those that exist.

    See Also
    --------
    MissingFileError : A file does not exist.
    """

    # KeyError would print the message in quotes.
    __str__ = Exception.__str__


class NoGeometryError(GeordError, AttributeError):
    """The ``.geord`` accessor was asked of a frame without geometry.

    It is also an `AttributeError`, so ``hasattr(frame, "geord")`` is False for such a frame.
    Make a GeoDataFrame of the points, or call the functions of `geord` with `Thresholds`.

    See Also
    --------
    Thresholds : Cutoffs on scores, which need no geometry.

    Examples
    --------
    >>> import pandas as pd, geord
    >>> hasattr(pd.DataFrame({"price": [1.0]}), "geord")
    False
    """


class MissingFileError(GeordError, FileNotFoundError):
    """A file to read, or the folder of a file to write, does not exist.

    It is also a `FileNotFoundError`. A relative path starts at the working directory.

    See Also
    --------
    WriteError : The folder exists, but the file cannot be written there.
    """


class MissingExtraError(GeordError, ImportError):
    """An optional dependency is not installed.

    It is also an `ImportError`. Interactive maps, rasters and Dask clusters each need packages
    that the rest of geord does not; the message gives the command that installs them.

    See Also
    --------
    GeordError : The base class.
    """


class WriteError(GeordError, OSError):
    """A file could not be written, as when the disk is full or the folder is read-only.

    It is also an `OSError`. Reports and tables are written whole or not at all, so an older file
    of that name is as it was. A checkpoint keeps the borders that it already held.

    See Also
    --------
    MissingFileError : The folder does not exist.
    """


class NoBorderError(InputError):
    """Two regions share no edge.

    It is also an `InputError` and a `ValueError`. If their outlines are meant to meet but were
    drawn with a gap, pass a ``tolerance`` wider than the gap.

    See Also
    --------
    Border : Finds the shared edge.
    """


class AmbiguousNumberError(InputError):
    """A column such as "1,200", "3,500" fits both decimal marks, with different values."""


class WorkerDiedError(GeordError, RuntimeError):
    """Parallel work was lost and could not be repeated.

    It is also a `RuntimeError`. Either a task ended the process that ran it, and did so again
    when run alone, which usually means too little memory; or the Dask scheduler was lost. A scan
    with a checkpoint resumes from the borders that were finished.

    See Also
    --------
    scan : Takes ``n_jobs`` and ``checkpoint``.
    """


_flags: ContextVar[Mapping[str, str] | None] = ContextVar("flags", default=None)
_named: ContextVar[set[str]] = ContextVar("named")


def option(name: str, value: object = ..., spec: str | None = None) -> str:
    """An option as its user types it, with `value` (its repr, or formatted by `spec`) if given.

    Examples
    --------
    >>> option("bandwidth"), option("by", "name"), option("tolerance", 50.0, "g")
    ('bandwidth=', "by='name'", 'tolerance=50')
    >>> with using_flags({"n_jobs": "--jobs"}):
    ...     option("n_jobs"), option("n_jobs", 0), option("study_area")
    ('--jobs', '--jobs 0', 'study_area= in Python')
    """
    shown = "" if value is ... else repr(value) if spec is None else format(value, spec)
    _named.get(set()).add(name)
    flags = _flags.get()
    if flags is None:
        return f"{name}={shown}"
    return f"{flags[name]} {shown}".rstrip() if name in flags else f"{name}={shown} in Python"


def advice(python: str, command_line: str) -> str:
    """Whichever of the two wordings suits the user."""
    return python if _flags.get() is None else command_line


def current_flags() -> Mapping[str, str] | None:
    """The flag for each option on the command line, and None in Python."""
    return _flags.get()


@contextmanager
def using_flags(flags: Mapping[str, str] | None) -> Iterator[set[str]]:
    """Within the block, messages name options by these flags; with None, as in Python.

    Yields the options that they have named, so that no one need search their text.
    """
    named: set[str] = set()
    flags_token, named_token = _flags.set(flags), _named.set(named)
    try:
        yield named
    finally:
        _flags.reset(flags_token)
        _named.reset(named_token)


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
