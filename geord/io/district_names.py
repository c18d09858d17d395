"""Finding districts in a frame by name or code, and dissolving them."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Hashable, Iterable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geord._utils.text import listing
from geord._utils.typing import Bools
from geord.errors import InputError, NotFoundError, warn
from geord.geometry import crs as crss
from geord.geometry.repair import flatten, geometry_of, merge, settle_crs
from geord.io.columns import column_or_index


def dissolve(districts: gpd.GeoDataFrame, by: Hashable, *, crs: Any = None) -> gpd.GeoSeries:
    """One valid, flat region for each value of `by`, in order of first appearance.

    Repairs, and rows that have no name or no area, are reported in warnings.
    """
    series = geometry_of(districts, "districts")
    settled = settle_crs(series, crss.as_crs(crs), "the districts")
    require_polygons(series)
    codes, names = pd.factorize(keys_of(districts, by))
    if unnamed := int((codes < 0).sum()):
        warn(f"Left out {unnamed:,} rows of the districts that have no {by}.")
    geometries = series.to_numpy()
    regions, repaired = [], []
    for code, name in enumerate(names):
        region, fault = merge(flatten(geometries[codes == code], settled, f"district {name}"))
        regions.append(region)
        if fault:
            repaired.append(name)
    if repaired:
        warn(f"Repaired invalid rings in {listing(repaired)}.")
    result = gpd.GeoSeries(regions, index=pd.Index(names, name=by), crs=settled)
    if result.is_empty.any():
        warn(f"Left out districts with no area: {listing(result.index[result.is_empty])}.")
    return result[~result.is_empty]


def require_polygons(series: gpd.GeoSeries) -> None:
    """Refuse districts that are only points or lines."""
    if not (shapely.get_dimensions(series.to_numpy()) == 2).any():
        kinds = listing(series.geom_type.dropna().unique()) or "no geometry"
        raise InputError(
            f"The districts must be polygons, but they hold {kinds}. For a border line, use "
            "Border.from_line."
        )


def keys_of(districts: gpd.GeoDataFrame, by: Hashable) -> pd.Series:
    """The column that names the districts."""
    keys = column_or_index(districts, by, role="by=")
    if keys.dtype.name == "geometry" or not all(map(pd.api.types.is_hashable, keys)):
        kind = type(keys.dropna().iloc[0]).__name__ if keys.notna().any() else "geometry"
        raise InputError(f"by={by!r} holds {kind} values. Choose a column of names or codes.")
    return keys


def look_alikes(names: Iterable[Any], others: Iterable[Any]) -> list[str]:
    """The first of `names` that differs from some of `others` only in case or spacing, and those.

    Examples
    --------
    >>> look_alikes(["Ames", "Ely"], ["Ely ", "ELY", "Troy"])
    ['Ely', 'Ely ', 'ELY']
    """

    def tidy(name: str) -> str:
        return " ".join(unicodedata.normalize("NFC", name).casefold().split())

    spellings: dict[str, list[str]] = {}
    for name in others:
        if isinstance(name, str):
            spellings.setdefault(tidy(name), []).append(name)
    for name in names:
        if isinstance(name, str) and (alike := set(spellings.get(tidy(name), ())) - {name}):
            return [name, *filter(alike.__contains__, spellings[tidy(name)])]
    return []


def select(keys: pd.Series, wanted: Any, argument: str) -> Bools:
    """Which rows have any of the wanted keys."""
    many = isinstance(wanted, Iterable) and not isinstance(wanted, str | bytes)
    values = list(wanted) if many else [wanted]
    if not values:
        raise InputError(f"{argument} names no district.")
    codes, uniques = pd.factorize(keys)
    known = list(uniques)
    return np.isin(codes, [_find(value, known, keys.name, argument) for value in values])


def _find(value: Any, known: list[Any], by: Hashable, argument: str) -> int:
    """Match as written; failing that, regardless of case, accents, spaces and leading zeros."""
    for form in (str, _plain):
        target = form(value)
        matches = [i for i, key in enumerate(known) if form(key) == target]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(
                f"{argument}{value!r} could be any of {listing(known[i] for i in matches)}. "
                "Write it exactly as one of them."
            )
    raise NotFoundError(
        f"No district has {by} {value!r}, given as {argument}. {_suggest(value, known)}"
    )


def _plain(key: Any) -> str:
    text = unicodedata.normalize("NFKD", str(key))
    text = " ".join("".join(c for c in text if not unicodedata.combining(c)).casefold().split())
    number = re.fullmatch(r"0*(\d+)(\.0*)?", text)
    return number[1] if number else text


def _suggest(value: Any, known: list[Any]) -> str:
    target, plain = _plain(value), {_plain(key): key for key in known}
    close = [name for name in plain if len(target) > 2 and target in name]
    close += difflib.get_close_matches(target, plain, cutoff=0.7)
    if close:
        return f"Did you mean {listing([plain[name] for name in dict.fromkeys(close)][:3], 'or')}?"
    return f"The choices are {listing(known)}." if known else "That column is empty."


def label(keys: pd.Series) -> str:
    """A short name for a side made of these rows."""
    names = [str(key) if isinstance(key, str) else f"{keys.name} {key}" for key in keys.unique()]
    return " + ".join(names) if len(names) <= 3 else f"{names[0]} + {len(names) - 1} others"
