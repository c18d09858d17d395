"""Writing a table of results as CSV, GeoJSON or a layer of a GeoPackage."""

from __future__ import annotations

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from geord.errors import InputError
from geord.geometry.antimeridian import untorn
from geord.io.write import atomic_path, check_writable

_FORMULA_STARTS = ("=", "+", "-", "@")


def without_formulas(table: pd.DataFrame) -> pd.DataFrame:
    """A copy in which no text would be run as a formula when a spreadsheet opens it as CSV.

    Examples
    --------
    >>> without_formulas(pd.DataFrame({"name": ["=1+1", "Ames"], "x": [-1, 2]})).values.tolist()
    [["'=1+1", -1], ['Ames', 2]]
    """

    def defuse(value: Any) -> Any:
        risky = isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS)
        return f"'{value}" if risky else value

    safe = pd.DataFrame(table, copy=True)
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind in "OU" and dtype.name != "geometry":
            safe.isetitem(position, safe.iloc[:, position].map(defuse))
    if safe.index.dtype.kind in "OU":
        names = safe.index.names
        levels = [safe.index.get_level_values(i).map(defuse) for i in range(len(names))]
        safe.index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]
    return safe


def write_scan(pairs: Any, output: str) -> None:
    """Write the table of a scan in the format that the suffix of `output` names."""
    suffix = Path(output).suffix.lower()
    with atomic_path(output) as path:
        if suffix == ".csv":
            without_formulas(pairs.drop(columns=pairs.geometry.name)).to_csv(path, index=False)
            return
        if suffix == ".geojson":
            # GeoJSON is longitude and latitude by definition.
            pairs = pairs.to_crs(4326)
            pairs.geometry = [untorn(line, pairs.crs) for line in pairs.geometry]
        elif _holds_other_work(target := check_writable(output), Path(output).stem):
            # Unlike a copy of the file, this includes edits that an open GIS has yet to merge.
            with closing(sqlite3.connect(target)) as old, closing(sqlite3.connect(path)) as new:
                old.backup(new)
        pairs.to_file(path, layer=Path(output).stem, index=False)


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
