"""Finding a column of the user's frame, and reading it as numbers."""

from __future__ import annotations

import difflib
import numbers
import unicodedata
from collections.abc import Hashable, Iterable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from geord._arrays import Floats
from geord.errors import InputError, InputTypeError, NotFoundError

_LISTED = 12
_CONVERT = (
    "Convert the column to numbers first, for example by reading its file with pandas' "
    "`thousands` and `decimal` options."
)


def column(data: pd.DataFrame, name: Hashable, *, role: str) -> pd.Series:
    """Return the one column called `name`; `role` says in errors what it was wanted for."""
    if not isinstance(name, Hashable) or isinstance(name, slice):
        raise InputTypeError(
            f"The {role} must be the name of a column, not a {type(name).__name__}. "
            "Add the values to the frame and pass that column's name."
        )
    positions = [i for i, label in enumerate(data.columns) if _same(label, name)]
    if not positions:
        raise NotFoundError(
            f"The {role} column {name!r} does not exist. {suggest(name, data.columns)}"
        )
    if len(positions) > 1:
        raise InputError(
            f"{len(positions)} columns are called {name!r}, so the {role} is ambiguous. "
            "Rename or drop all but one."
        )
    return data.iloc[:, positions[0]]


def numeric_column(data: pd.DataFrame, name: Hashable, *, role: str = "outcome") -> Floats:
    """Return a column as a new float array, with NaN where it is missing.

    Infinities are kept, for the caller to count. Booleans become 0 and 1.

    Examples
    --------
    >>> numeric_column(pd.DataFrame({"price": ["$1,200.00", None, "$950"]}), "price").tolist()
    [1200.0, nan, 950.0]
    """
    return as_numbers(column(data, name, role=role), f"The {role} column {name!r}")


def as_numbers(
    values: pd.Series, subject: str, *, decimal: str | None = None, settle: str = _CONVERT
) -> Floats:
    """Convert a series to floats. The last three arguments are those of `Numerals.read`."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    kind = values.dtype.kind
    if kind in "biuf":
        return values.to_numpy(dtype=float, na_value=np.nan, copy=True)
    if kind in "mMc" or values.dtype.name == "geometry":
        raise InputTypeError(
            f"{subject} holds {values.dtype} values, not real numbers. Convert it to numbers "
            "first, or choose another column."
        )
    return _from_cells(values, subject, decimal, settle)


def suggest(name: Any, choices: Iterable[Any], *, plural: str = "columns") -> str:
    """A sentence that offers the closest of `choices`, or else lists them."""
    labels = list(dict.fromkeys(choices))
    keys = {label: plain_name(label) for label in labels}
    close = difflib.get_close_matches(plain_name(name), set(keys.values()), n=3)
    found = [label for match in close for label in labels if keys[label] == match]
    if found:
        return f"Did you mean {' or '.join(map(repr, found))}?"
    if not labels:
        return f"There are no {plural}."
    more = f" and {len(labels) - _LISTED:,} more" if len(labels) > _LISTED else ""
    return f"The {plural} are {', '.join(repr(label)[:60] for label in labels[:_LISTED])}{more}."


def plain_name(name: Any) -> str:
    """A name without its case, spaces and punctuation: " Sale Price" and "sale_price" agree."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", str(name)).casefold()))


def _same(label: Any, name: Any) -> bool:
    equal = label == name
    return isinstance(equal, bool | np.bool_) and bool(equal)


def _from_cells(values: pd.Series, subject: str, decimal: str | None, settle: str) -> Floats:
    """Read a column that may mix text with numbers, as a spreadsheet's does."""
    from geord.geometry.numerals import Numerals

    cells, missing = values.to_numpy(dtype=object), values.isna().to_numpy()
    real = (numbers.Real, Decimal, np.bool_)
    kinds = {kind: issubclass(kind, real) for kind in set(map(type, cells))}
    number = np.array([kinds[type(cell)] for cell in cells], dtype=bool) & ~missing
    result = np.full(len(cells), np.nan)
    result[number] = cells[number].astype(float)
    text = np.flatnonzero(~number & ~missing)
    if len(text):
        result[text] = Numerals([str(cell) for cell in cells[text]]).read(
            subject,
            lambda i: f"in row {values.index[text[i : i + 1]].tolist()[0]!r}",
            decimal=decimal,
            usual=".",
            settle=settle,
        )
    return result
