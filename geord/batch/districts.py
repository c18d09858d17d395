"""The districts of an analysis of all their borders, and the rows that are beside none."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable
from typing import Any

import geopandas as gpd
import numpy as np

from geord._utils.text import listing
from geord._utils.typing import Bools, Floats, Ints
from geord.errors import InputError, option, warn
from geord.io.district_names import dissolve, look_alikes
from geord.io.vector_files import read_districts


def no_borders() -> InputError:
    """The error for districts of which no two are neighbours."""
    return InputError(
        f"No two districts share a border. Check {option('by')}; if their outlines are meant to "
        f"meet, pass a {option('tolerance')} wider than the gaps."
    )


def as_frame(districts: Any, layer: str | int | None, crs: Any) -> gpd.GeoDataFrame:
    """The districts, read from their file if that is what was given."""
    if isinstance(districts, str | os.PathLike):
        return read_districts(districts, layer=layer, crs=crs)
    if layer is not None:
        raise InputError(
            f"{option('layer')} chooses from a file, and these districts are already read."
        )
    return districts


def named_regions(districts: gpd.GeoDataFrame, by: Hashable, crs: Any) -> gpd.GeoSeries:
    """In order of name, so that the order of the rows decides nothing."""
    regions = dissolve(districts, by, crs=crs)
    names = list(regions.index)
    if twins := look_alikes(names, names):
        warn(
            f"{listing(twins)} differ only in case or spacing, and were taken as separate "
            f"districts. If they are the same, tidy the column {by!r}."
        )
    if len(set(map(str, names))) < len(names):
        raise InputError(f"{option('by', by)} has names that are alike as text, such as 1 and '1'.")
    if len(names) < 2:
        raise InputError(
            f"A border needs at least two districts, and {option('by', by)} gives {len(names)}."
        )
    order = names if regions.index.dtype.kind in "iuf" else list(map(str, names))
    return regions.iloc[sorted(range(len(names)), key=order.__getitem__)]


def beside_no_border(
    xy: Floats, members: list[Ints], pairs: Iterable[tuple[int, int]]
) -> dict[str, Bools]:
    """The rows that are in none of these `pairs` of districts, by reason."""
    located = np.isfinite(xy[:, 0]) & np.isfinite(xy[:, 1])
    inside, used = np.zeros_like(located), np.zeros_like(located)
    paired = {district for pair in pairs for district in pair}
    for district, rows in enumerate(members):
        inside[rows] = True
        used[rows] |= district in paired
    return {
        "with no coordinates": ~located,
        "outside every district": located & ~inside,
        "in districts that border no other": inside & ~used,
    }
