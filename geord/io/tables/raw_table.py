"""A table's cells as they were saved, and their reading as numbers or labels."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geord._utils.typing import Bools, Floats
from geord.errors import AmbiguousNumberError, InputError, warn
from geord.io.columns import as_numbers, warn_of_rounded_keys
from geord.io.parse_numbers import MISSING, Numerals
from geord.io.tables.find_header import position_of

TEXT = "string[pyarrow]"


@dataclass(frozen=True)
class Table:
    """The rows below a header.

    Attributes
    ----------
    source
        How messages name the file.
    header, cells
        The names, and a frame of as many columns whose index is the file's own numbering.
    where
        What that numbering counts: "on line" or "in row".
    freeform
        Whether people may have typed notes and totals among the rows.
    point_is_usual
        Whether the format implies a decimal point, as commas between cells do.
    guessed_encoding
        Whether text outside ASCII may have been decoded wrongly.
    check
        The format's own check on a column that is about to be used.
    as_shown
        A column as the format's own program shows it, with labels or dates in place of codes.
    """

    source: str
    header: Sequence[str]
    cells: pd.DataFrame
    where: str = "in row"
    freeform: bool = False
    point_is_usual: bool = True
    guessed_encoding: bool = False
    check: Callable[[pd.Series, int], None] | None = None
    as_shown: Callable[[int], pd.Series] | None = None

    @property
    def hint(self) -> str:
        """What to add to an error that a wrong code page could have caused."""
        guessed = " The file is not UTF-8 and was read as cp1252; --encoding names another."
        return guessed if self.guessed_encoding else ""

    def find(self, name: str) -> int:
        """The position of the column that the user means."""
        return position_of(name, self.header, self.source, "" if name.isascii() else self.hint)

    def subject(self, position: int) -> str:
        """How messages name a column."""
        return f"Column {self.header[position].strip()!r} of {self.source}"

    def text(self, position: int) -> pd.Series:
        """A column as trimmed text, with "" for empty cells."""
        cells = self.cells.iloc[:, position]
        try:
            cells = cells.astype(TEXT)
        except UnicodeError:
            # Binary keys, such as UUIDs.
            cells = cells.map(bytes.hex, na_action="ignore").astype(TEXT)
        return cells.fillna("").str.strip()

    def values(self, position: int) -> pd.Series:
        """A column that is about to be used."""
        if self.check:
            self.check(self.cells.iloc[:, position], position)
        return self.cells.iloc[:, position]

    def showing(self, positions: Iterable[int]) -> Table:
        """The table with these columns as they are shown, as a CSV export would have them."""
        if self.as_shown is None:
            return self
        cells = self.cells.copy(deep=False)
        for position in positions:
            cells.isetitem(position, self.as_shown(position).array)
        return replace(self, cells=cells)

    def labels(self, position: int) -> pd.Series:
        """A column of names or codes, in which "007" and "7" stay distinct."""
        values = self.values(position)
        if values.dtype.kind in "biufmM":
            return values
        if values.dtype == object:
            floats = [cell for cell in values if isinstance(cell, float)]
            warn_of_rounded_keys(pd.Series(floats, name=self.header[position].strip()))
        # Each spelling is tidied once, however many rows have it.
        codes, spellings = pd.factorize(self.text(position))
        text = pd.Series(spellings)
        if self.guessed_encoding and text.str.contains(r"[^\x00-\x7f]").any():
            warn(f"{self.subject(position)} holds characters outside ASCII.{self.hint}")
        text = text.str.normalize("NFC").str.replace("[\\s\xa0\u202f]+", " ", regex=True)
        # "None" is a true answer to many questions, such as the kind of garage.
        text = text.mask(text.str.lower().isin(set(MISSING) - {"none"}))
        return text.take(codes).set_axis(values.index)

    def is_numeric(self, position: int) -> bool:
        """Whether most of a column is numbers, so that the rest are slips and not categories."""
        if self.cells.dtypes.iloc[position].kind in "biuf":
            return True
        cells = Numerals(self.text(position).iloc[:: 1 + len(self.cells) // 10_000])
        return cells.truths is not None or _mostly(cells.numeric, cells.missing)

    def numbers(self, positions: Sequence[int], decimal: str | None) -> dict[int, Floats]:
        """Read columns as numbers. One that fits both decimal marks follows the others."""
        found: dict[int, Floats] = {}
        for position in positions:
            try:
                found[position] = self._numbers(position, decimal)
            except AmbiguousNumberError as error:
                marks = {mark for p in positions if (mark := self._evident_mark(p))}
                if len(marks) != 1:
                    raise InputError(
                        f"{error} Give the decimal mark: --decimal point or --decimal comma."
                    ) from None
                (mark,) = marks
                found[position] = self._numbers(position, mark)
                name, other = ("point", "comma") if mark == "." else ("comma", "point")
                warn(
                    f"{error} It was read with a decimal {name}, like the other columns; "
                    f"--decimal {other} reads it the other way."
                )
        return found

    def _numbers(self, position: int, decimal: str | None) -> Floats:
        usual = self.point_is_usual and not self._has_decimal_commas()
        try:
            return as_numbers(
                self.values(position),
                self.subject(position),
                where=self.where,
                decimal=decimal,
                point_is_usual=usual,
            )
        except InputError as error:
            if self.hint and not str(error).replace(self.source, "").isascii():
                raise type(error)(f"{error}{self.hint}") from None
            raise

    def _has_decimal_commas(self) -> bool:
        """Whether the first rows hold a "12,5", as when a comma-separated file quotes them."""
        if not self.freeform:
            return False
        cells = pd.Series(self.cells.head(50).to_numpy(dtype=object).ravel()).astype(TEXT)
        return bool(cells.str.fullmatch(r"-?[\d.]+,(?:\d\d?|\d{4,})").any())

    def _evident_mark(self, position: int) -> str | None:
        # A number that a workbook stores as such says nothing of how its author types them.
        values = self.cells.iloc[:, position]
        if values.dtype.kind in "biuf":
            return None
        if values.dtype == object:
            values = values[[isinstance(cell, str) for cell in values]]
        marks = Numerals(values.astype(TEXT)).marks
        return marks[0] if len(marks) == 1 else None


def _mostly(mask: Bools, missing: Bools) -> bool:
    return bool(2 * np.count_nonzero(mask) > np.count_nonzero(~missing))
