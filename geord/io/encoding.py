"""From a text file's bytes to its lines."""

from __future__ import annotations

import bz2
import codecs
import gzip
import lzma
import zlib

from geord.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMPRESSED = ((b"\x1f\x8b", gzip), (b"BZh9", bz2), (b"\xfd7zXZ", lzma))

# Filling the five gaps in cp1252 keeps distinct bytes distinct, whatever the true code page.
_CP1252 = "".join(bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(256))


def decompress(data: bytes, source: str) -> bytes:
    """Undo gzip, bzip2 or xz, if the bytes are in one of them."""
    for magic, module in _COMPRESSED:
        if data.startswith(magic):
            try:
                return module.decompress(data)
            except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"{source} is damaged or cut short: {error}.") from None
    return data


def decode(data: bytes, source: str, encoding: str | None) -> tuple[str, bool]:
    """Return the text, with lines that end in \\n, and whether its code page is a guess."""
    stated, guessed = encoding or _evident_encoding(data), False
    try:
        text = data.decode(stated or "utf-8")
    except LookupError:
        raise InputError(
            f"--encoding {encoding} is not known. Common ones are utf-8, cp1252, cp1250 and utf-16."
        ) from None
    except UnicodeError as error:
        if stated:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{source} is not valid {stated} on line {line}. Name its encoding with --encoding."
            ) from None
        text, guessed = _legacy(data), True
    # DOS ends a file with Ctrl-Z; joining files leaves their byte-order marks inside.
    text = text.rstrip("\x1a\x00").replace("\ufeff", "")
    if 0 < text.count("\x00") < len(text) / 1000 + 2:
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
