"""The file in which a scan keeps its finished pairs. docs/scan.md describes the format.

It is only ever appended to, and every release must read every earlier version of it.
"""

from __future__ import annotations

import hashlib
import json
import os
import zlib
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geord._version import __version__
from geord.errors import InputError, WriteError, option
from geord.io.write import atomic_path, check_writable

FORMAT, VERSION = "geord scan checkpoint", 1

_LONGEST_HEADER = 1 << 20
_FILLED_IN = ("seed", "folds", "splits", "draws")


class Checkpoint:
    """A checkpoint file, which need not exist yet. Nothing is written before `resume`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = check_writable(path)
        self.name = repr(os.fspath(path))
        self._header = self._read_header(self._path)
        self._versions: dict[tuple[str, str], str] = {}

    def defaults(self, taken: Collection[str]) -> dict[str, Any]:
        """The file's values of those options in `taken` that geord fills in when they are left out.

        A scan begun under one release's defaults must resume under the next one's.
        """
        stored = {} if self._header is None else self._header["settings"]
        return {name: stored[name] for name in _FILLED_IN if name in taken and name in stored}

    def resume(self, inputs: dict[str, str], settings: dict[str, Any]) -> list[dict[str, Any]]:
        """The rows finished so far. Starts a new file, or refuses one from another scan.

        `inputs` holds a `fingerprint` of each input, and `settings` plain values.
        """
        if self._header is None:
            header = {"format": FORMAT, "version": VERSION, "geord": __version__}
            with atomic_path(self._path) as temporary:
                temporary.write_bytes(_line({**header, "inputs": inputs, "settings": settings}))
            return []
        self._refuse_changes(self._header, inputs, json.loads(_line(settings)))
        records = self._read_records()
        self._versions = {(r["row"]["treated"], r["row"]["control"]): r["geord"] for r in records}
        method = self._header["settings"].get("method")
        return [_completed(record["row"], method) for record in records]

    def tested_by(self, treated: str, control: str) -> str:
        """The version of geord behind a pair's row: this one, unless `resume` supplied it."""
        return self._versions.get((treated, control), __version__)

    def add(self, row: dict[str, Any]) -> None:
        """Keep a finished row; it is on the disk when this returns."""
        self._append(_line({"geord": __version__, "crc32": _crc(row), "row": row}))

    def _append(self, data: bytes) -> None:
        try:
            with self._path.open("ab") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise WriteError(
                f"Cannot add to the checkpoint {self.name}: {error.strerror or error}. What it "
                "holds is safe; run the scan again to resume."
            ) from error

    def _read_header(self, path: Path) -> dict[str, Any] | None:
        if not path.exists() or not path.stat().st_size:
            return None
        with path.open("rb") as file:
            header = _parse(file.readline(_LONGEST_HEADER))
        ours, version = header.get("format") == FORMAT, header.get("version")
        if ours and isinstance(version, int) and version > VERSION:
            raise InputError(
                f"The checkpoint {self.name} was made by a later geord ({header.get('geord')}). "
                f"Upgrade geord, or choose another {option('checkpoint')}."
            )
        if not (ours and all(isinstance(header.get(k), dict) for k in ("inputs", "settings"))):
            raise InputError(
                f"{self.name} exists and is not a geord checkpoint, so it was left alone. "
                f"Choose another {option('checkpoint')}."
            )
        return header

    def _refuse_changes(
        self, header: dict[str, Any], inputs: dict[str, str], settings: dict[str, Any]
    ) -> None:
        old = header["settings"]
        # A setting that is absent counts as None, so that a release can add one.
        changes = [
            f"{name} was {old.get(name)!r} and is now {settings.get(name)!r}"
            for name in {**old, **settings}
            if old.get(name) != settings.get(name)
        ]
        cause = f"with other settings: {'; '.join(changes)}"
        if not changes:
            old = header["inputs"]
            changes = [name for name in {**old, **inputs} if old.get(name) != inputs.get(name)]
            cause = f"from other data: the {' and the '.join(changes)} changed"
        if changes:
            raise InputError(
                f"The checkpoint {self.name} was made {cause}. Repeat that scan exactly, or "
                f"start afresh by deleting the file or choosing another {option('checkpoint')}."
            )

    def _read_records(self) -> list[dict[str, Any]]:
        """Skips lines that a kill cut short or that were damaged; their pairs are tested again."""
        lines = self._path.read_bytes().split(b"\n")
        if lines[-1]:
            self._append(b"\n")
        return [
            record
            for record in map(_parse, lines[1:])
            if isinstance(record.get("row"), dict)
            and isinstance(record.get("geord"), str)
            and record.get("crc32") == _crc(record["row"])
        ]


def _completed(row: dict[str, Any], method: str | None) -> dict[str, Any]:
    """A row with the corrected estimate, which releases up to 0.2.0 did not write.

    In those it was the middle of the interval for the paper's method, and else the estimate.
    """
    if "corrected_estimate" in row or row.get("estimate") is None:
        return row
    corrected = row["estimate"]
    if method == "paper":
        corrected = (row["conf_low"] + row["conf_high"]) / 2
    return {**row, "corrected_estimate": corrected}


def fingerprint(*parts: Iterable[Any]) -> str:
    """A SHA-256 of arrays or lists that depends on their values alone, not on any library.

    Examples
    --------
    >>> fingerprint(np.array([1, 2])) == fingerprint(pd.Series([1.0, 2.0], dtype="Float32"))
    True
    """
    digest = hashlib.sha256()
    for part in parts:
        values = pd.Series(part).infer_objects()
        if values.dtype.kind in "biuf" and not (values.abs() > 2**53).any():
            numbers = values.to_numpy(dtype=float, na_value=np.nan)
            # NaN and zero each have several spellings in binary.
            data = np.where(np.isnan(numbers), np.nan, numbers + 0.0).astype("<f8").tobytes()
        else:
            texts = zip(map(str, values.tolist()), values.isna().tolist(), strict=True)
            data = json.dumps([None if missing else text for text, missing in texts]).encode()
        digest.update(len(data).to_bytes(8, "little") + data)
    return digest.hexdigest()


def _line(value: dict[str, Any]) -> bytes:
    return json.dumps(value, allow_nan=False).encode() + b"\n"


def _crc(row: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(row, sort_keys=True, separators=(",", ":")).encode())


def _parse(line: bytes) -> dict[str, Any]:
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}
