"""Telling the `geord` command from a program that imports geord."""

from __future__ import annotations

import os
import sys


def _is_the_command() -> bool:
    """Whether this process is ``geord ...`` or ``python -m geord ...``, while it starts."""
    program = sys.argv[0] if sys.argv else ""
    if program == "-m":
        # So Python fills argv while it imports the package of the module that it is to run.
        return sys.orig_argv[-len(sys.argv) :][:1] in (["geord"], ["-mgeord"])
    return os.path.basename(program) in ("geord", "geord.exe")


IS_THE_COMMAND = _is_the_command()
