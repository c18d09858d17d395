"""Numbers as people write them: "$1,200.00", "1.200,50 €", "(35)", "12%"."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from geord._arrays import Bools, Floats
from geord.errors import InputError, warn

# A lone dash is absent from this list on purpose: in accounts it means zero.
MISSING = ("", ".", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "#null!", "none")
_TRUE = ("true", "yes", "y", "t", "wahr", "vrai", "verdadero")
_FALSE = ("false", "no", "n", "f", "falsch", "faux", "falso")

_SPACE = r"[\s\p{Z}]"
_CURRENCY = r"(?:(?:us|ca|au|nz|hk|mx|[acrs])?\p{Sc}|usd|eur|gbp|chf|cad|aud|brl|kr\.?|zł|kč)"
_UNIT = rf"(?:{_CURRENCY}|%|°)"


def _grammar(decimal: str, comma: str) -> str:
    groups = [rf"[1-9]\d{{0,2}}(?:{mark}\d{{3}})+" for mark in (comma, " ", "'")]
    lakhs = [r"[1-9]\d?(?:,\d\d)+,\d{3}"] if comma == "," else []
    whole = "|".join([r"\d+", *groups, *lakhs])
    return rf"^[-+]?(?:(?:(?:{whole})(?:{decimal}\d*)?|{decimal}\d+)(?:e[-+]?\d+)?|inf|infinity)$"


_GRAMMAR = {".": _grammar(r"\.", ","), ",": _grammar(",", r"\.")}


class Numerals:
    """A column of text, and the ways in which it can be read as numbers.

    The decimal mark is settled for the column as a whole, never cell by cell.
    """

    def __init__(self, cells: Iterable[str | None] | pa.Array | pa.ChunkedArray) -> None:
        arrow = isinstance(cells, pa.Array | pa.ChunkedArray)
        self._cells = cells if arrow else pa.array(cells, pa.string())
        text = pc.utf8_lower(pc.utf8_trim_whitespace(pc.fill_null(self._cells, "")))
        self.missing = _among(text, MISSING)
        self._text, self._units = _bare(text)
        self._fits = {mark: _matches(self._text, rule) for mark, rule in _GRAMMAR.items()}
        self._true = _among(text, _TRUE)
        self._logical = self._true | _among(text, _FALSE)

    @property
    def numeric(self) -> Bools:
        """Which cells are numbers under one decimal mark or the other."""
        return self._fits["."] | self._fits[","]

    @property
    def marks(self) -> list[str]:
        """The decimal marks under which every cell is a number or missing."""
        return [mark for mark, fits in self._fits.items() if (fits | self.missing).all()]

    def read(
        self,
        subject: str,
        place: Callable[[int], str],
        *,
        decimal: str | None = None,
        usual: str | None = None,
        settle: str,
    ) -> Floats:
        """Return the numbers, with NaN for missing cells.

        Parameters
        ----------
        subject, place
            How errors name the column, and the cell at a position.
        decimal
            The decimal mark, if the user stated it.
        usual
            The mark to assume where the cells fit both; None makes that an error.
        settle
            The sentence that tells the user how to resolve an ambiguity.
        """

        def cell(mask: Bools) -> str:
            position = int(np.argmax(mask))
            return f"{_short(self._cells[position].as_py())} {place(position)}"

        if (self._logical | self.missing).all():
            return np.where(self.missing, np.nan, self._true.astype(float))
        wrong = ~(self.numeric | self.missing)
        if wrong.any():
            others = f" (nor are {wrong.sum() - 1:,} more)" if wrong.sum() > 1 else ""
            raise InputError(
                f"{subject} holds {cell(wrong)}, which is not a number{others}. "
                "Correct it, or leave it empty to mark it as missing."
            )
        percent = self._check_units(subject, cell)
        only = {mark: self.numeric & ~self._fits[other] for mark, other in (".,", ",.")}
        marks = self.marks
        if not marks:
            raise InputError(
                f"{subject} mixes decimal points, as in {cell(only['.'])}, with decimal commas, "
                f"as in {cell(only[','])}. Write all its numbers one way."
            )
        if decimal is not None and decimal not in marks:
            raise InputError(
                f"{subject} holds {cell(only[marks[0]])}, which is not a number when the decimal "
                f"mark is {decimal!r}. {settle}"
            )
        mark = decimal or (marks[0] if len(marks) == 1 else self._assumed(usual))
        if mark is None:
            point, comma = self._values("."), self._values(",")
            differ = (point != comma) & ~self.missing
            if differ.any():
                low, high = sorted([point[differ][0], comma[differ][0]], key=abs)
                raise InputError(
                    f"{subject} holds {cell(differ)}, which could mean {low:g} or {high:g}. "
                    f"{settle}"
                )
        if percent:
            warn(f"{subject} holds percentages, which were read as fractions: 12% is 0.12.")
        return self._values(mark or ".") / (100 if percent else 1)

    def _assumed(self, usual: str | None) -> str | None:
        """The mark to take when every separator has exactly three digits after it."""
        units = set() if self._units is None else set(pc.unique(self._units).to_pylist())
        has_comma = _matches(self._text, ",").any()
        has_point = _matches(self._text, r"\d\.").any()
        if units - {"", "%", "°"}:
            # "$1,200" is plain enough, but "$1.200" is pesos as often as it is petrol.
            dollars = units <= {"", "$", "us$", "usd", "£", "gbp"}
            return "." if dollars and usual != "," and not has_point else None
        # Thousands separators are rare enough in data that they are never assumed.
        return usual if not (has_comma if usual == "." else has_point) else None

    def _check_units(self, subject: str, cell: Callable[[Bools], str]) -> bool:
        """Refuse a mix of units, and say whether the numbers are percentages."""
        if self._units is None:
            return False
        units = pc.unique(self._units.filter(pa.array(~self.missing))).to_pylist()
        if "%" not in units:
            units = [unit for unit in units if unit]
        if len(units) > 1:
            first, second = (_among(self._units, [unit]) & ~self.missing for unit in units[:2])
            raise InputError(
                f"{subject} mixes units: {cell(first)} and {cell(second)}. Convert it to one unit."
            )
        return units == ["%"]

    def _values(self, mark: str) -> Floats:
        text = pc.if_else(pa.array(self.missing), "nan", self._text)
        for separator in (" ", "'", "+", "," if mark == "." else "."):
            text = pc.replace_substring(text, separator, "")
        return np.array(pc.cast(pc.replace_substring(text, ",", "."), pa.float64()))


def _bare(text: Any) -> tuple[Any, Any]:
    """Split off each cell's unit, and bring signs and separators to one spelling."""
    if not _matches(text, r"[^\d.,e+-]|\d-$").any():
        return text, None
    # Spreadsheets protect text from conversion as '123 or ="123".
    text = pc.replace_substring_regex(text, r"""^'|^="(.*)"$""", r"\1")
    for pattern, replacement in (
        (rf"{_SPACE}+", " "),
        (r"\p{Cf}", ""),
        (r"[\x{2212}\x{2013}]", "-"),
        (r"\x{2019}", "'"),
    ):
        text = pc.replace_substring_regex(text, pattern, replacement)
    found = pc.extract_regex(text, rf"(?P<unit>{_UNIT})")
    units = pc.fill_null(pc.struct_field(found, "unit"), "")
    for pattern, replacement in (
        (rf"^([-+(]?) ?{_CURRENCY} ?(.*[\d.,)-])$|^(.*\d) ?{_UNIT}(\)?)$", r"\1\2\3\4"),
        (r"^\( ?([\d.,][^()]*?) ?\)$|^([\d.,' ]*\d)-$", r"-\1\2"),
    ):
        text = pc.replace_substring_regex(text, pattern, replacement)
    return text, units


def _matches(text: Any, pattern: str) -> Bools:
    return np.asarray(pc.match_substring_regex(text, pattern), dtype=bool)


def _among(text: Any, words: Iterable[str]) -> Bools:
    return np.asarray(pc.is_in(text, pa.array(list(words), text.type)), dtype=bool)


def _short(value: str) -> str:
    return repr(value if len(value) <= 40 else value[:37] + "...")
