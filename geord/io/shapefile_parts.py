"""Checking that a shapefile's parts belong together. GDAL pairs their records by position."""

from __future__ import annotations

import zipfile
from pathlib import Path
from typing import Any

from geord.errors import InputError

_HEADER = 100


def check_parts(folder: Path | zipfile.Path, stem: str, name: str) -> None:
    """Refuse a shapefile whose parts are cut short, or disagree on the number of records."""
    files: list[Any] = list(folder.iterdir())
    parts = {file.name[len(stem) :].lower(): file for file in files if file.name.startswith(stem)}
    if ".shp" not in parts or ".shx" not in parts:
        return
    shapes, index = parts[".shp"].read_bytes(), parts[".shx"].read_bytes()
    # Lengths and offsets are in 16-bit words.
    length = 2 * int.from_bytes(shapes[24:28])
    if length > len(shapes):
        raise InputError(f"{name} cannot be read: it is cut short. Copy it again.")
    counts = {".shx": max(len(index) - _HEADER, 0) // 8}
    end = 2 * (int.from_bytes(index[-8:-4]) + int.from_bytes(index[-4:])) + 8
    counts[".shp"] = counts[".shx"] if end == length else _count(shapes, length, counts[".shx"])
    if ".dbf" in parts:
        table = parts[".dbf"].read_bytes()
        stated, start, width = (
            int.from_bytes(table[i:j], "little") for i, j in ((4, 8), (8, 10), (10, 12))
        )
        counts[".dbf"] = min(stated, max(len(table) - start, 0) // max(width, 1))
    for part, count in counts.items():
        if count != counts[".shp"]:
            raise InputError(
                f"{name} cannot be read: its .shp file has {counts['.shp']:,} shapes, but its "
                f"{part} file has {count:,} records, so rows would be paired with the wrong "
                "shapes. Copy all its parts again, or export it afresh."
            )


def _count(shapes: bytes, length: int, indexed: int) -> int:
    """The records in a .shp file. If editing has left them out of order, the index is trusted."""
    count, offset = 0, _HEADER
    while offset + 8 <= length:
        count += 1
        if int.from_bytes(shapes[offset : offset + 4]) != count:
            return indexed
        offset += 8 + 2 * int.from_bytes(shapes[offset + 4 : offset + 8])
    return count
