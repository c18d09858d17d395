"""Writing tables so that a spreadsheet shows their text, and never runs it as a formula."""

from __future__ import annotations

from contextlib import nullcontext
from typing import Any

import numpy as np
import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "{=")
# The options of `to_excel` that belong to the file, not to the sheet.
_FILE_OPTIONS = ("engine", "storage_options", "engine_kwargs")


def is_formula(value: Any) -> bool:
    """Whether it is text that a spreadsheet might run."""
    return isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS)


def texts(table: pd.DataFrame | pd.Series) -> set[str]:
    """Every piece of text in the cells, the labels and the labels' names."""
    frame = pd.DataFrame(table)
    parts = [frame.iloc[:, at] for at, dtype in enumerate(frame.dtypes) if _is_text(dtype)]
    parts += [level for axis in frame.axes for level in _levels(axis) if _is_text(level.dtype)]
    values = [*frame.index.names, *frame.columns.names]
    for part in parts:
        # Objects may be lists, which have no hash.
        values += np.asarray(part if part.dtype == object else part.unique(), object).tolist()
    return {value for value in values if isinstance(value, str)}


def without_formulas(table: pd.DataFrame | pd.Series) -> Any:
    """A plain copy with ``'`` before any text that a spreadsheet would run as a formula.

    Examples
    --------
    >>> without_formulas(pd.DataFrame({"name": ["=1+1", "Ames"], "x": [-1, 2]})).values.tolist()
    [["'=1+1", -1], ['Ames', 2]]
    """
    if isinstance(table, pd.Series):
        column = without_formulas(table.to_frame()).iloc[:, 0]
        return column.rename(defused(table.name))
    safe = pd.DataFrame(table, copy=True)
    for position in range(safe.shape[1]):
        column = safe.iloc[:, position]
        if _is_text(column.dtype) and any(map(is_formula, column)):
            safe.isetitem(position, column.astype(object).map(defused))
    safe.index, safe.columns = map(_defused_labels, safe.axes)
    return safe


def defused(value: Any) -> Any:
    """The value, with ``'`` before it if it is a formula."""
    return f"'{value}" if is_formula(value) else value


def write_text(method: str, table: Any, *args: Any, **options: Any) -> Any:
    """Call the pandas `method` that writes delimited text on a copy without formulas."""
    for name in ("columns", "index_label"):
        if isinstance(given := options.get(name), str):
            options[name] = defused(given)
        elif pd.api.types.is_list_like(given):
            options[name] = list(map(defused, options[name]))
    return getattr(without_formulas(table), method)(*args, **options)


def write_excel(table: Any, to_excel: Any, excel_writer: Any, *args: Any, **options: Any) -> None:
    """Call the `to_excel` of a table or of its Styler, and store each text as text.

    Only openpyxl can do so without adding ``'``, so it is the default for a table with formulas.
    """
    ours = texts(table)
    if not any(map(is_formula, ours)):
        to_excel(excel_writer, *args, **options)
        return
    own = not isinstance(excel_writer, pd.ExcelWriter)
    of_file = {name: options.pop(name) for name in _FILE_OPTIONS if name in options}
    if not any(of_file.values()) and not str(excel_writer).endswith(".ods"):
        of_file["engine"] = "openpyxl"
    with pd.ExcelWriter(excel_writer, **of_file) if own else nullcontext(excel_writer) as writer:
        if writer.engine != "openpyxl":
            write_text("to_excel", table, writer, *args, **options)
            return
        to_excel(writer, *args, **options)
        for row in writer.sheets[args[0] if args else options.get("sheet_name", "Sheet1")].rows:
            for cell in row:
                if cell.data_type == "f" and cell.value in ours:
                    cell.data_type, cell.quotePrefix = "s", True


def _is_text(dtype: Any) -> bool:
    return dtype.kind in "OU" and dtype.name != "geometry"


def _levels(axis: pd.Index) -> list[pd.Index]:
    return [axis.get_level_values(level) for level in range(axis.nlevels)]


def _defused_labels(axis: pd.Index) -> pd.Index:
    levels = [level.map(defused) if _is_text(level.dtype) else level for level in _levels(axis)]
    labels = pd.MultiIndex.from_arrays(levels) if axis.nlevels > 1 else levels[0]
    return labels.set_names(list(map(defused, axis.names)))
