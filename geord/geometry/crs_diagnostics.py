"""The coordinates of users' rows, and why they may have missed the map."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from functools import cache

import numpy as np
from pyproj import CRS
from pyproj.exceptions import ProjError

from geord._utils.typing import Bools, Floats
from geord.errors import InputError, advice, warn
from geord.geometry import crs as crss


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


def warn_of_ballpark(xy: Floats, source: CRS | None, target: CRS | None, what: str) -> None:
    """Warn if, at the middle one of some places, PROJ knows no shift between the two datums."""
    if source is None or target is None or not len(xy) or crss.same(source, target):
        return
    target, steps = crss.datum_steps(source, target)
    # An unnamed datum on WGS 84's own ellipsoid is WGS 84.
    if all(crs.ellipsoid and crs.ellipsoid.name == "WGS 84" for crs in (source, target)):
        return
    x, y = xy[len(xy) // 2].tolist()
    for step in steps:
        x, y = step.transform(x, y)
        used = step
        with contextlib.suppress(ProjError):
            used = step.get_last_used_operation()
        if "ballpark geo" in used.description.lower():
            warn(
                f"PROJ has only a ballpark conversion from {crss.describe(source)}, the CRS of "
                f"{what}, to {crss.describe(target)}, that of the districts. It knows no shift "
                "between their datums, so places may be off by hundreds of metres. Label each "
                "with its full CRS (an EPSG code) "
                f"{advice(f'using {crss.RELABEL}', 'in its file')}."
            )
            return


def swapped_axes(
    xy: Floats, crs: CRS | None, working: CRS | None, fits: Callable[[Floats], Bools]
) -> str | None:
    """Advice, if the points land on the map with x and y exchanged.

    `fits` says which points, in the working CRS, are where they should be.
    """
    if not fits(crss.transform(_some(xy)[:, ::-1], crs, working)).any():
        return None
    axes = "Latitude and longitude" if crs and crs.is_geographic else "x and y"
    return f"{axes} are probably swapped. {_swap()}"


def _swap() -> str:
    return advice(
        "Build the points with x (longitude or easting) first: points_from_xy(lon, lat).",
        "Give x (longitude or easting) first in --xy.",
    )


def _relabel(code: int | None = None) -> str:
    python = f".set_crs({code or '...'}, allow_override=True)"
    return "relabel them with " + advice(python, f"--crs EPSG:{code}" if code else "--crs")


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
    if (np.median(np.abs(xy), axis=0) <= 360).all():
        degrees = crss.as_crs(4326)
        wrong = f"The CRS is probably wrong: they look like degrees, so {_relabel(4326)}."
        if share(xy, degrees):
            return wrong
        if share(xy[:, ::-1], degrees):
            return f"{wrong} Latitude and longitude also look swapped. {_swap()}"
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
            f"and {_relabel()}."
        )
    if crs.is_geographic:
        return f"The CRS is wrong, since these cannot be degrees: {_relabel()}."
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
