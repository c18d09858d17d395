"""`geord pooled`: the effect of a district's treatment, from all the borders at once."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import geord
from geord.cli import flags, load_inputs
from geord.cli.cluster import on_cluster
from geord.cli.messages import renaming, render
from geord.errors import InputError, recording

_FORMATS = (".csv", ".geojson")


def register(commands: Any) -> None:
    """Add the subcommand."""
    summary = "estimate the jump per unit of a district's treatment, over all borders"
    parser = commands.add_parser("pooled", help=summary, description=summary)
    flags.add_inputs(parser, pair=False)
    add = parser.add_argument_group("the pooling").add_argument
    add("--treatment", metavar="COL", required=True, help="a column of DISTRICTS, such as a tax")
    add("--output", metavar="FILE", help=f"also write the borders' table: {', '.join(_FORMATS)}")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    flags.add_outcome(parser)
    flags.add_settings(parser, folds=False, null=False)
    parser.set_defaults(run=run, support=None)


def run(args: argparse.Namespace) -> str:
    """Return the text to print."""
    if args.output is not None:
        if Path(args.output).suffix.lower() not in _FORMATS:
            raise InputError(f"--output must end in one of {', '.join(_FORMATS)}.")
        load_inputs.check_output(args)
    with recording() as notes:
        (data, outcome), keywords = load_inputs.points(args), load_inputs.keywords(args)
        districts = load_inputs.districts(args)
    keywords |= {"by": args.by, "treatment": args.treatment, "tolerance": args.tolerance}
    with on_cluster(args.scheduler), renaming(treatment="--treatment"):
        result = geord.pooled_effect(data, str(outcome), districts, **keywords)
    if args.output is not None:
        from geord.io.write_tables import write_scan

        write_scan(result.borders, args.output)
    # As with one border, what was said while reading the files stays with the result.
    return render(replace(result, warnings=(*notes, *result.warnings)), as_json=args.json)
