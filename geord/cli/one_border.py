"""`geord outcome` and `geord density`."""

from __future__ import annotations

import argparse
from typing import Any

import geord
from geord.cli import flags, load_inputs
from geord.cli.messages import to_json, with_flags


def register(commands: Any) -> None:
    """Add the two subcommands."""
    for name, summary, add_own, run in (
        ("outcome", "test whether an outcome jumps at a border", flags.add_outcome, run_outcome),
        ("density", "test whether points bunch on a side of it", flags.add_support, run_density),
    ):
        parser = commands.add_parser(name, help=summary, description=summary)
        flags.add_inputs(parser)
        add_own(parser)
        flags.add_settings(parser)
        parser.set_defaults(run=run)


def run_outcome(args: argparse.Namespace) -> str:
    """Return the text to print."""
    data, outcome, border, keywords = load_inputs.one_border(args)
    return _render(geord.outcome_test(data, outcome, border, **keywords), args)


def run_density(args: argparse.Namespace) -> str:
    """Return the text to print."""
    data, _, border, keywords = load_inputs.one_border(args)
    return _render(geord.density_test(data, border, **keywords), args)


def _render(result: Any, args: argparse.Namespace) -> str:
    return to_json(result.to_dict()) if args.json else with_flags(result.summary())
