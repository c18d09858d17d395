"""Whatever the two CRSs, a point falls where `points.to_crs(districts.crs)` puts it."""

import itertools
import sqlite3
from contextlib import closing

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely

from geord import Border, GeordWarning, locate
from geord.errors import InputError, recording
from tests.common import ORIGIN, UTM, districts, points, scatter

ED50 = "+ellps=intl +towgs84=-87,-98,-121"
HELMERT = "+ellps=bessel +towgs84=598.1,73.7,418.2,0.202,0.045,-2.455,6.7"
ROTATED = "+proj=ob_tran +o_proj=longlat +o_lat_p=40 +o_lon_p=0 +lon_0=10 +datum=WGS84"
# All are usable around Madrid.
SYSTEMS = {
    "WGS 84": "EPSG:4326",
    "WGS 84 with heights": "EPSG:4979",
    "UTM": "EPSG:32630",
    "Web Mercator": "EPSG:3857",
    "ED50": "EPSG:4230",
    "ED50 UTM": "EPSG:23030",
    "equal area": "EPSG:3035",
    "Paris meridian, in grads": "EPSG:4807",
    "compound": "EPSG:25830+5782",
    "compound degrees": "EPSG:4230+5782",
    "bound degrees": f"+proj=longlat {ED50}",
    "bound metres": f"+proj=utm +zone=30 {ED50}",
    "bound feet": f"+proj=utm +zone=30 {ED50} +units=ft",
    "bound, next zone": f"+proj=utm +zone=31 {ED50}",
    "bound, seven parameters": f"+proj=longlat {HELMERT}",
    "bound, Madrid meridian": f"+proj=longlat {ED50} +pm=madrid",
    "bound, as WKT 1": pyproj.CRS(f"+proj=utm +zone=29 {HELMERT}").to_wkt("WKT1_GDAL"),
    "bound and compound": f"+proj=utm +zone=31 {ED50} +vunits=m",
    "westings and southings": "+proj=tmerc +lon_0=-9 +axis=wsu +datum=WGS84",
    "derived": ROTATED,
}
X, Y = 440_000, 4_470_000
TOWNS = gpd.GeoDataFrame(
    {"name": ["East", "West"]},
    geometry=[shapely.box(X, Y, X + 2000, Y + 4000), shapely.box(X - 2000, Y, X, Y + 4000)],
    crs=32630,
)
CENTRE = np.array([X, Y + 2000])
PLACES = points(np.random.default_rng(0).uniform(-300, 300, (40, 2)) + CENTRE, 32630)
# Each system holds the districts once, and meets three others as the points'.
NAMES = list(SYSTEMS)
PARTNERS = {name: [NAMES[(i + k) % len(NAMES)] for k in (3, 7, 12)] for i, name in enumerate(NAMES)}


@pytest.mark.parametrize("home", SYSTEMS)
def test_a_point_falls_where_geopandas_puts_it(home):
    towns = TOWNS.to_crs(SYSTEMS[home])
    with recording(quiet=True):
        border = Border.from_frame(towns, by="name", treated="East")
        for other in PARTNERS[home]:
            given = PLACES.to_crs(SYSTEMS[other])
            moved = given.to_crs(towns.crs)
            found = locate(given, border)
            assert list(found["treated"]) == list(moved.within(towns.geometry[0])), other
            # The border is UTM's line x = X, where its scale is within 0.04% of true.
            expected = moved.to_crs(32630).geometry.x - X
            np.testing.assert_allclose(found["distance"], expected, 2e-3, 0.05, err_msg=other)


def test_a_ballpark_conversion_is_warned_of():
    towns = TOWNS.set_crs("+proj=utm +zone=30 +ellps=intl", allow_override=True)
    border = Border.from_frame(towns, by="name", treated="East")
    with pytest.warns(GeordWarning, match="only a ballpark conversion"):
        locate(PLACES.to_crs(4326), border)


@pytest.mark.filterwarnings("error::geord.GeordWarning")
@pytest.mark.parametrize(
    ("home", "other"), list(itertools.permutations(["WGS 84", "ED50 UTM", "bound feet"], 2))
)
def test_a_known_shift_is_not_warned_of(home, other):
    border = Border.from_frame(TOWNS.to_crs(SYSTEMS[home]), by="name", treated="East")
    locate(PLACES.to_crs(SYSTEMS[other]), border)


@pytest.mark.parametrize(("srs_id", "crs"), [(-1, UTM), (0, 4326)])
def test_an_undefined_crs_is_no_crs(tmp_path, srs_id, crs):
    path = tmp_path / "towns.gpkg"
    districts(crs=crs).to_file(path)
    with closing(sqlite3.connect(path)) as database, database:
        for table in ("gpkg_geometry_columns", "gpkg_contents"):
            database.execute(f"update {table} set srs_id = ?", (srs_id,))
    expected = Border.from_frame(districts(crs=crs), by="name", treated="North")
    assert Border.from_file(path, by="name", treated="North", crs=crs).line == expected.line
    with pytest.raises(InputError, match="There is no CRS on the districts"):
        Border.from_frame(gpd.read_file(path), by="name", treated="North")


def test_swapped_axes_may_be_the_districts_fault():
    towns = districts(crs=4326)
    towns.geometry = towns.geometry.transform(lambda xy: xy[:, ::-1])
    border = Border.from_frame(towns, by="name", treated="North")
    with pytest.raises(InputError, match=r"swapped.* it is the districts"):
        locate(points(scatter() + ORIGIN, UTM).to_crs(4326), border)
