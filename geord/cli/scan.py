"""`geord scan`: one test for every pair of neighbouring districts."""

from __future__ import annotations

import argparse
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import geord
from geord._files import atomic_path, check_writable
from geord.cli import inputs, options
from geord.cli.messages import say, to_json
from geord.errors import InputError, MissingExtraError

_FORMATS = (".gpkg", ".geojson", ".csv")
_SHOWN = ("treated", "control", "estimate", "std_error", "pvalue", "pvalue_adjusted", "status")
_CONNECT_SECONDS = 10


def register(commands: Any) -> None:
    """Add the subcommand."""
    summary = "test every pair of neighbours: the outcome or, without --outcome, the density"
    parser = commands.add_parser("scan", help=summary, description=summary)
    options.add_inputs(parser, pair=False)
    add = parser.add_argument_group("the scan").add_argument
    add("--output", metavar="FILE", help=f"also write the table: {', '.join(_FORMATS)}")
    add("--checkpoint", metavar="PATH", help="keep finished pairs here, and resume from them")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    options.add_outcome(parser, required=False)
    options.add_support(parser)
    options.add_settings(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> str:
    """Return the text to print."""
    if args.output is not None:
        if Path(args.output).suffix.lower() not in _FORMATS:
            raise InputError(f"--output must end in one of {', '.join(_FORMATS)}.")
        inputs.check_output(args)
        if args.checkpoint and check_writable(args.checkpoint) == check_writable(args.output):
            raise InputError("--output would overwrite the checkpoint. Choose another name.")
    data, outcome = inputs.points(args)
    districts, keywords = inputs.districts(args), inputs.keywords(args)
    if args.tolerance is not None:
        keywords["tolerance"] = args.tolerance
    with _client(args.scheduler):
        pairs = geord.scan(
            data, outcome, districts, by=args.by, checkpoint=args.checkpoint, **keywords
        )
    if args.output is not None:
        _write(pairs, args.output)
    table = pairs.drop(columns=pairs.geometry.name)
    if args.json:
        return to_json(table.astype(object).where(table.notna(), None).to_dict("records"))
    return str(table[list(_SHOWN)].to_string(index=False, na_rep="", float_format="{:.3g}".format))


def _client(address: str | None) -> AbstractContextManager[Any]:
    if address is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise MissingExtraError(
            "--scheduler needs Dask. Install it with: pip install 'dask[distributed]'"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot use the Dask scheduler at {address}: {error}") from None
    if not client.nthreads():
        say("warning", f"The Dask scheduler at {address} has no workers yet; waiting for one.")
    return client


def _write(pairs: Any, output: str) -> None:
    from geord.analyses.tables import without_formulas

    suffix = Path(output).suffix.lower()
    with atomic_path(output) as path:
        if suffix == ".csv":
            without_formulas(pairs.drop(columns=pairs.geometry.name)).to_csv(path, index=False)
        else:
            # GeoJSON is longitude and latitude by definition.
            placed = pairs.to_crs(4326) if suffix == ".geojson" else pairs
            placed.to_file(path, layer=Path(output).stem, index=False)
