import geopandas as gpd
import numpy as np
import pytest
from shapely import Polygon, box

from geord import Border, GeordWarning, locate
from tests.common import ORIGIN, REAL_DATA, UTM, needs_real_data, on_map, points

pytestmark = pytest.mark.filterwarnings("error::geord.GeordWarning")

WHOLE, WEST = box(-1000, 0, 1200, 1000), box(-1000, 0, 0, 1000)


def spike(width, reach=600):
    return Polygon([(0, 500), (reach, 500), (0, 500 + width)])


def sides(treated, whole=WHOLE, crs=UTM):
    regions = gpd.GeoSeries(on_map([treated, whole - treated]), crs=UTM).to_crs(crs)
    return regions[:1], regions[1:]


@pytest.mark.parametrize("crs", [UTM, 4326])
@pytest.mark.parametrize("width", [0.001, 0.1, 0.9])
@pytest.mark.parametrize("order", [1, -1])
def test_a_spike_is_not_border(crs, width, order):
    with pytest.warns(GeordWarning, match=r"1\.2 km of spikes or slivers under 1 m wide"):
        border = Border(*sides(WEST | spike(width), crs=crs)[::order])
    assert border.line.geom_type == "LineString"
    assert border.length == pytest.approx(1000, rel=1e-3)
    beside = locate(points(ORIGIN + np.array([550, 510]), UTM), border)
    assert beside["distance"][0] == pytest.approx(-order * 550, rel=1e-3)


@pytest.mark.parametrize("corner", range(7))
def test_an_enclave_stays_closed_wherever_its_ring_starts(corner):
    ring = [(-300, 300), (0, 300), (0, 500), (600, 500), (0, 500.1), (0, 700), (-300, 700)]
    with pytest.warns(GeordWarning, match="spikes"):
        border = Border(*sides(Polygon(ring[corner:] + ring[:corner])))
    assert border.line.is_closed
    assert border.length == pytest.approx(1400)


def test_a_detached_sliver_is_not_border():
    with pytest.warns(GeordWarning, match="spikes or slivers"):
        assert Border(*sides(WEST | box(300, 200, 900, 200.05))).length == 1000


@pytest.mark.parametrize(
    ("extra", "tolerance"),
    [
        (spike(0.5), 0.01),
        (spike(40), None),
        (box(0, 500, 600, 503), None),
        (box(0, 500, 600, 503), 20),
    ],
)
def test_sharp_corners_and_narrow_strips_are_border(extra, tolerance):
    treated = WEST | extra
    border = Border(*sides(treated), tolerance=tolerance)
    assert border.length == pytest.approx(treated.length - 3000)


@needs_real_data
def test_sudan_has_one_unbroken_border():
    countries = gpd.read_file(REAL_DATA / "awkward/countries.geojson").cx[20:40, 5:25]
    with pytest.warns(GeordWarning, match="Repaired|spikes"):
        border = Border.from_frame(countries, by="NAME", treated="Sudan")
    assert border.line.geom_type == "LineString"
