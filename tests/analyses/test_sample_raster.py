"""`sample_raster` against brute force on synthetic rasters, and what analyses make of its rows."""

import socket
import sys
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from pyproj import Transformer
from rasterio import Affine

import geord
from geord.io.rasters import Raster, is_raster
from tests.common import UTM, on_map, star

pytestmark = pytest.mark.filterwarnings("ignore::geord.GeordWarning")

# 300 by 300 pixels of 10 m, centred on the origin of `on_map`.
GRID = Affine(10, 0, 498_500, 0, -10, 4_601_500)
NOISE = np.random.default_rng(0).normal(size=(300, 300))
QUICK = {"draws": 19, "seed": 0, "n_jobs": 1}
CUT, NEITHER = "pixels cut by the border", "pixels in neither region"


def write(path, values=NOISE, grid=GRID, crs=UTM, mask=None, nodata=None, **properties):
    values = values.reshape(-1, *values.shape[-2:])
    count, height, width = values.shape
    layout = {"dtype": values.dtype, "nodata": nodata, "tiled": True}
    with rasterio.open(path, "w", "GTiff", width, height, count, crs, grid, **layout) as file:
        for name, value in properties.items():
            setattr(file, name, value)
        file.write(values)
        if mask is not None:
            file.write_mask(mask)
    return path


def vrt(path, *sources):
    """Tiles of 300 rows and 150 columns, side by side."""
    tiles = "".join(
        f'<SimpleSource><SourceFilename relativeToVRT="1">{name}</SourceFilename>'
        '<SrcRect xOff="0" yOff="0" xSize="150" ySize="300"/>'
        f'<DstRect xOff="{150 * i}" yOff="0" xSize="150" ySize="300"/></SimpleSource>'
        for i, name in enumerate(sources)
    )
    path.write_text(
        f'<VRTDataset rasterXSize="300" rasterYSize="300"><SRS>EPSG:{UTM}</SRS>'
        f"<GeoTransform>{str(GRID.to_gdal())[1:-1]}</GeoTransform>"
        f'<VRTRasterBand dataType="Float64" band="1">{tiles}</VRTRasterBand></VRTDataset>'
    )
    return path


def halves(east=0.0):
    sides = shapely.box(-1500, -1500, east, 1500), shapely.box(east, -1500, 1500, 1500)
    return geord.Border(*map(on_map, sides), crs=UTM)


def spiky(seed=0):
    lake = shapely.Point(1050, 0).buffer(45)
    area = shapely.box(-1400, -1100, 1400, 1100) - lake
    return geord.Border(on_map(star(25, seed)), study_area=on_map(area), crs=UTM)


def brute_force(values, grid, crs, border, within):
    """Every pixel within reach, with what it is, by pyproj and shapely alone."""
    row, column = np.indices(values.shape).reshape(2, -1)
    convert = Transformer.from_crs(crs, border.crs, always_xy=True).transform

    def at(right, down):
        x, y = np.reshape(tuple(grid)[:6], (2, 3)) @ [column + right, row + down, row * 0 + 1]
        return np.column_stack(convert(x, y))

    line, centres = border.line, at(0.5, 0.5)
    shapely.prepare(line)
    near = np.isfinite(centres).all(axis=1)
    near[near] = shapely.dwithin(line, shapely.points(centres[near]), within)
    row, column, centres = row[near], column[near], centres[near]
    # The border may graze a pixel by a thousandth of its width.
    corners = [
        at(*corner) for corner in [(0.001,) * 2, (0.999, 0.001), (0.999,) * 2, (0.001, 0.999)]
    ]
    tests = [
        shapely.intersects(line, shapely.polygons(np.stack(corners, axis=1))),
        shapely.contains_xy(border.treated, *centres.T),
        shapely.contains_xy(border.control, *centres.T),
    ]
    kind = np.select(tests, [CUT, "treated", "control"], NEITHER)
    return pd.DataFrame({"row": row, "column": column, "value": values[row, column], "kind": kind})


def on_grid(pixels, grid=GRID):
    """The rows' (column, row), counted from the first pixel's centre."""
    x, y = pixels.get_coordinates().to_numpy().T
    return (np.reshape(tuple(~grid)[:6], (2, 3)) @ [x, y, np.ones(len(x))]).T - 0.5


def assert_as_brute_force(path, values, grid, crs, border, within):
    pixels = geord.sample_raster(write(path, values, grid, crs), border, within=within)
    truth = brute_force(values, grid, crs, border, within)
    kept = truth["kind"].isin(["treated", "control"])
    assert kept.sum() > 500
    np.testing.assert_allclose(on_grid(pixels, grid), truth[kept][["column", "row"]], atol=1e-6)
    np.testing.assert_array_equal(pixels["value"], truth["value"][kept])
    assert pixels.attrs["left_out"] == truth["kind"][~kept].value_counts().to_dict()
    assert (pixels["geord_pixels"] == 1).all()
    treated = pixels.geord.locate(border)["treated"]
    assert treated.tolist() == (truth["kind"][kept] == "treated").tolist()


@pytest.fixture(scope="module")
def noise(tmp_path_factory):
    return write(tmp_path_factory.mktemp("raster") / "noise.tif")


@pytest.fixture(scope="module")
def blocks(noise):
    return geord.sample_raster(noise, halves(3), within=600, max_pixels=800)


@pytest.mark.parametrize(
    ("grid", "crs"),
    [
        (GRID, UTM),
        (Affine(9, 4, 498_000, 3, 12, 4_597_900), UTM),
        (Affine(1e-4, 0, -81.016, 0, -1e-4, 41.567), 4326),
        (Affine(1e-4, 0, 278.984, 0, -1e-4, 41.567), 4326),
    ],
    ids=["north up", "sheared and south up", "degrees", "0 to 360"],
)
def test_pixels_and_counts_are_those_of_brute_force(grid, crs, tmp_path):
    assert_as_brute_force(tmp_path / "a.tif", NOISE, grid, crs, spiky(), 170)


@pytest.mark.parametrize(
    ("grid", "crs", "centre"),
    [
        (Affine(0.6, 0, -180, 0, -0.6, 90), "EPSG:4326", (179.0, -17.0)),
        (Affine(0.6, 0, -180, 0, -0.6, 90), "EPSG:4326", (20.0, 88.0)),
        (Affine(60_200, 0, -18_060_000, 0, -60_200, 9_030_000), "ESRI:54009", (150.0, -35.0)),
    ],
    ids=["antimeridian", "pole", "Mollweide"],
)
def test_a_raster_of_the_whole_world(grid, crs, centre, tmp_path):
    local = "+proj=stere +lon_0={} +lat_0={} +datum=WGS84".format(*centre)
    border = geord.Border(
        star(9, radius=6e5), study_area=shapely.box(-2e6, -2e6, 2e6, 2e6), crs=local
    )
    assert_as_brute_force(tmp_path / "a.tif", np.tile(NOISE, 2), grid, crs, border, 5e5)


def test_a_fine_grid_that_overhangs_the_globe(tmp_path):
    grid, local = Affine(1e3, 0, 17_800e3, 0, -1e3, 150e3), "+proj=stere +lon_0=179.7 +datum=WGS84"
    border = geord.Border(
        star(9, radius=3e4), study_area=shapely.box(-1e5, -1e5, 1e5, 1e5), crs=local
    )
    assert_as_brute_force(tmp_path / "a.tif", NOISE, grid, "ESRI:54009", border, 2e4)


def test_a_border_along_the_pixels_edges_cuts_none(noise):
    with warnings.catch_warnings():
        warnings.simplefilter("error", geord.GeordWarning)
        pixels = geord.sample_raster(noise, halves(), within=50)
    assert (len(pixels), pixels.attrs["left_out"]) == (3000, {})
    assert geord.sample_raster(noise, halves(3), within=50).attrs["left_out"] == {CUT: 300}


def test_only_windows_by_the_border_are_read(tmp_path, monkeypatch):
    path, windows, read = tmp_path / "vast.vrt", [], Raster.read
    path.write_text(vrt(path).read_text().replace('"300"', '"1000000"'))
    monkeypatch.setattr(Raster, "read", lambda *args: windows.append(args[1:]) or read(*args))
    assert len(geord.sample_raster(path, halves(), within=50)) == 3000
    assert windows == [((0, 256), (0, 256)), ((256, 512), (0, 256))]


def test_nodata_mask_scale_and_offset_together(tmp_path):
    stored, mask = np.full((300, 300), 7, "int16"), np.ones((300, 300), bool)
    stored[:10, :150], mask[20:23, 150:] = -1, False
    path = write(tmp_path / "a.tif", stored, nodata=-1, mask=mask, scales=[0.5], offsets=[100])
    with pytest.warns(geord.GeordWarning, match="Of the 3,000 pixels .* 50 treated .*; 15 control"):
        pixels = geord.sample_raster(path, halves(), within=50)
    assert pixels["value"].tolist() == [103.5] * 2935
    assert list(pixels.attrs["left_out"].values()) == [50, 15]


def test_an_alpha_band_hides_pixels_and_is_no_column(tmp_path):
    values, kinds = np.ones((2, 300, 300), "float32"), rasterio.enums.ColorInterp
    values[1, :10], values[0, 10], values[0, 11] = 0, np.nan, np.inf
    path = write(tmp_path / "a.tif", values, colorinterp=[kinds.gray, kinds.alpha])
    pixels = geord.sample_raster(path, halves(), within=50)
    assert (list(pixels), len(pixels)) == (["value", "geord_pixels", "geometry"], 2880)


def test_bands_by_number_or_name_keep_their_own_gaps(tmp_path):
    values = np.ones((3, 300, 300)) * [[[1]], [[2]], [[3]]]
    values[1, 0] = np.nan
    path = write(tmp_path / "a.tif", values, descriptions=["rain", "", "loss"], scales=[1, 1, 10])
    with pytest.warns(geord.GeordWarning, match="Missing: 10 in 'band_2'"):
        pixels = geord.sample_raster(path, halves(), within=50)
    assert pixels.iloc[:, :3].count().to_dict() == {"rain": 3000, "band_2": 2990, "loss": 3000}
    pixels = geord.sample_raster(
        path,
        halves(),
        within=500,
        bands=["loss", 2],
        recode={"band_2": np.negative},
        max_pixels=500,
    )
    assert pixels.iloc[:, :2].dropna().drop_duplicates().to_dict("records") == [
        {"loss": 30, "band_2": -2}
    ]


def test_recoding_comes_before_averaging_and_never_sees_nodata(tmp_path):
    years = np.random.default_rng(0).choice(np.uint8([0, 0, 3, 20, 255]), (300, 300))
    path, near = write(tmp_path / "a.tif", years, nodata=255), years[:, 100:200]
    pixels = geord.sample_raster(path, halves(), within=500, recode=lambda y: y > 0, max_pixels=500)
    assert pixels["value"] @ pixels["geord_pixels"] == pytest.approx(np.isin(near, [3, 20]).sum())
    assert pixels["geord_pixels"].sum() == (near != 255).sum()
    logs = geord.sample_raster(path, halves(), within=500, recode=np.log)
    assert len(logs) == np.isin(near, [3, 20]).sum()


def test_a_vrt_reads_as_its_tiles(noise, tmp_path):
    write(tmp_path / "west.tif", NOISE[:, :150])
    write(tmp_path / "east.tif", NOISE[:, 150:])
    path = vrt(tmp_path / "both.vrt", "west.tif", "east.tif")
    whole, tiled = (geord.sample_raster(file, halves(3), within=50) for file in (noise, path))
    pd.testing.assert_frame_equal(tiled, whole)
    (tmp_path / "east.tif").unlink()
    with pytest.raises(FileNotFoundError, match=r"points to east\.tif"):
        geord.sample_raster(path, halves(), within=50)


def test_a_vrt_may_not_lead_to_the_network(tmp_path):
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        vrt(tmp_path / "inner.vrt", f"/vsicurl/http://127.0.0.1:{own.getsockname()[1]}/a.tif")
        with pytest.raises(geord.InputError, match="local files only"):
            geord.sample_raster(vrt(tmp_path / "outer.vrt", "inner.vrt"), halves(), within=50)


@pytest.mark.parametrize(("seed", "most"), [(0, 20_000), (1, 3000), (2, 400), (3, 100)])
def test_blocks_are_exact_means_of_pixels_on_one_side(seed, most, tmp_path):
    border, (row, column) = spiky(seed), np.indices((300, 300))
    truth = brute_force(NOISE, GRID, UTM, border, 400)
    truth = truth[truth["kind"].isin(["treated", "control"])]
    side = np.zeros((300, 300))
    side[truth["row"], truth["column"]] = truth["kind"] == "treated"
    path = write(tmp_path / "a.tif", np.array([NOISE, side, column, row]))
    with pytest.warns(geord.GeordWarning, match=f"The {len(truth):,} usable pixels .* averaged"):
        found = geord.sample_raster(path, border, within=400, max_pixels=most).geord.locate(border)

    assert most / 3 < len(found) <= most
    assert found["band_2"].tolist() == found["treated"].astype(float).tolist()
    np.testing.assert_allclose(found[["band_3", "band_4"]], on_grid(found), atol=1e-6)
    for treated, kind in ((True, "treated"), (False, "control")):
        rows, values = found[found["treated"] == treated], truth["value"][truth["kind"] == kind]
        assert rows["geord_pixels"].sum() == len(values)
        assert rows["band_1"] @ rows["geord_pixels"] == pytest.approx(values.sum())


def test_blocks_are_squares_that_grow_away_from_the_border(noise):
    found = geord.sample_raster(noise, halves(-220), within=1280, max_pixels=3000)
    column, row = on_grid(found).T
    whole = (row < 256) & (column < 256)
    widths = np.sqrt(found["geord_pixels"][whole]).astype(int)
    for x, y, width, value in zip(column[whole], row[whole], widths, found["value"], strict=False):
        left, top = round(x - (width - 1) / 2), round(y - (width - 1) / 2)
        assert value == pytest.approx(NOISE[top : top + width, left : left + width].mean())
    by_distance = widths.groupby(np.abs(column[whole] - 127.5)).max()
    assert by_distance.is_monotonic_increasing
    assert by_distance.iloc[-1] >= 8 * by_distance.iloc[0]


def test_a_limit_that_the_widest_blocks_cannot_meet_is_refused(tmp_path):
    path = tmp_path / "fine.vrt"
    path.write_text(vrt(path).read_text().replace('"300"', '"20000"').replace("10.0", "0.15"))
    with pytest.raises(geord.InputError, match="max_pixels=100 is too few"):
        geord.sample_raster(path, halves(), within=1, max_pixels=100)


def test_averaging_starts_just_past_the_limit(noise):
    assert len(geord.sample_raster(noise, halves(), within=50, max_pixels=3000)) == 3000
    assert len(geord.sample_raster(noise, halves(), within=50, max_pixels=2999)) < 3000


def as_points(pixels):
    return gpd.GeoDataFrame(
        {"value": pixels["value"].to_numpy(), "n": pixels["geord_pixels"].to_numpy()},
        geometry=pixels.geometry.to_numpy(),
        crs=UTM,
    )


def test_analyses_weight_blocks_unasked_and_report_the_lost_pixels(blocks):
    def effect(frame, **options):
        return geord.average_effect(frame, "value", halves(3), **QUICK, **options)

    result, points = effect(blocks), as_points(blocks)
    assert result.estimate == effect(points, weights="n").estimate != effect(points).estimate
    assert (result.left_out, result.warnings) == ({CUT: 300}, ())
    assert result.settings["weights"] == "geord_pixels"
    assert f"300 {CUT}" in result.summary()
    assert effect(blocks, weights="geord_pixels").estimate == result.estimate
    people = 1 + np.arange(len(blocks)) % 3
    both = effect(points.assign(n=points["n"] * people), weights="n")
    assert effect(blocks.assign(people=people), weights="people").estimate == both.estimate


def test_blocks_without_their_counts_are_refused(blocks):
    with pytest.raises(geord.InputError, match="'geord_pixels' that weights them is gone"):
        geord.average_effect(blocks[["value", "geometry"]], "value", halves(3))


def test_another_border_is_warned_of(blocks):
    with pytest.warns(geord.GeordWarning, match="sampled for another border"):
        assert geord.average_effect(blocks, "value", halves(90), **QUICK).left_out == {}


def through_a_file(pixels, folder):
    pixels.to_file(folder / "pixels.gpkg")
    return gpd.read_file(folder / "pixels.gpkg")


@pytest.mark.parametrize(
    "change",
    [
        lambda pixels, _: pixels,
        lambda pixels, _: pixels[pixels["value"] > 0].copy().to_crs(4326),
        lambda pixels, _: pixels[["geometry"]],
        lambda pixels, _: pixels.assign(k=1).merge(pd.DataFrame({"k": [1], "tax": [2]})),
        through_a_file,
    ],
)
@pytest.mark.parametrize("test", [geord.density_test, geord.average_density_jump])
def test_a_density_of_pixels_is_refused(test, change, blocks, tmp_path):
    with pytest.raises(geord.InputError, match="The grid decides where they lie"):
        test(change(blocks, tmp_path), halves(3))


def test_a_raster_is_known_by_its_content(noise, tmp_path):
    (tmp_path / "raster.csv").write_bytes(noise.read_bytes())
    (tmp_path / "table.tif").write_text("II,MM,<VRTDataset\n1,2,3\n")
    assert is_raster(tmp_path / "raster.csv")
    assert is_raster(vrt(tmp_path / "mosaic"))
    assert not any(map(is_raster, [tmp_path / "table.tif", tmp_path / "absent.tif", tmp_path]))
    with pytest.raises(geord.InputError, match="not a GeoTIFF or a VRT"):
        geord.sample_raster(tmp_path / "table.tif", halves(), within=50)


PLANE = geord.Border(shapely.box(0, 0, 1, 1), shapely.box(1, 0, 2, 1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"within": -1}, "within=-1 must be a positive"),
        ({"within": 0.05}, "no pixel of noise.tif within 0.05 m"),
        ({"within": 3, "border": halves(3)}, "Every pixel .* 300 pixels cut"),
        ({"bands": 0}, "no band 0. Its bands, numbered from 1, are 'value'"),
        ({"bands": "rain"}, "no band 'rain'"),
        ({"bands": []}, "No band"),
        ({"bands": 1.5}, "takes numbers or names"),
        ({"max_pixels": 0}, "max_pixels=0 must be a whole number"),
        ({"recode": "log"}, "must be a function"),
        ({"recode": {"rain": np.log}}, "names 'rain', but the bands read are 'value'"),
        ({"recode": np.mean}, "one number for each value"),
        ({"crs": 4326}, "but crs= says"),
        ({"border": PLANE}, "the border has no CRS"),
        ({"border": shapely.box(0, 0, 1, 1)}, "must be a geord.Border"),
        ({"border": geord.Border.from_line(PLANE.line, treated="t")}, "which pixels are treated"),
        ({"path": "absent.tif"}, "no file at"),
        ({"path": NOISE}, "Expected the path of a GeoTIFF"),
    ],
)
def test_bad_arguments_are_named(options, message, noise):
    with pytest.raises(geord.GeordError, match=message):
        geord.sample_raster(**{"path": noise, "border": halves(), "within": 50, **options})


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_bad_files_are_named(noise, tmp_path):
    (tmp_path / "short.tif").write_bytes(noise.read_bytes()[:5000])
    for path, message in [
        (tmp_path / "short.tif", "damaged or cut short"),
        (write(tmp_path / "picture.tif", grid=None, crs=None), "does not say where its pixels"),
        (write(tmp_path / "radar.tif", NOISE + 1j), "complex numbers"),
        (write(tmp_path / "bare.tif", crs=None), "has no CRS. .* crs="),
    ]:
        with pytest.raises(geord.InputError, match=message):
            geord.sample_raster(path, halves(), within=50)
    assert geord.sample_raster(path, halves(), within=50, crs=UTM).crs == UTM


def test_without_rasterio_the_extra_is_named(noise, monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(geord.MissingExtraError, match='"raster" extra'):
        geord.sample_raster(noise, halves(), within=50)
