"""The parser of the whole command line."""

from __future__ import annotations

import geord
from geord.cli import demo, one_border, pooled, report, scan
from geord.cli.flags import Parser


def build_parser() -> Parser:
    """A parser with every subcommand, whose result's `run` does the work."""
    parser = Parser(
        prog="geord",
        description="Test for a jump anywhere along a border, even if it changes sign.",
        epilog="Start with `geord demo`. `geord COMMAND --help` lists a command's options.",
    )
    parser.add_argument("--version", action="version", version=f"geord {geord.__version__}")
    parser.set_defaults(run=None)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for module in (demo, one_border, report, scan, pooled):
        module.register(commands)
    return parser
