"""The Dask cluster that --scheduler names."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager

from geord.cli.messages import say
from geord.errors import InputError, MissingExtraError

_CONNECT_SECONDS = 10


@contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    """Within the block, parallel work goes to the scheduler at `address`, if there is one."""
    if address is None:
        yield
        return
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
    # Dask logs tracebacks while it loses a scheduler, which the error then says in a line.
    logging.disable(logging.NOTSET if os.environ.get("GEORD_DEBUG") else logging.ERROR)
    try:
        with client:
            yield
    finally:
        logging.disable(logging.NOTSET)
