"""`geord report`: the tests and their checks as one HTML file."""

from __future__ import annotations

import argparse
from typing import Any

import geord
from geord.cli import inputs, options


def register(commands: Any) -> None:
    """Add the subcommand."""
    summary = "write both tests and their checks as one HTML file"
    parser = commands.add_parser("report", help=summary, description=summary)
    options.add_inputs(parser)
    parser.add_argument("--output", metavar="FILE", required=True, help="the HTML file to write")
    options.add_outcome(parser)
    options.add_support(parser)
    options.add_settings(parser, json=False)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> str:
    """Return the text to print."""
    inputs.check_output(args)
    data, outcome, border, keywords = inputs.one_border(args)
    geord.report(data, outcome, border, output=args.output, **keywords)
    return f"Wrote {args.output}"
