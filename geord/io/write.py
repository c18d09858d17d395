"""Writing files whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from geord.errors import GeordError, InputError, InputTypeError, MissingFileError, WriteError


def check_writable(path: str | os.PathLike[str]) -> Path:
    """Refuse a target that cannot be written, and return it with links followed.

    Call this before long work, so that a mistyped folder does not waste it.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"The file to write must be a path, not {type(path).__name__}.")
    name = os.fspath(path)
    target = Path(os.path.realpath(os.path.expanduser(name)))
    if name.endswith(("/", os.sep)) or os.path.isdir(target):
        raise InputError(f"Cannot write {name!r}: it names a folder. Give a file name.")
    if not os.path.isdir(target.parent):
        raise MissingFileError(
            f"Cannot write {name!r}: there is no folder {str(target.parent)!r}. Create it first."
        )
    if os.path.exists(target) and not os.path.isfile(target):
        raise InputError(f"Cannot write {name!r}: it is not an ordinary file. Choose another name.")
    if os.path.exists(target) and not os.access(target, os.W_OK):
        raise WriteError(f"Cannot write {name!r}: it is read-only. Choose another name.")
    if not os.access(target.parent, os.W_OK | os.X_OK):
        raise WriteError(f"Cannot write {name!r}: its folder is read-only. Choose another folder.")
    return target


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` if the block succeeds.

    It has the same suffix and folder, and does not exist yet: some GDAL drivers refuse an empty
    file. A format that names its layer after the file needs `layer=` given explicitly. An
    `OSError` in the block becomes a `WriteError` that names `path`.
    """
    target = check_writable(path)
    temporary = target.with_name(f".geord-{secrets.token_hex(6)}{Path(path).suffix}")
    with _writing(path):
        # Permission bits do not tell the whole story on network and read-only mounts.
        temporary.touch(exist_ok=False)
        temporary.unlink()
    try:
        with _writing(path):
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            os.replace(temporary, target)
    finally:
        # SQLite, behind a GeoPackage, keeps files of its own beside it.
        for ending in ("", "-journal", "-wal", "-shm"):
            with suppress(OSError):
                os.unlink(f"{temporary}{ending}")


@contextmanager
def _writing(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except GeordError:
        raise
    except OSError as error:
        kept = " The file of that name is as it was." if os.path.exists(path) else ""
        cause = str(error.strerror or error).rstrip(".")
        raise WriteError(f"Cannot write {os.fspath(path)!r}: {cause}.{kept}") from error


def write_page(page: str, output: str | os.PathLike[str]) -> None:
    """Write text as UTF-8, whole or not at all."""
    with atomic_path(output) as path:
        path.write_bytes(page.encode("utf-8", "replace"))
