"""Tables whose text stays text: no formula in a spreadsheet, and no maths in a notebook.

District and column names come from files that anyone may have written. If one of geord's tables
holds text that needs these methods, its slices, columns and whatever pandas makes of them have
them too. Otherwise those are ordinary frames and Series.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import pandas as pd

from geord._utils.text import NO_MATHS, without_maths
from geord.io.write_spreadsheets import is_formula, texts, write_excel, write_text


class _Writes:
    def to_csv(self, *args: Any, **options: Any) -> Any:
        """As in pandas, but text that a spreadsheet would run as a formula starts with ``'``."""
        return write_text("to_csv", self, *args, **options)

    def to_clipboard(self, *args: Any, **options: Any) -> None:
        """As in pandas, but text that a spreadsheet would run as a formula starts with ``'``."""
        write_text("to_clipboard", self, *args, **options)

    def to_excel(self, excel_writer: Any, *args: Any, **options: Any) -> None:
        """As in pandas, but text is stored as text, never as a formula."""
        write_excel(self, super().to_excel, excel_writer, *args, **options)  # type: ignore[misc]


class KeepsText(_Writes):
    """Goes before a class of data frame among the bases, and guards what is made from it."""

    def _repr_html_(self) -> str | None:
        html = super()._repr_html_()  # type: ignore[misc]
        return html and without_maths(html)

    @property
    def style(self) -> Any:
        """As in pandas, with the same care in its `to_excel` and in a notebook."""
        styler = super().style  # type: ignore[misc]
        if self._needs_care():
            styler.to_excel = partial(write_excel, self, styler.to_excel)
            styler.set_table_attributes(f'class="{NO_MATHS}"')
        return styler

    def __getitem__(self, key: Any) -> Any:
        # geopandas sets the class of a slice without geometry back to DataFrame.
        return self._pass_on(super().__getitem__(key))  # type: ignore[misc]

    def __delitem__(self, key: Any) -> None:
        super().__delitem__(key)  # type: ignore[misc]
        guarded(self)

    @property
    def _constructor(self) -> Any:
        make = super()._constructor  # type: ignore[misc]
        return lambda *args, **options: self._pass_on(make(*args, **options))

    @property
    def _constructor_sliced(self) -> Any:
        make = super()._constructor_sliced  # type: ignore[misc]
        return (lambda *a, **k: _guard(make(*a, **k))) if self._needs_care() else make

    def _constructor_from_mgr(self, mgr: Any, axes: Any) -> Any:
        return self._pass_on(super()._constructor_from_mgr(mgr, axes))  # type: ignore[misc]

    def _constructor_sliced_from_mgr(self, mgr: Any, axes: Any) -> Any:
        return self._pass_on(super()._constructor_sliced_from_mgr(mgr, axes))  # type: ignore[misc]

    def _pass_on(self, part: Any) -> Any:
        # The source decides: pandas often gives a result its labels only after making it.
        return _guard(part) if type(part) in _GUARDS and self._needs_care() else part

    def _needs_care(self) -> bool:
        return type(self) is PlainTextFrame or _has_live_text(self)


class PlainTextFrame(KeepsText, pd.DataFrame):
    """A DataFrame made from one with text that a spreadsheet or a notebook would take for code."""

    @property
    def _constructor(self) -> type[PlainTextFrame]:
        return type(self)


class PlainTextSeries(_Writes, pd.Series):
    """A Series made from such a table."""

    @property
    def _constructor(self) -> type[PlainTextSeries]:
        return PlainTextSeries

    @property
    def _constructor_expanddim(self) -> type[PlainTextFrame]:
        return PlainTextFrame

    def value_counts(self, *args: Any, **options: Any) -> Any:
        """As in pandas, which here would not keep the class."""
        return _guard(super().value_counts(*args, **options))


_GUARDS = {pd.DataFrame: PlainTextFrame, pd.Series: PlainTextSeries}


def guarded(table: Any) -> Any:
    """The same object. A bare frame or Series that holds a formula gains the methods."""
    return _guard(table) if any(map(is_formula, texts(table))) else table


def _guard(table: Any) -> Any:
    table.__class__ = _GUARDS.get(type(table), type(table))
    return table


def _has_live_text(table: Any) -> bool:
    return any(is_formula(text) or "$" in text or "\\" in text for text in texts(table))
