"""`geord demo`: both tests on the synthetic towns."""

from __future__ import annotations

import argparse
from typing import Any

import geord

_INTRODUCTION = """\
Synthetic data: {n:,} house sales in two made-up towns with a winding border.
In the north, Eastmere's side is dearer and has more sales; in the south,
it is the other way round. Both jumps cancel on average along the border."""

_CLOSING = """\
The usual estimates average over the whole border:
  log price  p = {outcome.pvalue:.2g}
  density    p = {density.pvalue:.2g}

On your own data:
  geord outcome sales.csv towns.shp --by name --treated Eastmere --outcome price --log"""


def register(commands: Any) -> None:
    """Add the subcommand."""
    summary = "run both tests on a synthetic pair of towns"
    parser = commands.add_parser("demo", help=summary, description=summary)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> str:
    """Return the text to print."""
    sales, towns = geord.datasets.synthetic_towns()
    border = geord.Border.from_frame(towns, by="name", treated="Eastmere", control="Westmere")
    parts = [
        _INTRODUCTION.format(n=len(sales)),
        geord.outcome_test(sales, "log_price", border, seed=0).summary(),
        geord.density_test(sales, border, seed=0).summary(),
        _CLOSING.format(
            outcome=geord.average_effect(sales, "log_price", border, seed=0),
            density=geord.average_density_jump(sales, border, seed=0),
        ),
    ]
    return "\n\n".join(parts)
