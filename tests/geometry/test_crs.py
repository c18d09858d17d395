import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely
from shapely import MultiPolygon, Polygon, box

from geord import Border, GeordWarning, locate
from geord.errors import InputError
from geord.geometry import crs as crss
from tests.common import ORIGIN, UTM, districts, points, scatter, town_border, towns

pytestmark = pytest.mark.filterwarnings("error::geord.GeordWarning")

GEOD = pyproj.Geod(ellps="WGS84")


def geodesic(located):
    start, end = (shapely.get_coordinates(located[c].to_crs(4326)) for c in ("geometry", "nearest"))
    return GEOD.inv(*start.T, *end.T)[2]


@pytest.mark.parametrize(
    ("lon", "lat", "crs"),
    [
        (-74, 40.7, 4326),
        (-74, 40.7, 3857),
        (-74, 40.7, 2263),
        (-74, 40.7, 32618),
        (-74, 40.7, 5070),
        (-74, 40.7, "EPSG:4979"),
        (-74, 40.7, "EPSG:32618+5703"),
        (2.3, 48.9, 4807),
        (2.3, 48.9, 27572),
        (25, -29, 2051),
        (30, 0, 3857),
        (180, -17, 4326),
        (180, -17, 3857),
        (180, -17, 3460),
        (15, 78, 4326),
        (15, 78, 3857),
        (0, -90, 3031),
    ],
)
def test_distances_are_true_metres_anywhere_in_any_crs(lon, lat, crs):
    true = f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84"
    regions = gpd.GeoSeries(towns(), crs=true).to_crs(crs)
    located = locate(points(scatter(), true).to_crs(crs), Border(regions[:1], regions[1:]))
    expected = locate(points(scatter()), Border(*towns()))
    assert located["nearest"].crs == regions.crs
    np.testing.assert_allclose(located["distance"], expected["distance"], rtol=1e-3, atol=0.02)
    np.testing.assert_allclose(located["distance"].abs(), geodesic(located), rtol=1e-3, atol=0.01)
    np.testing.assert_allclose(located["along"], expected["along"], rtol=1e-3, atol=1)


@pytest.mark.parametrize(
    ("crs", "kept"), [(UTM, True), (3857, False), (3734, False), (5070, False)]
)
def test_only_a_true_metric_crs_is_kept(crs, kept):
    border = town_border(crs)
    assert (border.crs == crs) is kept
    assert border.crs.axis_info[0].unit_name == "metre"


def test_the_shortcut_into_a_local_crs_equals_proj():
    border = town_border(4269)
    data = points(scatter() + ORIGIN, UTM)
    ours = crss.transform(scatter() + ORIGIN, data.crs, border.crs)
    np.testing.assert_allclose(ours, data.to_crs(border.crs).get_coordinates(), atol=1e-6)


def test_two_layers_in_different_crss():
    border = Border(districts(crs=4326)[:1], districts(crs=3734)[1:])
    clean = town_border()
    assert border.line.geom_type == "LineString"
    assert border.length == pytest.approx(clean.length, rel=1e-3)


def test_a_parallel_stays_a_parallel():
    south = Polygon([(-100, 48), (-97, 48), (-97, 49), (-98.1, 49), (-100, 49)])
    border = Border(box(-100, 49, -97, 50), south, crs=4326)
    data = points([(-99, 49.001), (-99, 48.999), (-99.123, 49)], 4326)
    located = locate(data, border)
    assert located["treated"].tolist() == [True, False, True]
    np.testing.assert_allclose(located["distance"], [111.21, -111.21, 0], atol=0.02)
    assert border.line.geom_type == "LineString"


@pytest.mark.parametrize("style", ["split", "jump", "0 to 360"])
def test_ways_to_write_the_antimeridian(style):
    def band(south, north):
        if style == "split":
            return MultiPolygon([box(179.9, south, 180, north), box(-180, south, -179.9, north)])
        return box(179.9, south, -179.9 if style == "jump" else 180.1, north)

    border = Border(band(-17, -16.9), band(-17.2, -17), crs=4326)
    assert border.line.geom_type == "LineString"
    assert border.length == pytest.approx(GEOD.inv(179.9, -17, 180.1, -17)[2], rel=1e-5)
    located = locate(points([(180, -16.99), (-179.95, -17.01), (180.05, -17.01)], 4326), border)
    np.testing.assert_allclose(located["distance"], [1106.7, -1106.7, -1106.7], atol=0.1)


def test_a_cap_around_the_pole():
    border = Border(box(-180, -90, 180, -89), box(-180, -89, 180, -88), crs=4326)
    located = locate(points([(0, -90), (180, -89.5), (33, -88.5)], 4326), border)
    np.testing.assert_allclose(located["distance"], [111_694, 55_847, -55_847], rtol=1e-3)
    assert border.length == pytest.approx(2 * np.pi * 111_690, rel=1e-3)


def test_a_control_region_that_covers_the_rest_of_the_globe():
    town, world = box(10, 40, 10.1, 40.1), box(-180, -90, 180, 90)
    data = points([(10.05, 40.05), (11, 40), (-100, -20), (170, 80)], 4326)
    for border in (Border(town, world - town, crs=4326), Border(town, study_area=world, crs=4326)):
        assert border.length == pytest.approx(GEOD.geometry_length(town), rel=1e-4)
        assert locate(data, border)["treated"].tolist() == [True, False, False, False]


def test_the_error_of_a_long_border_is_stated():
    assert "off by up to 0.2%" in repr(Border(box(0, 0, 10, 1), box(0, -1, 10, 0), crs=4326))
    with pytest.warns(GeordWarning, match=r"off by up to 3\.1%"):
        border = Border(box(0, 0, 40, 1), box(0, -1, 40, 0), crs=4326)
    located = locate(points([(39.9999, 0.01)], 4326), border)
    assert located["distance"][0] / geodesic(located)[0] == pytest.approx(1.031, abs=0.001)


def test_an_edge_over_half_the_globe_is_reported():
    with pytest.warns(GeordWarning, match="taken the short way round"):
        Border(box(-175, 0, 174, 1), box(-175, -1, 174, 0), crs=4326)


def test_wrong_labels():
    with pytest.raises(InputError, match=r"probably projected.*crs="):
        Border(*districts().geometry, crs=4326)
    with pytest.raises(InputError, match="may be swapped"):
        Border(box(35, 139, 36, 140), box(36, 139, 37, 140), crs=4326)
    with pytest.warns(GeordWarning, match="look like degrees"):
        Border(*districts(crs=4326).geometry, crs=UTM)
