"""Numbers as people write them: "$1,200.00", "1.200,50 €", "(35)", "12%"."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from geord._utils.typing import Bools, Floats
from geord.errors import AmbiguousNumberError, InputError, warn

# A lone dash is absent from this list on purpose: in accounts it means zero.
MISSING = ("", ".", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "#null!", "none")
TRUE_FALSE = (
    ("true", "false"),
    ("yes", "no"),
    ("t", "f"),
    ("y", "n"),
    ("wahr", "falsch"),
    ("vrai", "faux"),
    ("verdadero", "falso"),
)
# Only these are folded: full Unicode normalisation would turn 10² into 102.
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}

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

    def __init__(self, cells: Any) -> None:
        self._cells = _strings(cells)
        text = _folded(self._cells)
        self.missing = _among(text, MISSING)
        self._text, self._units = _bare(text)
        self._fits = {mark: _matches(self._text, rule) for mark, rule in _GRAMMAR.items()}
        self._words = text

    @property
    def truths(self) -> Floats | None:
        """The column as 1 and 0, if it holds only one pair of words such as yes and no."""
        for pair in TRUE_FALSE:
            if (_among(self._words, pair) | self.missing).all():
                return np.where(self.missing, np.nan, _among(self._words, pair[:1]))
        return None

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
        decimal: str | None,
        point_is_usual: bool,
    ) -> Floats:
        """Return the numbers, with NaN for missing cells.

        Parameters
        ----------
        subject, place
            How errors name the column, and the cell at a position.
        decimal
            The decimal mark to take where the cells fit both.
        point_is_usual
            Whether, failing that, a bare "1.200" may be taken for 1.2.
        """

        def cell(mask: Bools) -> str:
            position = int(np.argmax(mask))
            return f"{shorten(self._cells[position].as_py())} {place(position)}"

        if not self.numeric.any() and (truths := self.truths) is not None:
            return truths
        self._check_numeric(subject, cell)
        units = self._single_unit(subject, cell)
        marks = self.marks
        mark = marks[0] if len(marks) == 1 else decimal or self._assumed(units, point_is_usual)
        values = self._values(mark or ".")
        if mark is None:
            others = self._values(",")
            differ = (values != others) & ~self.missing
            if differ.any():
                low, high = sorted([values[differ][0], others[differ][0]], key=abs)
                raise AmbiguousNumberError(
                    f"{subject} holds {cell(differ)}, which could mean {low:g} or {high:g}."
                )
        if units == "%":
            warn(f"{subject} holds percentages, which were read as fractions: 12% is 0.12.")
            return values / 100
        return values

    def _check_numeric(self, subject: str, cell: Callable[[Bools], str]) -> None:
        wrong = ~(self.numeric | self.missing)
        if wrong.any():
            others = f" ({wrong.sum():,} values are not)" if wrong.sum() > 1 else ""
            raise InputError(
                f"{subject} holds {cell(wrong)}, which is not a number{others}. "
                "Correct it, or leave it empty to mark it as missing."
            )
        if not self.marks:
            point, comma = self._fits["."], self._fits[","]
            raise InputError(
                f"{subject} mixes decimal points, as in {cell(point & ~comma)}, with decimal "
                f"commas, as in {cell(comma & ~point)}. Write all its numbers one way."
            )

    def _single_unit(self, subject: str, cell: Callable[[Bools], str]) -> str:
        """The column's unit, or "" if it has none. A mix is refused."""
        if self._units is None:
            return ""
        units = pc.unique(self._units.filter(pa.array(~self.missing))).to_pylist()
        # Accounts often mark only the first amount, but 12 beside 12% could be either.
        if "%" not in units:
            units = [unit for unit in units if unit] or [""]
        if len(units) > 1:
            first, second = (_among(self._units, [unit]) & ~self.missing for unit in units[:2])
            raise InputError(
                f"{subject} mixes units: {cell(first)} and {cell(second)}. Convert it to one unit."
            )
        return units[0]

    def _assumed(self, unit: str, point_is_usual: bool) -> str | None:
        """The mark that is safe to take when every separator has three digits after it."""
        if unit in ("$", "us$", "usd", "£", "gbp"):
            # "$1,200" is plain enough, but "$1.200" is pesos as often as it is petrol.
            return None if _matches(self._text, r"\d\.").any() else "."
        bare = unit in ("", "%", "°") and not _matches(self._text, ",").any()
        return "." if bare and point_is_usual else None

    def _values(self, mark: str) -> Floats:
        text = pc.if_else(pa.array(self.missing), "nan", self._text)
        for separator in (" ", "'", "+", "," if mark == "." else "."):
            text = pc.replace_substring(text, separator, "")
        return np.array(pc.cast(pc.replace_substring(text, ",", "."), pa.float64()))


def plain_numbers(cells: Any, decimal: str = ".") -> Floats | None:
    """Quickly read text as a program writes it; None if it has units, grouping or words."""
    cells = _strings(cells)
    if decimal == ",":
        if pc.any(pc.match_substring(cells, ".")).as_py():
            return None
        cells = pc.replace_substring(cells, ",", ".")
    missing = pc.is_in(cells, pa.array(["", "NA", "."], cells.type))
    if pc.any(missing).as_py():
        cells = pc.if_else(missing, None, cells)
    try:
        return np.array(pc.cast(cells, pa.float64()))
    except pa.ArrowInvalid:
        return None


def _strings(cells: Any) -> Any:
    array = pa.array(cells, pa.large_string(), from_pandas=True)
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def _folded(cells: Any) -> Any:
    return pc.utf8_lower(pc.utf8_trim_whitespace(pc.fill_null(cells, "")))


def _bare(text: Any) -> tuple[Any, Any]:
    """Split off each cell's unit, and bring signs and separators to one spelling."""
    if not _matches(text, r"[^\d.,e+-]|\d-$").any():
        return text, None
    if _matches(text, r"[\x{ff01}-\x{ff5e}]").any():
        text = _strings([cell.translate(_FULL_WIDTH) for cell in text.to_pylist()])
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


def shorten(value: str) -> str:
    """Quote text for a message, cutting it if it is long."""
    return repr(value if len(value) <= 40 else value[:37] + "...")
