"""Choosing a working CRS in true metres, and moving coordinates and shapes into it."""

from __future__ import annotations

import json
import re
from functools import lru_cache
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely
from pyproj import CRS
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import StereographicConversion

from geord._utils.typing import Floats
from geord.errors import InputError, advice, option

EARTH_RADIUS = 6_371_000.0
KEEP_BELOW = 0.001
RELABEL = ".set_crs(..., allow_override=True)"
_LOCAL = "Local stereographic at "
_HOME = "Other coordinates reach it by way of "


def as_crs(value: Any) -> CRS | None:
    """Read a user's `crs=`."""
    if value is None or isinstance(value, CRS):
        return value
    try:
        return _parsed(value) if isinstance(value, str | int) else CRS.from_user_input(value)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"{option('crs', value)} is not a known coordinate system. Give an EPSG code, such "
            f"as {option('crs', 4326)} for longitude and latitude."
        ) from None


@lru_cache(maxsize=256)
def _parsed(text: str | int) -> CRS:
    return CRS.from_user_input(text)


def is_undefined(crs: CRS | None) -> bool:
    """Whether it is a format's way of saying that there is no CRS, as GeoPackage has three."""
    if crs is None:
        return False
    name = crs.name.lower().replace("_", " ")
    return bool(re.fullmatch(r"(gcs )?undefined( \w+)? srs", name)) or (
        crs.is_engineering and name.startswith(("undefined", "unknown", "unnamed"))
    )


def settle_crs(series: gpd.GeoSeries, given: CRS | None, what: str) -> CRS:
    """The CRS that a layer is really in, from what it claims and the user's `crs=`."""
    claimed = None if is_undefined(series.crs) else series.crs
    if claimed is not None and (given is None or same(given, claimed)):
        return claimed
    corners = shapely.bounds(series.to_numpy()).reshape(-1, 2)
    corners = corners[~np.isnan(corners).any(axis=1)]
    if given is None:
        hint = f" They look like degrees: try {option('crs', 4326)}." * fits_degrees(corners)
        raise InputError(
            f"There is no CRS on {what} (a shapefile keeps it in its .prj file). Say what the "
            f"coordinates are with {option('crs')}{advice(' or .set_crs()', '')}.{hint}"
        )
    if claimed is None or claimed.is_geographic != fits_degrees(corners):
        return given
    raise InputError(
        f"The CRS of {what} is {describe(claimed)}, but {option('crs')} says {describe(given)}. "
        f"{option('crs')} only describes coordinates that lack a CRS, so leave it out; or, if the "
        f"label is wrong, correct it {advice(f'with {RELABEL}', 'in the file')}."
    )


def describe(crs: CRS) -> str:
    """A CRS's name, for messages."""
    return f"{crs.srs} ({crs.name})" if crs.srs.upper().startswith("EPSG:") else crs.name


def is_local(crs: CRS) -> bool:
    """Whether it is one of the projections made here, whose origin is by the border."""
    return _is_local(crs.srs)


@lru_cache(maxsize=256)
def _is_local(srs: str) -> bool:
    crs = _parsed(srs)
    operation = crs.coordinate_operation
    return crs.name.startswith(_LOCAL) and bool(
        operation and operation.method_name == "Stereographic"
    )


@lru_cache(maxsize=256)
def _same(one: str, other: str) -> bool:
    return one == other or _parsed(one).equals(_parsed(other), ignore_axis_order=True)


def same(one: CRS | None, other: CRS | None) -> bool:
    """Whether coordinates mean the same in both."""
    if one is None or other is None:
        return one is other
    return _same(one.srs, other.srs)


@lru_cache(maxsize=256)
def _steps(source: str, target: str) -> tuple[pyproj.Transformer, ...]:
    if _same(source, target):
        return ()
    # Datum shifts are not transitive, so the way to a local projection leads through the CRS of
    # the districts. That also spares a scan a search of PROJ's database (50 ms) for each border.
    if _is_local(source) and (globe := _globe(source)):
        return (_local_step(source, inverse=True), *_by_way_of(globe.srs, _home(source), target))
    if _is_local(target) and (globe := _globe(target)):
        return (*_by_way_of(source, _home(target), globe.srs), _local_step(target, inverse=False))
    try:
        return (pyproj.Transformer.from_crs(_parsed(source), _parsed(target), always_xy=True),)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"There is no way to convert from {describe(_parsed(source))} to "
            f"{describe(_parsed(target))}. Give the points and the districts the same CRS."
        ) from None


def _home(local: str) -> str:
    """The CRS of the districts that a local projection was made for."""
    crs, globe = _parsed(local), _globe(local)
    assert globe is not None
    remarks = crs.remarks or ""
    return remarks.removeprefix(_HOME) if remarks.startswith(_HOME) else globe.srs


def datum_steps(source: CRS, target: CRS) -> tuple[CRS, tuple[pyproj.Transformer, ...]]:
    """The CRS of the districts behind a working CRS, and the steps from `source` to it."""
    home = _home(target.srs) if is_local(target) else target.srs
    return _parsed(home), _steps(source.srs, home)


def _by_way_of(source: str, home: str, target: str) -> tuple[pyproj.Transformer, ...]:
    if all(_same(_datum(srs), _datum(home)) for srs in (source, target)):
        return _steps(source, target)
    return (*_steps(source, home), *_steps(home, target))


@lru_cache(maxsize=256)
def _datum(srs: str) -> str:
    """A CRS without its projection; or whole, if it carries a datum shift of its own."""
    crs = _parsed(srs)
    return srs if crs.is_bound or crs.is_compound or not crs.geodetic_crs else crs.geodetic_crs.srs


def _local_step(srs: str, *, inverse: bool) -> pyproj.Transformer:
    operation, geod = _parsed(srs).coordinate_operation, _geod(srs)
    assert operation is not None
    lat, lon = (parameter.value for parameter in list(operation.params)[:2])
    steps = [
        "+proj=unitconvert +xy_in=deg +xy_out=rad",
        f"+proj=stere +lat_0={lat} +lon_0={lon} +a={geod.a} +b={geod.b}",
    ]
    if inverse:
        steps = [f"+inv {step}" for step in reversed(steps)]
    return pyproj.Transformer.from_pipeline(" +step ".join(["+proj=pipeline", *steps]))


def transform(xy: Floats, source: CRS | None, target: CRS | None) -> Floats:
    """Convert coordinates, shape (n, 2); those that cannot be converted become infinite."""
    if source is None or target is None or not len(xy) or same(source, target):
        return xy
    x, y = xy[0].tolist() if len(xy) == 1 else xy.T
    for step in _steps(source.srs, target.srs):
        x, y = step.transform(x, y)
    return np.column_stack([x, y])


@lru_cache(maxsize=256)
def _globe(srs: str) -> CRS | None:
    """Degrees from Greenwich, on a CRS's own datum if they can be; None if it is not on Earth."""
    crs = _parsed(srs)
    crs = crs.sub_crs_list[0] if crs.is_compound else crs
    base = crs.geodetic_crs
    while base is not None and base.is_derived:
        base = base.source_crs
    if base is None or not base.is_geographic:
        return None
    shifted = base.prime_meridian is not None and base.prime_meridian.longitude != 0
    # A datum that is known only by its shift to WGS 84 (+towgs84) is lost without that shift.
    shift = crs.coordinate_operation if crs.is_bound else None
    bound = shift is not None and all(grid.available for grid in shift.grids)
    if shifted or bound or base.axis_info[0].unit_name.lower() != "degree":
        return _parsed(4326)
    return base.to_2d()


def on_earth(crs: CRS | None) -> bool:
    """Whether coordinates in it have a longitude and latitude."""
    return crs is not None and _globe(crs.srs) is not None


def to_lonlat(xy: Floats, crs: CRS) -> Floats:
    """Longitude and latitude in degrees."""
    return transform(xy, crs, _globe(crs.srs))


def fits_degrees(xy: Floats) -> bool:
    """Whether all coordinates could be longitude and latitude."""
    return bool((np.abs(xy) <= [360.001, 90.001]).all())


@lru_cache(maxsize=256)
def _geod(srs: str) -> pyproj.Geod:
    return (_globe(srs) or _parsed(srs)).get_geod() or pyproj.Geod(ellps="WGS84")


def scale_error(crs: CRS, xy: Floats) -> float:
    """The most that a short distance near `xy`, read as metres, is off in any direction."""
    diagonal = np.sqrt(0.5)
    steps = 10 * np.array([[1, 0], [0, 1], [diagonal, diagonal], [diagonal, -diagonal]])
    start = np.repeat(to_lonlat(xy, crs), len(steps), axis=0)
    end = to_lonlat((xy[:, None] + steps).reshape(-1, 2), crs)
    true = _geod(crs.srs).inv(*start.T, *end.T)[2]
    return float(np.abs(10 / true - 1).max()) if (true > 0).all() else np.inf


def sample(xy: Floats, count: int = 32) -> Floats:
    """A few of some vertices, the outermost among them."""
    spread = np.linspace(0, len(xy) - 1, min(count, len(xy))).astype(int)
    return xy[np.concatenate([spread, xy.argmin(axis=0), xy.argmax(axis=0)])]


def directions(lonlat: Floats) -> Floats:
    """Unit vectors from the Earth's centre, which know no antimeridian and no pole."""
    lon, lat = np.radians(lonlat).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def middle(lonlat: Floats) -> tuple[float, float]:
    """The centre of about the smallest circle around some places, to a tenth of a degree."""
    vectors = directions(lonlat)
    centre = (vectors.min(axis=0) + vectors.max(axis=0)) / 2
    # Badoiu and Clarkson's iteration; only continental borders are wide enough to gain from it.
    for step in range(2, 200 if np.ptp(vectors, axis=0).max() > 0.05 else 0):
        centre += (vectors[np.argmin(vectors @ centre)] - centre) / (step + 1)
    x, y, z = centre
    lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    return round(float(lon), 1) + 0.0, round(float(lat), 1) + 0.0


@lru_cache(maxsize=32)
def _template(globe: str) -> str:
    # Stereographic: it keeps angles, so nearest points stay nearest, and it works at the poles.
    return ProjectedCRS(StereographicConversion(), geodetic_crs=_parsed(globe)).to_json()


@lru_cache(maxsize=256)
def _local(home: str, globe: str, lon: float, lat: float) -> CRS:
    fields = json.loads(_template(globe))
    fields["name"] = f"{_LOCAL}{abs(lat):g}{'NS'[lat < 0]} {abs(lon):g}{'EW'[lon < 0]}"
    if not _same(home, globe):
        fields["remarks"] = _HOME + home
    latitude, longitude = fields["conversion"]["parameters"][:2]
    latitude["value"], longitude["value"] = lat, lon
    return CRS.from_json_dict(fields)


def working_crs(xy: Floats, crs: CRS, own: list[CRS]) -> CRS:
    """The CRS to measure in around `xy`: the first of `own` that is true there, or a local one."""
    if not on_earth(crs):
        if crs.axis_info[0].unit_conversion_factor != 1 or crs.is_geocentric:
            raise InputError(
                f"{describe(crs)} is neither a map of the Earth nor a flat grid in metres. "
                "Convert the districts, or pass bare shapely geometry to work on a plane."
            )
        return crs
    for candidate in own:
        metric = candidate.is_projected and candidate.axis_info[0].unit_conversion_factor == 1
        if metric and scale_error(candidate, transform(xy, crs, candidate)) < KEEP_BELOW:
            return candidate
    globe = _globe(own[0].srs)
    assert globe is not None
    home = _home(own[0].srs) if is_local(own[0]) else own[0].srs
    return _local(home, globe.srs, *middle(transform(xy, crs, globe)))


def full_turn(crs: CRS) -> float | None:
    """The width of the world, on maps where it has one: degrees and Web Mercator."""
    if crs.is_geographic:
        return round(2 * np.pi / crs.axis_info[0].unit_conversion_factor, 6)
    return 2 * np.pi * 6_378_137 if "Pseudo-Mercator" in crs.name else None


def metres_per_unit(crs: CRS) -> float:
    """About how long one unit of a coordinate is."""
    factor = float(crs.axis_info[0].unit_conversion_factor)
    return factor * EARTH_RADIUS if crs.is_geographic else factor


def far_side(source: CRS, target: CRS) -> shapely.Geometry:
    """A patch in degrees around the point opposite `target`'s centre, which it cannot map."""
    lon, lat = transform(np.zeros((1, 2)), target, source)[0]
    if abs(lat) > 85:
        return shapely.box(-540, -lat - 6, 540, -lat + 6)
    centres = lon + np.array([-540, -180, 180, 540])
    return shapely.multipolygons(shapely.box(centres - 2, -lat - 2, centres + 2, -lat + 2))
