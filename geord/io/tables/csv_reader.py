"""CSV and its relatives, as spreadsheets and statistics programs save them."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from geord.errors import InputError, warn
from geord.io.encoding import decode
from geord.io.tables.find_header import HEADER_DEPTH, RequestedColumns
from geord.io.tables.raw_table import TEXT, Table

# Spaces come last, and win only where nothing else finds the header.
_DELIMITERS = (",", ";", "\t", "|", " ")
_NUMBER = re.compile(r'\s*"?[-+]?\d[\d.,]*"?\s*')

Record = tuple[int, int, list[str]]  # first line, last line, cells


def read_delimited(
    data: bytes, source: str, wanted: RequestedColumns, encoding: str | None
) -> Table:
    """Read a text table. The delimiter is the one under which some line names the coordinates."""
    text, guessed = decode(data, source, encoding)
    if not text or text.isspace():
        raise InputError(f"{source} is empty.")
    # A polygon written as WKT easily exceeds the csv module's default limit.
    csv.field_size_limit(2**31 - 1)
    delimiter, header, last = _find_header(text, wanted)
    body = "".join(text.split("\n", last)[last:])
    del text
    cells = _regular_rows(body, delimiter, header, last + 1, source)
    if cells is None:
        # Without a header that names coordinates, the caller's error is the useful one.
        complete, _ = wanted.score(header)
        header, cells = _any_rows(body if complete else "", delimiter, header, last + 1, source)
    return Table(
        source,
        header,
        cells,
        where="on line",
        freeform=True,
        point_is_usual=delimiter == ",",
        guessed_encoding=guessed,
    )


def _find_header(text: str, wanted: RequestedColumns) -> tuple[str, list[str], int]:
    """The delimiter, the header's cells, and the line on which it ends."""
    lines = [line + "\n" for line in text[:2_000_000].split("\n", HEADER_DEPTH)[:HEADER_DEPTH]]
    stated = re.fullmatch(r'"?sep=(.)"?[,;\t]*\n', lines[0], re.IGNORECASE)
    candidates = []
    for delimiter in stated[1] if stated and stated[1] != '"' else _DELIMITERS:
        records = list(_records(lines, delimiter, 1))
        # A stray quote in a title would swallow the header, so lines are also tried alone.
        if any(first < last for first, last, _ in records):
            records += [next(_records([line], delimiter, i)) for i, line in enumerate(lines, 1)]
        (complete, named, words), row = wanted.best_row([cells for *_, cells in records])
        _, last, header = records[row]
        if delimiter == " " and header[:1] == ["#"]:
            header = header[1:]
        rank = (complete, delimiter != " " and len(header) > 1, named, words, len(header))
        candidates.append((rank, delimiter, header, last))
    return max(candidates, key=lambda candidate: candidate[0])[1:]


def _records(lines: list[str], delimiter: str, start: int) -> Iterator[Record]:
    if delimiter == " ":
        lines = [line.strip().replace("\t", " ") + "\n" for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    first = start
    for cells in reader:
        yield first, start + reader.line_num - 1, cells
        first = start + reader.line_num


def _regular_rows(
    body: str, delimiter: str, header: list[str], start: int, source: str
) -> pd.DataFrame | None:
    """Parse quickly if every line is one row, nearly all of the header's width; otherwise None."""
    if delimiter == " " or not delimiter.isascii() or not header:
        return None
    if '"' in body and f'{delimiter} "' in body:
        return None
    width, count = len(header), body.count("\n") + (not body.endswith("\n"))
    names, odd = [str(i) for i in range(width)], {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        odd[start + row.number - 1] = row.text
        return "skip" if 100 * len(odd) <= count and row.text.count('"') % 2 == 0 else "error"

    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values='"' in body,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) + len(odd) != count:
        return None
    cells = table.to_pandas(types_mapper=lambda _: pd.StringDtype("pyarrow"))
    lines = pd.RangeIndex(start, start + count)
    if not odd:
        return cells.set_axis(lines)
    rows = {line: next(_records([text], delimiter, line))[2] for line, text in odd.items()}
    data = {line: row for line, row in rows.items() if len(row) > 1}
    ended = body.endswith("\n") or lines[-1] not in data
    _check_widths(data, header, source, padded=True, ended=ended, usual=width)
    cells = cells.set_axis(lines.delete([line - start for line in odd]))
    cells = pd.concat([cells, _padded(rows, width).set_axis(names, axis=1)])
    return cells if cells.index.is_monotonic_increasing else cells.sort_index()


def _any_rows(
    body: str, delimiter: str, header: list[str], start: int, source: str
) -> tuple[list[str], pd.DataFrame]:
    """Parse rows of any shape, refusing those whose cells may have shifted."""
    lines = io.StringIO(body, newline="\n").readlines()
    rows: dict[int, list[str]] = {}
    for first, last, cells in _records(lines, delimiter, start):
        if first < last:
            _check_quotes(lines[first - start : last - start + 1], delimiter, first, source)
        if cells and (len(cells) > 1 or cells[0].strip()):
            rows[first] = cells
    data = {line: cells for line, cells in rows.items() if len(cells) > 1 or len(header) == 1}
    if data and all(
        len(cells) == len(header) + 1 and lines[line - start][0] == '"' and cells[-1]
        for line, cells in islice(data.items(), 100)
    ):
        # R's write.table puts quoted row names first, and gives them no header.
        header = ["", *header]
    usual = (Counter(map(len, data.values())).most_common(1) or [(0, 0)])[0][0]
    ended = body.endswith("\n")
    _check_widths(data, header, source, padded=delimiter != " ", ended=ended, usual=usual)
    return header, _padded(rows, len(header))


def _padded(rows: dict[int, list[str]], width: int) -> pd.DataFrame:
    grid = [
        cells if len(cells) == width else (cells + [""] * width)[:width] for cells in rows.values()
    ]
    frame = pd.DataFrame(grid, index=list(rows), columns=range(width), dtype=object)
    return frame.astype(TEXT)


def _check_quotes(lines: list[str], delimiter: str, first: int, source: str) -> None:
    """Refuse a cell of several lines if it is really a stray quote that swallowed rows."""
    try:
        width = len(
            next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
        )
    except csv.Error:
        stray = True
    else:
        split = (line.split(delimiter) for line in lines)
        stray = sum(len(cells) >= width and _count_numbers(cells) > 1 for cells in split) > 1
    if stray:
        raise InputError(
            f"Line {first} of {source} opens a quote that runs on over the next rows. "
            "Close or remove it."
        )


def _check_widths(
    rows: dict[int, list[str]],
    header: list[str],
    source: str,
    *,
    padded: bool,
    ended: bool,
    usual: int,
) -> None:
    """Refuse rows with too many cells; say so if some have too few."""
    named = max((i + 1 for i, cell in enumerate(header) if cell.strip()), default=0)
    width = len(header)
    short = []
    for line, cells in rows.items():
        if len(cells) == width or _count_numbers(cells) == 0 or cells[0].startswith("#"):
            continue
        if len(cells) > width:
            # Spare delimiters are harmless only if the other rows have them too.
            spare = not "".join(cells[width:]).strip()
            if spare and len(cells) <= usual:
                continue
            raise InputError(
                f"Line {line} of {source} has {len(cells)} cells, but the header has {width}. "
                "Put quotes around any value that holds the delimiter, such as 1,200."
            )
        if len(cells) < named:
            short.append(line)
    if not short:
        return
    found = (
        f"Line {short[0]} of {source} has {len(rows[short[0]])} cells, but the header has {named}"
    )
    if not padded:
        raise InputError(f"{found}. Between spaces, write a missing value as NA.")
    if not ended and short == [max(rows)]:
        raise InputError(f"{found}. The file seems cut short: complete or delete that line.")
    others = f" ({len(short):,} lines are short)" if len(short) > 1 else ""
    warn(f"{found}{others}. The absent cells were taken to be the last ones, and empty.")


def _count_numbers(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
