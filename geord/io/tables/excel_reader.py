"""Excel workbooks."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import cache, partial
from itertools import islice
from typing import Any

import openpyxl
import pandas as pd

from geord.errors import GeordError, InputError, NotFoundError
from geord.io.columns import suggest
from geord.io.tables.find_header import HEADER_DEPTH, RequestedColumns
from geord.io.tables.raw_table import Table


def read_workbook(data: bytes, source: str, wanted: RequestedColumns, sheet: str | None) -> Table:
    """Read the sheet that was named, or else the only visible one with the wanted columns."""
    with _opened(data, source, formulas=False) as book:
        sheets = _named(book, sheet, source) if sheet else _visible(book)
        scores = [wanted.best_row([_names(row) for row in _head(each)]) for each in sheets]
        best = max(score for score, _ in scores)
        chosen = [i for i, (score, _) in enumerate(scores) if score == best]
        if len(chosen) > 1 and best[0]:
            titles = " and ".join(repr(sheets[i].title) for i in chosen)
            raise InputError(
                f"Sheets {titles} of {source} could each be meant. Choose with --sheet."
            )
        title, above = sheets[chosen[0]].title, scores[chosen[0]][1]
        rows = list(islice(_rows(sheets[chosen[0]]), above, None))
        if len(book.worksheets) > 1:
            source = f"sheet {title!r} of {source}"
    if not rows:
        raise InputError(f"There is nothing in {source}.")
    header = _names(rows[0])
    width = len(header)
    cells = pd.DataFrame(
        [(*row, *[None] * (width - len(row)))[:width] for row in rows[1:]],
        index=range(above + 2, above + 1 + len(rows)),
        columns=range(width),
        dtype=object,
    )
    check = partial(_check_formulas, cache(partial(_uncalculated, data, source, title)), source)
    return Table(source, header, cells, freeform=True, point_is_usual=False, check=check)


@contextmanager
def _opened(data: bytes, source: str, *, formulas: bool) -> Iterator[Any]:
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions, which do not bear on the values.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas)
            with closing(book):
                yield book
    except GeordError:
        raise
    except Exception as error:
        # A damaged workbook fails in zipfile, the XML parser or openpyxl, each in its own way.
        raise InputError(
            f"{source} is not a sound Excel workbook ({error}). Save it again as .xlsx or CSV."
        ) from None


def _named(book: Any, name: str, source: str) -> list[Any]:
    found = [s for s in book.worksheets if s.title.strip().casefold() == name.strip().casefold()]
    if not found:
        titles = [sheet.title for sheet in book.worksheets]
        raise NotFoundError(
            f"{source} has no sheet {name!r}. {suggest(name, titles, plural='sheets')}"
        )
    return found


def _visible(book: Any) -> list[Any]:
    return [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    # Some programs record a wrong size for the sheet, which would cut rows off.
    sheet.reset_dimensions()
    return sheet.iter_rows(values_only=True)


def _head(sheet: Any) -> list[tuple[Any, ...]]:
    return list(islice(_rows(sheet), HEADER_DEPTH))


def _names(row: tuple[Any, ...]) -> list[str]:
    return ["" if cell is None else str(cell) for cell in row]


def _uncalculated(data: bytes, source: str, title: str) -> set[tuple[int, int]]:
    """The row and column of each formula, but for those that were calculated and gave ""."""

    def of_type(kind: str, *, formulas: bool) -> set[tuple[int, int]]:
        with _opened(data, source, formulas=formulas) as book:
            book[title].reset_dimensions()
            rows = book[title].iter_rows()
            return {(c.row, c.column) for row in rows for c in row if c.data_type == kind}

    found = of_type("f", formulas=True)
    return found and found - of_type("str", formulas=False)


def _check_formulas(
    formulas: Callable[[], set[tuple[int, int]]], source: str, values: pd.Series, position: int
) -> None:
    """Refuse formulas that were never calculated, which would pass for missing values."""
    for row in values.index[values.isna()]:
        if (row, position + 1) in formulas():
            raise InputError(
                f"Row {row} of {source} holds a formula with no saved value. "
                "Open the workbook in a spreadsheet program and save it again."
            )
