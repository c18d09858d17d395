"""The progress bar for long work."""

from __future__ import annotations

import sys
from typing import Any

# Work that ends sooner than this shows no bar, unless one was asked for.
_QUIET_SECONDS = 1.5


def progress_bar(total: int, description: str, progress: bool | None) -> Any:
    """A tqdm bar to use in a `with` block. `None` shows it only in a terminal or notebook."""
    from tqdm import tqdm

    watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    return tqdm(
        total=total,
        desc=description,
        disable=not (watched if progress is None else progress),
        delay=0 if progress else _QUIET_SECONDS,
        leave=False,
    )
