import json
import zipfile

import pytest
import shapely

from geord import Border, GeordWarning
from geord.errors import InputError, MissingFileError, NotFoundError
from geord.io.vector_files import read_districts, read_layer
from tests.common import ORIGIN, UTM, districts, points, scatter, winding_line

pytestmark = pytest.mark.filterwarnings("error::geord.GeordWarning")

NAMES = ["São João", "Évora"]


def check(path, **options):
    border = Border.from_file(path, by="name", treated=NAMES[0], **options)
    assert border.side_names == tuple(NAMES)
    assert border.length == pytest.approx(shapely.LineString(winding_line()).length, rel=1e-3)
    return border


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.geojson", "a.fgb", "a.parquet"])
@pytest.mark.parametrize("folder", ["plain", "año 2020 (v2); #1", "look!here"])
def test_formats(tmp_path, name, folder):
    (tmp_path / "new").mkdir()
    frame = districts(NAMES, 4326)
    (frame.to_parquet if "parquet" in name else frame.to_file)(tmp_path / "new" / name)
    check((tmp_path / "new").rename(tmp_path / folder) / name)


@pytest.mark.parametrize("folder", ["", "deep/er/"])
def test_zipped_shapefiles(tmp_path, folder):
    districts(NAMES).to_file(tmp_path / "a.shp")
    with zipfile.ZipFile(tmp_path / "z.zip", "w") as archive:
        for part in tmp_path.glob("a.*"):
            archive.write(part, folder + part.name)
            archive.writestr(f"__MACOSX/._{part.name}", "resource fork")
    check(tmp_path / "z.zip")
    with zipfile.ZipFile(tmp_path / "z.zip", "a") as archive:
        for part in tmp_path.glob("a.*"):
            archive.write(part, f"b{part.suffix}")
    with pytest.raises(InputError, match=r"several layers.*layer="):
        check(tmp_path / "z.zip")
    check(tmp_path / "z.zip", layer="a")


def test_layers(tmp_path):
    path = tmp_path / "map.gpkg"
    points(scatter(5) + ORIGIN, UTM).to_file(path, layer="sales")
    districts(NAMES).to_file(path, layer="towns")
    check(path)
    assert len(read_layer(path, "Point", bool)) == 5
    districts().to_file(path, layer="wards")
    with pytest.raises(InputError, match=r"'towns', 'wards'.*layer="):
        check(path)
    with pytest.raises(NotFoundError, match="no layer 'town'"):
        check(path, layer="town")
    check(path, layer="towns")


@pytest.mark.parametrize("encoding", ["latin1", "utf-8"])
def test_a_shapefile_that_declares_no_encoding(tmp_path, encoding):
    districts(NAMES).to_file(tmp_path / "a.shp", encoding=encoding)
    (tmp_path / "a.cpg").unlink()
    check(tmp_path / "a.shp")


def test_a_shapefile_that_wrongly_declares_utf8(tmp_path):
    districts(NAMES).to_file(tmp_path / "a.shp", encoding="latin1")
    (tmp_path / "a.cpg").write_text("UTF-8")
    with pytest.warns(GeordWarning, match="not the UTF-8 that it claims"):
        assert "encoding=" in check(tmp_path / "a.shp").warnings[0]
    check(tmp_path / "a.shp", encoding="latin1")


def test_an_encoding_that_must_be_given(tmp_path):
    districts(["Киев", "Львов"]).to_file(tmp_path / "a.shp", encoding="cp1251")
    (tmp_path / "a.cpg").unlink()
    assert read_districts(tmp_path / "a.shp", encoding="cp1251")["name"][0] == "Киев"
    with pytest.raises(InputError, match="encoding='klingon'"):
        read_districts(tmp_path / "a.shp", encoding="klingon")


def test_missing_parts_of_a_shapefile(tmp_path):
    districts(NAMES).to_file(tmp_path / "a.shp")
    (tmp_path / "a.prj").unlink()
    with pytest.raises(InputError, match=r"no CRS on a\.shp.*\.prj.*crs="):
        check(tmp_path / "a.shp")
    check(tmp_path / "a.shp", crs=UTM)
    (tmp_path / "a.dbf").unlink()
    with pytest.raises(InputError, match=r"\.dbf"):
        check(tmp_path / "a.shp", crs=UTM)
    (tmp_path / "a.shx").unlink()
    with pytest.raises(InputError, match=r"\.shx file is missing"):
        check(tmp_path / "a.shp", crs=UTM)


def test_projected_geojson_that_claims_to_be_degrees(tmp_path):
    content = json.loads(districts(NAMES).to_json())
    del content["crs"]
    (tmp_path / "a.geojson").write_text(json.dumps(content))
    with pytest.raises(InputError, match=r"probably projected.*crs="):
        check(tmp_path / "a.geojson")
    check(tmp_path / "a.geojson", crs=UTM)


def test_rings_left_open(tmp_path):
    content = json.loads(districts(NAMES, 4326).to_json())
    content["features"][0]["geometry"]["coordinates"][0].pop()
    (tmp_path / "a.geojson").write_text(json.dumps(content))
    check(tmp_path / "a.geojson")


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson", "parquet", "zip", "txt"])
@pytest.mark.parametrize("content", [b"", b"\x00\x01 not a map"])
def test_damaged_files(tmp_path, suffix, content):
    (tmp_path / f"a.{suffix}").write_bytes(content)
    with pytest.raises(InputError, match=f"a.{suffix} cannot be read"):
        read_districts(tmp_path / f"a.{suffix}")


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson", "fgb"])
def test_files_cut_short(tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    districts(NAMES).to_file(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.raises(InputError, match=f"a.{suffix} cannot be read"):
        read_districts(path)


def test_only_local_files_are_read(tmp_path):
    with pytest.raises(MissingFileError, match="no file at"):
        read_districts(tmp_path / "absent.shp")
    districts().to_file(tmp_path / "a.gpkg")
    for address in ((tmp_path / "a.gpkg").as_uri(), "/vsimem/a.gpkg"):
        with pytest.raises(InputError, match="local files only"):
            read_districts(address)
    (tmp_path / "a.vrt").write_text("<OGRVRTDataSource></OGRVRTDataSource>")
    with pytest.raises(InputError, match="only points to other data"):
        read_districts(tmp_path / "a.vrt")


def geojson(path, encoding, names=NAMES):
    content = {**json.loads(districts(names, 4326).to_json()), "name": names[0]}
    path.write_text(json.dumps(content, ensure_ascii=False), encoding=encoding)
    return path


def test_geojson_saved_in_another_encoding(tmp_path):
    path = tmp_path / "a.geojson"
    check(geojson(path, "utf-16"))
    with pytest.warns(GeordWarning, match="read as Windows-1252"):
        check(geojson(path, "cp1252"))
    names = ["ソ区", "表町"]
    assert read_districts(geojson(path, "cp932", names), encoding="cp932")["name"].tolist() == names
    with pytest.raises(InputError, match="not valid utf-8 on line 1"):
        read_districts(path, encoding="utf-8")
    path.write_text("name,area", encoding="utf-16")
    with pytest.raises(InputError, match="it is damaged"):
        read_districts(path)
