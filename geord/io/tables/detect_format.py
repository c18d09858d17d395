"""Telling a file's format from its content, and reading the formats that are already typed."""

from __future__ import annotations

import io
import warnings
import zipfile
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from geord.errors import InputError, warn
from geord.io.encoding import decompress
from geord.io.tables.csv_reader import read_delimited
from geord.io.tables.find_header import RequestedColumns
from geord.io.tables.raw_table import Table

MAX_BYTES = 4 * 2**30

_GEOGRAPHIC = (
    ".shp",
    ".gpkg",
    ".geojson",
    ".geojsonl",
    ".json",
    ".fgb",
    ".kml",
    ".kmz",
    ".gml",
    ".gpx",
)
_IN_ARCHIVES = (".csv", ".tsv", ".txt", ".xlsx", ".dta", ".parquet")
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook",
    b"$FL": "an SPSS file",
    b"RDX": "an R data file",
    b"X\n\x00": "an R data file",
    b"%PDF": "a PDF",
    b"<!doctype html": "a web page",
    b"<!DOCTYPE html": "a web page",
    b"<html": "a web page",
}


def read_table(
    file: Path, wanted: RequestedColumns, *, sheet: str | None, encoding: str | None
) -> Table | None:
    """Read a table, or return None if the file is geographic."""
    source = file.name
    if file.is_dir() or file.suffix.lower() in _GEOGRAPHIC:
        return None
    data = decompress(_bytes(file), source)
    if data.startswith(b"PK\x03\x04"):
        names = _members(data, source)
        if "xl/workbook.xml" not in names:
            if any(name.lower().endswith(_GEOGRAPHIC) or ".gdb/" in name for name in names):
                return None
            data = _only_table(data, names, source)
    if data.startswith(b"PK\x03\x04"):
        from geord.io.tables.excel_reader import read_workbook

        return read_workbook(data, source, wanted, sheet)
    if sheet is not None:
        raise InputError(f"{source} has no sheets, so leave out --sheet.")
    if data.startswith(b"PAR1"):
        return _read_parquet(data, source, wanted)
    if data.startswith(b"<stata_dta>") or file.suffix.lower() == ".dta":
        return _read_stata(data, source)
    for magic, kind in _UNREAD.items():
        if data.startswith(magic):
            raise InputError(f"{source} is {kind}. Save the table as .xlsx or CSV.")
    return read_delimited(data, source, wanted, encoding)


def typed_table(frame: pd.DataFrame, source: str) -> Table:
    """A frame as a table whose rows count from 1."""
    cells = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    return Table(source, [str(name) for name in frame.columns], cells)


def _bytes(file: Path) -> bytes:
    if not (file.is_file() or file.is_fifo()):
        raise InputError(f"{file} is a device, not a file.")
    try:
        _check_size(file.stat().st_size, file.name)
        return file.read_bytes()
    except OSError as error:
        raise InputError(f"{file.name} cannot be read: {error.strerror}.") from None


def _check_size(size: int, source: str) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{source} holds {size / 2**30:.1f} GiB, and the limit is {MAX_BYTES // 2**30} GiB. "
            "Keep only the columns that you need, or the rows near the border."
        )


def _members(data: bytes, source: str) -> list[str]:
    try:
        return zipfile.ZipFile(io.BytesIO(data)).namelist()
    except zipfile.BadZipFile:
        raise InputError(f"{source} is damaged or cut short.") from None


def _only_table(data: bytes, names: list[str], source: str) -> bytes:
    tables = [n for n in names if n.lower().endswith(_IN_ARCHIVES) and "__MACOSX" not in n]
    if not tables:
        raise InputError(f"{source} holds no table that geord reads. Save it as .xlsx or CSV.")
    if len(tables) > 1:
        raise InputError(f"{source} holds {len(tables)} tables. Unzip it and name one.")
    archive = zipfile.ZipFile(io.BytesIO(data))
    _check_size(archive.getinfo(tables[0]).file_size, source)
    try:
        return archive.read(tables[0])
    except Exception as error:
        raise InputError(f"{source} cannot be unzipped: {error}.") from None


def _read_parquet(data: bytes, source: str, wanted: RequestedColumns) -> Table | None:
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        if b"geo" in (file.schema_arrow.metadata or {}) and not wanted.xy:
            return None
        # Without pandas' metadata, a saved index is a column like any other.
        return typed_table(file.read().to_pandas(ignore_metadata=True), source)
    except (pa.ArrowException, OSError):
        raise InputError(f"{source} is a Parquet file that is damaged or cut short.") from None


def _read_stata(data: bytes, source: str) -> Table:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UnicodeWarning)
        try:
            # Stata computes on the codes beneath value labels and dates, so geord does too.
            frame = pd.read_stata(io.BytesIO(data), convert_categoricals=False, convert_dates=False)
        except Exception:
            raise InputError(f"{source} is damaged, or is not a Stata file.") from None
    if any(issubclass(each.category, UnicodeWarning) for each in caught):
        warn(f"Some text in {source} is not UTF-8, so it was read as Latin-1.")
    return typed_table(frame, source)
