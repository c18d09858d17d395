"""The coordinates of users' rows, and why they may have missed the map."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
from pyproj import CRS

from geord._utils.typing import Bools, Floats
from geord.errors import InputError
from geord.geometry import crs as crss

_SWAP = "Build the points with x (longitude or easting) first: points_from_xy(lon, lat)."


def check_crs(points: CRS | None, border: CRS | None, xy: Floats) -> None:
    """Refuse to guess when only one of the points and the border has a CRS."""
    if points is None and border is not None:
        degrees = crss.fits_degrees(xy[np.isfinite(xy).all(axis=1)])
        example = "4326) if they are longitude and latitude" if degrees else "...)"
        raise InputError(
            "The points have no CRS, but the border has one. Say what their coordinates are "
            f"with .set_crs({example}."
        )
    if points is not None and border is None:
        raise InputError(
            f"The points are in {crss.describe(points)}, but the border has no CRS. "
            "Say what its coordinates are with Border(..., crs=...)."
        )


def swapped_axes(
    xy: Floats, crs: CRS | None, working: CRS | None, fits: Callable[[Floats], Bools]
) -> str | None:
    """Advice, if the points land on the map with x and y exchanged.

    `fits` says which points, in the working CRS, are where they should be.
    """
    if not fits(crss.transform(_some(xy)[:, ::-1], crs, working)).any():
        return None
    axes = "Latitude and longitude" if crs and crs.is_geographic else "x and y"
    return f"{axes} are probably swapped. {_SWAP}"


def _some(xy: Floats) -> Floats:
    return xy[np.linspace(0, len(xy) - 1, min(len(xy), 2000)).astype(int)]


def wrong_crs(
    xy: Floats,
    crs: CRS | None,
    working: CRS | None,
    centre: Floats,
    fits: Callable[[Floats], Bools],
) -> str | None:
    """Advice, if the points land on the map around `centre` when read in another CRS."""
    xy = _some(xy)

    def share(points: Floats, source: CRS | None) -> float:
        return float(fits(crss.transform(points, source, working)).mean())

    if crs is None or working is None or not crss.on_earth(working):
        return None
    relabel = "relabel them with .set_crs({}, allow_override=True)"
    if (np.median(np.abs(xy), axis=0) <= 360).all():
        degrees = crss.as_crs(4326)
        wrong = f"The CRS is probably wrong: they look like degrees, so {relabel.format(4326)}."
        if share(xy, degrees):
            return wrong
        if share(xy[:, ::-1], degrees):
            return f"{wrong} Latitude and longitude also look swapped. {_SWAP}"
        for signs, axis in (([-1, 1], "longitudes"), ([1, -1], "latitudes")):
            if share(xy * signs, degrees):
                return f"The {axis} probably have the wrong sign: west and south are negative."
        return None
    lon, lat = crss.to_lonlat(centre[None], working)[0]
    scores = {code: share(xy, crss.as_crs(code)) for code in _used_at(round(lon, 1), round(lat, 1))}
    best = max(scores.values())
    if best:
        codes = [code for code, score in scores.items() if score >= 0.9 * best][:3]
        named = " or ".join(crss.describe(CRS(code)) for code in codes)
        return (
            f"The CRS is probably wrong: they would fit in {named}. Check with their source, "
            f"and {relabel.format('...')}."
        )
    if crs.is_geographic:
        return f"The CRS is wrong, since these cannot be degrees: {relabel.format('...')}."
    return None


@cache
def _used_at(lon: float, lat: float) -> list[str]:
    """Web Mercator, and the UTM zones and national or state grids that cover a place."""
    from pyproj.aoi import AreaOfInterest
    from pyproj.database import query_crs_info
    from pyproj.enums import PJType

    found = query_crs_info("EPSG", PJType.PROJECTED_CRS, AreaOfInterest(lon, lat, lon, lat))
    # Revisions of one datum, such as NAD83(HARN), fit alike; one of each is enough for a hint.
    grids: dict[tuple[str, str], str] = {}
    for info in sorted(found, key=lambda info: (not info.name.startswith("WGS 84"), info.name)):
        if info.area_of_use and info.area_of_use.east - info.area_of_use.west < 100:
            datum, _, grid = info.name.partition(" / ")
            grids.setdefault((datum[:5], grid), f"EPSG:{info.code}")
    return ["EPSG:3857", *list(grids.values())[:40]]
