"""Writing a table of results as CSV, GeoJSON or a layer of a GeoPackage.

GDAL does not report a write that fails while it closes a file. So it writes to memory where it
can, and what it adds to a file on the disk is read back.
"""

from __future__ import annotations

import io
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from geord.errors import InputError
from geord.geometry.antimeridian import untorn
from geord.io.write import atomic_path, check_writable
from geord.io.write_spreadsheets import without_formulas

_INCOMPLETE = "the layer could not be added to a copy of it; the disk may be full"


def write_scan(pairs: Any, output: str) -> None:
    """Write the table of a scan in the format that the suffix of `output` names."""
    suffix, layer = Path(output).suffix.lower(), Path(output).stem
    with atomic_path(output) as path:
        if suffix == ".csv":
            without_formulas(pairs.drop(columns=pairs.geometry.name)).to_csv(path, index=False)
        elif suffix == ".geojson":
            # GeoJSON is longitude and latitude by definition.
            pairs = pairs.to_crs(4326)
            pairs.geometry = [untorn(line, pairs.crs) for line in pairs.geometry]
            path.write_bytes(_encoded(pairs, "GeoJSON", layer))
        elif _holds_other_work(target := check_writable(output), layer):
            _copy_with_layer(target, path, pairs, layer)
        else:
            path.write_bytes(_encoded(pairs, "GPKG", layer))


def _encoded(pairs: Any, driver: str, layer: str) -> bytes:
    memory = io.BytesIO()
    pairs.to_file(memory, driver=driver, layer=layer, index=False, engine="pyogrio")
    return memory.getvalue()


def _copy_with_layer(package: Path, copy: Path, pairs: Any, layer: str) -> None:
    try:
        # Unlike a copy of the file, this includes edits that an open GIS has yet to merge.
        with closing(sqlite3.connect(package)) as old, closing(sqlite3.connect(copy)) as new:
            old.backup(new)
            # One file, with no log beside it that a full disk could leave unmerged.
            new.execute("PRAGMA journal_mode = DELETE")
        pairs.to_file(copy, driver="GPKG", layer=layer, index=False, engine="pyogrio")
        written = pyogrio.read_dataframe(copy, layer=layer, columns=["pvalue"])
    except (sqlite3.Error, DataLayerError, DataSourceError) as error:
        raise OSError(_INCOMPLETE) from error
    if not np.array_equal(written["pvalue"], pairs["pvalue"], equal_nan=True):
        raise OSError(_INCOMPLETE)


def _holds_other_work(package: Path, layer: str) -> bool:
    """Whether it is a GeoPackage with layers besides `layer` and the tables of earlier scans."""
    if not package.exists():
        return False
    others = """
        SELECT 1 FROM gpkg_contents WHERE table_name != ? AND 'pvalue_adjusted' NOT IN
        (SELECT name FROM pragma_table_info(table_name))
    """
    try:
        with closing(sqlite3.connect(package)) as database:
            return database.execute(others, [layer]).fetchone() is not None
    except sqlite3.DatabaseError as error:
        if "locked" in str(error):
            raise InputError(f"{package.name} is in use by another program. Close it.") from None
        return False
