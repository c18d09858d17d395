"""`geord outcome` and `geord density`."""

from __future__ import annotations

import argparse
from typing import Any

import geord
from geord.cli import inputs, options
from geord.cli.messages import to_json, with_flags


def register(commands: Any) -> None:
    """Add the two subcommands."""
    for name, summary, add_own, run in (
        ("outcome", "test whether an outcome jumps at a border", options.add_outcome, run_outcome),
        ("density", "test whether points bunch on a side of it", options.add_support, run_density),
    ):
        parser = commands.add_parser(name, help=summary, description=summary)
        options.add_inputs(parser)
        add_own(parser)
        options.add_settings(parser)
        parser.set_defaults(run=run)


def run_outcome(args: argparse.Namespace) -> str:
    """Return the text to print."""
    data, outcome, border, keywords = inputs.one_border(args)
    return _render(geord.outcome_test(data, outcome, border, **keywords), args)


def run_density(args: argparse.Namespace) -> str:
    """Return the text to print."""
    data, _, border, keywords = inputs.one_border(args)
    return _render(geord.density_test(data, border, **keywords), args)


def _render(result: Any, args: argparse.Namespace) -> str:
    return to_json(result.to_dict()) if args.json else with_flags(result.summary())
