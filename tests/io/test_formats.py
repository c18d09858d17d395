"""One table gives one result in every format, whatever its file is called."""

import bz2
import gzip
import json
import lzma
import shutil
import tarfile
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import shapely

from geord import Border, GeordWarning
from geord.errors import InputError, recording
from geord.io.tables.read_points import read_points
from tests.common import districts

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore:.*precision")

KEYS = [
    ["007", "7", "07", "7.0"],
    ["1.10", "1.1", "1e3", "1000"],
    ["2020-01-02", "2020-1-2", "2020/01/02", "2020-02-30"],
    ["2020-01-02", "2020/01/02", "2020-01-03", "2020/01/03"],
    ["12:30", "12:30:00", "12:30:00.0", "1:2"],
    ["São Paulo", "Sao Paulo", "true", "True"],
    ["[1]", "[1.0]", "{}", "[ 1 ]"],
    [201_900_000_000_000_000 + i for i in range(4)],
]


def synthetic_table(seed, rows=24):
    """Numbers, categories and keys that readers like to merge, each with missing values."""
    rng = np.random.default_rng(seed)
    keys = KEYS[seed % len(KEYS)]
    table = pd.DataFrame(
        {
            "price": rng.normal(0, 1000, rows).round(3),
            "age": pd.array(rng.integers(0, 90, rows), dtype="Int64"),
            "kind": pd.Categorical(rng.choice(["flat", "house", "shop"], rows)),
            "block": pd.array(rng.permutation(keys * (rows // 4))),
        }
    ).mask(rng.random((rows, 4)) < 0.15)
    return table.assign(
        lon=rng.uniform(9, 10, rows).round(5), lat=rng.uniform(49, 50, rows).round(5)
    )


def mapped(table):
    geometry = gpd.points_from_xy(table["lon"], table["lat"])
    return gpd.GeoDataFrame(table.drop(columns=["lon", "lat"]), geometry=geometry, crs=4326)


def as_text(table):
    """Excel and Stata cannot hold long integers, so their users keep ids as text."""
    block = [None if pd.isna(key) else str(key) for key in table["block"].astype(object)]
    return table.assign(block=pd.Series(block, dtype=object))


def with_shapes(table, encode):
    shapes = shapely.set_srid(mapped(table).geometry.to_numpy(), 4326)
    return table.drop(columns=["lon", "lat"]).assign(geom=encode(shapes))


def parts(table, path):
    path.mkdir()
    (path / "_SUCCESS").touch()
    for i in range(2):
        table.iloc[12 * i : 12 * i + 12].to_parquet(path / f"part-{i}")


def geojson(table, path):
    # GDAL's writer would guess types too.
    frame = mapped(table).astype({"age": object, "block": object, "kind": object})
    layer = json.loads(frame.to_json(drop_id=True))
    records = layer["features"] if path.suffix == ".geojsonl" else [layer]
    path.write_text("\n".join(map(json.dumps, records)))


def gml_without_a_schema(table, path):
    mapped(table).to_file(path)
    path.with_suffix(".xsd").unlink()


WRITERS = {
    "a.csv": lambda t, p: t.to_csv(p, index=False),
    "german.csv": lambda t, p: t.to_csv(p, sep=";", decimal=","),
    "ewkt.csv": lambda t, p: with_shapes(t, lambda s: "SRID=4326;" + shapely.to_wkt(s)).to_csv(p),
    "ewkb.csv": lambda t, p: with_shapes(
        t, lambda s: shapely.to_wkb(s, hex=True, include_srid=True)
    ).to_csv(p),
    "a.xlsx": lambda t, p: as_text(t).to_excel(p),
    "a.dta": lambda t, p: as_text(t).astype({"age": float}).to_stata(p, version=118),
    "a.parquet": lambda t, p: t.to_parquet(p),
    "index.parquet": lambda t, p: t.set_index("block").to_parquet(p),
    "wkb.parquet": lambda t, p: with_shapes(
        t, lambda s: shapely.to_wkb(s, include_srid=True)
    ).to_parquet(p),
    "geo.parquet": lambda t, p: mapped(t).set_index("block").to_parquet(p),
    "parts": parts,
    "geoparts": lambda t, p: parts(mapped(t), p),
    "a.gpkg": lambda t, p: mapped(t).to_file(p),
    "a.shp": lambda t, p: mapped(t).to_file(p),
    "a.fgb": lambda t, p: mapped(t).to_file(p, spatial_index=False),
    "a.geojson": geojson,
    "a.geojsonl": geojson,
    "untyped.gml": gml_without_a_schema,
}


def assert_read_as(table, path):
    with recording(quiet=True) as said:
        found = read_points(path, numbers=["price"], covariates=["age", "kind"], labels=["block"])
    assert (said, found.crs) == ([], "EPSG:4326"), path.name
    numbers = np.column_stack([found[["price", "age"]], found.geometry.x, found.geometry.y])
    expected = table[["price", "age", "lon", "lat"]].to_numpy(float, na_value=np.nan)
    np.testing.assert_allclose(numbers, expected, rtol=1e-14, err_msg=path.name)
    for name in ("kind", "block"):
        written, read = (
            ["" if pd.isna(key) else str(key) for key in frame[name].astype(object)]
            for frame in (table, found)
        )
        assert read == written, path.name


@pytest.mark.parametrize("name", WRITERS)
def test_one_table_reads_alike_in_every_format(tmp_path, name):
    for seed in range(len(KEYS)):
        table, path = synthetic_table(seed), tmp_path / f"{seed}{name}"
        WRITERS[name](table, path)
        assert_read_as(table, path)
    assert not list(tmp_path.glob("*.gfs"))


def archived(opener, add):
    def pack(path, target):
        with opener(target) as archive:
            for file in path.parent.glob(f"{path.stem}.*"):
                getattr(archive, add)(file, f"data/{file.name}")

    return pack


ARCHIVES = [
    archived(lambda target: zipfile.ZipFile(target, "w"), "write"),
    archived(lambda target: tarfile.open(target, "w:gz"), "add"),  # noqa: SIM115
]
COMPRESSIONS = [bytes, gzip.compress, bz2.compress, lzma.compress]
COMPRESSIONS.append(lambda data: pa.compress(data, "zstd", asbytes=True))


@pytest.mark.parametrize("name", [name for name in WRITERS if name.startswith(("a.", "geo."))])
def test_content_decides_and_not_the_name(tmp_path, name):
    table, path = synthetic_table(0), tmp_path / name
    WRITERS[name](table, path)
    disguises = iter(["b", "c.csv", "d.dat", "e.shp", "f.zip", "g.parquet", "h.json"])
    for pack in ARCHIVES:
        pack(path, target := tmp_path / next(disguises))
        assert_read_as(table, target)
    for compress in [] if name == "a.shp" else COMPRESSIONS:
        (target := tmp_path / next(disguises)).write_bytes(compress(path.read_bytes()))
        assert_read_as(table, target)


@pytest.mark.parametrize("name", ["a.gpkg", "a.geojson", "a.fgb", "a.parquet"])
@pytest.mark.parametrize("compress", [bytes, gzip.compress])
def test_districts_are_known_by_content(tmp_path, name, compress):
    towns = districts()
    (towns.to_parquet if "parquet" in name else towns.to_file)(tmp_path / name)
    (tmp_path / "download").write_bytes(compress((tmp_path / name).read_bytes()))
    border = Border.from_file(tmp_path / "download", by="name", treated="North")
    assert border.treated.equals(towns.geometry[0])


@pytest.mark.parametrize(
    "extra",
    [([1.0, 2.0], [3.0]), ("2020-01-01", "2020-02-30"), ({"a": 1}, 3), (2**70, 1), ([[1]], None)],
)
def test_an_unused_column_never_stops_a_file(tmp_path, extra):
    layer = districts(crs=4326).__geo_interface__
    for feature, value in zip(layer["features"], extra, strict=True):
        feature["properties"] |= {"extra": value, "price": 2}
    (path := tmp_path / "a.geojson").write_text(json.dumps(layer))
    assert Border.from_file(path, by="name", treated="North").length > 4000
    assert list(read_points(path, numbers=["price"])["price"]) == [2, 2]


@pytest.mark.parametrize("part", [".dbf", ".shx"])
@pytest.mark.parametrize("zipped", [False, True])
def test_a_shapefile_whose_parts_disagree_is_refused(tmp_path, part, zipped):
    frame = mapped(synthetic_table(0))
    frame.to_file(path := tmp_path / "sales.shp")
    frame.iloc[1:].to_file(tmp_path / "edited.shp")
    shutil.copy(tmp_path / f"edited{part}", path.with_suffix(part))
    if zipped:
        ARCHIVES[0](path, path := tmp_path / "all.zip")
    with pytest.raises(InputError, match=f"has 24 shapes, but its {part} file has 23 records"):
        read_points(path, numbers=["price"])


@pytest.mark.parametrize(
    "encode",
    [
        lambda shapes: "SRID=32617;" + shapely.to_wkt(shapes, rounding_precision=-1),
        lambda shapes: shapely.to_wkb(shapely.set_srid(shapes, 32617), True, include_srid=True),
    ],
)
def test_districts_in_a_table_from_postgis(tmp_path, encode):
    towns = districts()
    cells = {"name": ["007", "8", "9"], "geom": [*encode(towns.geometry.to_numpy()), None]}
    pd.DataFrame(cells).to_csv(tmp_path / "towns.csv")
    border = Border.from_file(tmp_path / "towns.csv", by="name", treated="007", control="8")
    assert border.crs == towns.crs
    assert border.treated.equals_exact(towns.geometry[0], 1e-6)


def test_binary_keys_stay_distinct(tmp_path):
    synthetic_table(0).assign(block=[b"\xff", b"\xfe", None] * 8).to_parquet(tmp_path / "a")
    assert read_points(tmp_path / "a", labels=["block"])["block"].nunique() == 2


def test_ids_that_excel_has_rounded_are_warned_of(tmp_path):
    synthetic_table(len(KEYS) - 1).to_excel(tmp_path / "a.xlsx")
    with pytest.warns(GeordWarning, match="ids in 'block' .* may have merged"):
        read_points(tmp_path / "a.xlsx", labels=["block"])


def test_a_feature_that_gdal_would_skip_is_refused(tmp_path):
    layer = json.loads(mapped(synthetic_table(0)).to_json())
    del layer["features"][2]["type"]
    (tmp_path / "a.geojson").write_text(json.dumps(layer))
    with pytest.raises(InputError, match=r"Feature 3 of a\.geojson lacks"):
        read_points(tmp_path / "a.geojson", numbers=["price"])
