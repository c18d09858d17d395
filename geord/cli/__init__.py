"""The `geord` command. Each subcommand is a module with `register` and `run`.

Nothing slow is imported before `main` is ready for Ctrl-C.
"""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext, redirect_stdout, suppress

from geord._utils.process import IS_THE_COMMAND
from geord.cli.process import as_whole_process

# What a shell reports for a program that SIGINT or SIGPIPE ended.
_INTERRUPTED, _BROKEN_PIPE = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code."""
    signals: list[int] = []
    try:
        with as_whole_process(signals) if IS_THE_COMMAND else nullcontext():
            return _report_errors(argv, signals)
    except KeyboardInterrupt:
        return 128 + signals[0] if signals else _INTERRUPTED


def _report_errors(argv: Sequence[str] | None, signals: list[int]) -> int:
    from geord.cli.messages import describe, say

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        code = _run(argv)
        sys.stdout.flush()
    except BrokenPipeError:
        _abandon_stdout()
        return _BROKEN_PIPE
    except Exception as error:
        if signals:
            # Compiled libraries turn an interrupt into errors of their own, such as ImportError.
            raise KeyboardInterrupt from None
        if os.environ.get("GEORD_DEBUG"):
            raise
        say("error", describe(error))
        try:
            sys.stdout.flush()
        except OSError:
            _abandon_stdout()
        return 1
    return code


def _run(argv: Sequence[str] | None) -> int:
    from geord.cli.messages import deferred_warnings, in_flags
    from geord.cli.parser import build_parser

    parser = build_parser()
    try:
        args = parser.parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    if args.run is None:
        parser.print_help(sys.stderr)
        return 2
    with in_flags(), deferred_warnings() as shown:
        # Only the result may reach stdout, whatever a library prints.
        with redirect_stdout(sys.stderr):
            output = args.run(args)
        if not getattr(args, "json", False):
            shown.append(output)
    print(output)
    return 0


def _abandon_stdout() -> None:
    """Keep Python from complaining again when it flushes stdout at exit."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
