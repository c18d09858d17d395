"""Which encoding a file's text is in: the one named, the one marked, UTF-8, or else cp1252."""

from __future__ import annotations

import codecs
import contextlib
import itertools
import re
from collections.abc import Callable

import pandas as pd

from geord.errors import InputError, option, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# Filling the five gaps in cp1252 keeps distinct bytes distinct, whatever the true code page.
_CP1252 = "".join(bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(256))
_MOJIBAKE = re.compile("[\xc2-\xef][\x80-\xbf]")


def to_text(data: bytes, source: str, encoding: str | None) -> tuple[str, bool]:
    """Return the text, and whether its code page is a guess."""
    stated = encoding or _evident_encoding(data)
    try:
        return data.decode(stated or "utf-8"), False
    except LookupError:
        raise InputError(
            f"{option('encoding', encoding)} is not known. Common ones are utf-8, cp1252, cp1250 "
            "and utf-16."
        ) from None
    except UnicodeError as error:
        if stated:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{source} is not valid {stated} on line {line}. Name its encoding with "
                f"{option('encoding')}."
            ) from None
        return _legacy(data), True


def decode(data: bytes, source: str, encoding: str | None) -> tuple[str, bool]:
    """As `to_text`, for a table: its lines end in \\n, and it has no NUL bytes."""
    text, guessed = to_text(data, source, encoding)
    # DOS ends a file with Ctrl-Z; joining files leaves their byte-order marks inside.
    text = text.rstrip("\x1a\x00").replace("\ufeff", "")
    if "\x00" in text and text.count("\x00") < len(text) / 1000 + 2:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise InputError(f"Line {line} of {source} holds a NUL byte, a sign of damage. Remove it.")
    if "\x00" in text:
        raise InputError(
            f"{source} is not a table that geord can read. Use CSV, .xlsx, .dta, Parquet or a "
            "geographic file; if it is text, name its encoding with --encoding."
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, guessed


def warn_of_guess(source: str) -> None:
    """Say that a file which should have been UTF-8 was not."""
    warn(
        f"The text in {source} is not the UTF-8 that it claims to be, so it was read as "
        f"Windows-1252 (Latin-1). If names look wrong, pass {option('encoding')}."
    )


def read_decoded(
    read: Callable[[str | None], pd.DataFrame], source: str, encoding: str | None, *, dbf: bool
) -> pd.DataFrame:
    """As `to_text`, for a reader that decodes a file itself, given an encoding or None."""
    if encoding is not None:
        try:
            return read(encoding)
        except (UnicodeError, LookupError):
            raise InputError(
                f"{source} cannot be read with {option('encoding', encoding)}."
            ) from None
    try:
        frame = read(None)
    except UnicodeError:
        warn_of_guess(source)
        try:
            return read("cp1252")
        except UnicodeError:
            return read("latin-1")
    # A shapefile that declares nothing is read as Latin-1, though most today are UTF-8.
    if dbf and _looks_like_utf8(frame):
        with contextlib.suppress(UnicodeError):
            return read("utf-8")
    return frame


def _looks_like_utf8(frame: pd.DataFrame) -> bool:
    """Whether the text has the pairs, such as Ã£, that UTF-8 makes when read as Latin-1."""
    texts = (column for _, column in frame.items() if column.dtype.name in ("object", "str"))
    values = (value for column in texts for value in column.dropna().astype(str).unique())
    return any(_MOJIBAKE.search(str(value)) for value in itertools.chain(frame.columns, values))


def _legacy(data: bytes) -> str:
    """Read as cp1252 the whole file or, if it is mostly UTF-8, the bytes that are not."""
    text = data.decode("utf-8", "surrogateescape")
    stray = len(text) - len(data.decode("utf-8", "ignore"))
    if len(data) - len(text) >= stray:
        return text.translate({0xDC00 + byte: _CP1252[byte] for byte in range(128, 256)})
    return codecs.charmap_decode(data, "strict", _CP1252)[0]


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Digits and delimiters leave every other byte of UTF-16 zero.
    head = data[:4000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
