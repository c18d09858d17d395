"""The `geord` command. Each subcommand is a module with `register` and `run`."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout, suppress

import geord
from geord.cli import demo, outcome_density, report, scan
from geord.cli.flags import Parser
from geord.cli.messages import deferred_warnings, describe, say

# What a shell reports for a program that SIGINT or SIGPIPE ended.
_INTERRUPTED, _BROKEN_PIPE = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        code = _run(argv)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        _abandon_stdout()
        return _BROKEN_PIPE
    except Exception as error:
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
    parser = _parser()
    try:
        args = parser.parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    if args.run is None:
        parser.print_help(sys.stderr)
        return 2
    with deferred_warnings() as shown:
        # Only the result may reach stdout, whatever a library prints.
        with redirect_stdout(sys.stderr):
            output = args.run(args)
        if not getattr(args, "json", False):
            shown.append(output)
    print(output)
    return 0


def _parser() -> Parser:
    parser = Parser(
        prog="geord",
        description="Test for a jump anywhere along a border, even if it changes sign.",
        epilog="Start with `geord demo`. `geord COMMAND --help` lists a command's options.",
    )
    parser.add_argument("--version", action="version", version=f"geord {geord.__version__}")
    parser.set_defaults(run=None)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for module in (demo, outcome_density, report, scan):
        module.register(commands)
    return parser


def _abandon_stdout() -> None:
    """Keep Python from complaining again when it flushes stdout at exit."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
