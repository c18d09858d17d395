import csv
import gzip
import io
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geord.cli.messages import in_flags
from geord.errors import GeordError, recording
from geord.io import file_formats
from geord.io.tables.read_points import read_points

FIXTURES = Path(__file__).parents[2] / "fixtures"
CLEAN = "price,lon,lat\n1200.5,-82.25,44.5\n950,-82.5,44.75\n31000,-82.125,44.25\n"
HEAD, *ROWS = CLEAN.splitlines()
FRAME = pd.read_csv(io.StringIO(CLEAN))
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    """Save content and read it back; the warnings are left in `read.warnings`."""

    def read(content, name="sales.csv", **options):
        path = tmp_path / name
        if callable(content):
            content(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        with in_flags(), recording(quiet=True) as read.warnings:
            return read_points(path, **{"numbers": ["price"], **options})

    return read


def assert_clean(points):
    found = np.column_stack([points["price"], points.geometry.x, points.geometry.y])
    np.testing.assert_array_equal(found, FRAME)
    assert points.crs == "EPSG:4326"


def lines(*rows):
    return "\n".join(rows) + "\n"


def workbook(**sheets):
    def save(path):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(path)

    return save


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, text in members.items():
            archive.writestr(f"{name}.csv", text)
    return buffer.getvalue()


SHEET = [list(FRAME.columns), *FRAME.to_numpy().tolist()]
TWINS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "cp1252": ("Verkäufe\n" + GERMAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n") + "\x1a",
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "grouped": GERMAN.replace("1200", "1.200").replace("31000", "31.000"),
    "currency": CLEAN.replace("1200.5", '"$1,200.50"'),
    "sep line": "sep=;\n" + GERMAN,
    "pipes": CLEAN.replace(",", " | "),
    "aligned": "# " + CLEAN.replace(",", "   "),
    "quoted": FRAME.to_csv(index=False, quoting=csv.QUOTE_ALL),
    "quoted after spaces": CLEAN.replace(",-82.25", ', "-82.25"'),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "pandas index": FRAME.to_csv(),
    "R row names": lines(HEAD, *(f'"{i}",{row}' for i, row in enumerate(ROWS))),
    "titles": "Sales; by price, 2020\n\nSource: county,,\n" + CLEAN,
    "title with a stray quote": '"Sales\n' + CLEAN,
    "blank rows": lines("", HEAD, "", ROWS[0], ",,", "  ", *ROWS[1:], ",,", ""),
    "margins": lines(*(f",{row},," for row in (HEAD, *ROWS))),
    "trailing delimiters": lines(HEAD, *(row + "," for row in ROWS)),
    "header spelling": lines(" PRICE ,Longitude (deg),LAT", *ROWS),
    "cell of two lines": lines("street," + HEAD, *('"1 Elm St,\nTown, OH",' + r for r in ROWS)),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "zip": zipped(sales=CLEAN),
}


@pytest.mark.parametrize("name", TWINS)
def test_text_twins_are_read_alike_and_quietly(read, name):
    assert_clean(read(TWINS[name]))
    assert read.warnings == []


GEO = gpd.GeoDataFrame(
    FRAME[["price"]], geometry=gpd.points_from_xy(FRAME.lon, FRAME.lat), crs=4326
)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.xlsx", workbook(Sales=SHEET)),
        ("a.xlsx", workbook(About=[["Made up"]], Sales=[["Title"], [], *SHEET, [None, None]])),
        ("a.xlsx", workbook(Sales=[SHEET[0], ["1.200,50 €", -82.25, "44,5"], *SHEET[2:]])),
        ("misnamed.csv", workbook(Sales=SHEET)),
        ("a.dta", lambda path: FRAME.to_stata(path)),
        ("a.dta", lambda p: FRAME.to_stata(p, version=118, value_labels={"price": {950: "low"}})),
        ("a.parquet", FRAME.set_index("price").to_parquet),
        ("a.parquet", GEO.to_parquet),
        ("a.gpkg", GEO.to_file),
        ("a.shp", GEO.rename(columns=str.upper).set_geometry("GEOMETRY").to_file),
        ("a.geojson", GEO.assign(price=["$1,200.50", "$950", "$31,000"]).to_file),
    ],
)
def test_other_formats(read, name, save):
    assert_clean(read(save, name))


def test_wkt(read):
    assert_clean(read(GEO.to_csv(), crs="EPSG:4326"))
    with pytest.raises(GeordError, match=r"'POINT \(x\)' on line 3, which is not WKT"):
        read("price,WKT\n1,POINT (1 2)\n2,POINT (x)\n", crs="EPSG:4326")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "Source: county\n", "Skipped 1 row .* 'Source: county' on line 5"),
        (CLEAN + "Total,-246.875,133.5\n", "Skipped 1 row .*Total"),
        (
            lines("id," + HEAD, *("a," + r for r in ROWS), "Average,11050,-82.3,44.5", "End"),
            "Skipped 2 rows .*Average",
        ),
        (lines(HEAD, "USD,deg,deg", *ROWS), "Skipped 1 row .* on line 2"),
        (lines(HEAD, ROWS[0], HEAD, *ROWS[1:]), "Skipped 1 row .* on line 3"),
        (lines(HEAD, ROWS[0], "# checked in 2020", *ROWS[1:]), "Skipped 1 row"),
        (lines(HEAD + ",note", ROWS[0] + ",ok", *ROWS[1:]), r"Line 3 .*\(2 lines are short\)"),
    ],
)
def test_notes_and_short_rows_are_announced(read, content, message):
    assert_clean(read(content))
    assert pd.Series(read.warnings).str.contains(message).tolist() == [True]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "sales.csv is empty"),
        (HEAD, {}, "no rows below the header"),
        (bytes(range(256)) * 9, {}, "not a table that geord can read"),
        (CLEAN.replace("950", "9\x0050"), {}, "Line 3 .* NUL byte"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), {}, r"old \(.xls\).* Save the table as .xlsx"),
        (b"PK\x03\x04junk", {}, "damaged or cut short"),
        (b"PAR1junk", {}, "damaged or cut short"),
        (b"<stata_dta>junk", {}, "not a Stata file"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], {}, "damaged or cut short"),
        (zipped(a=CLEAN, b=CLEAN), {}, "holds 2 tables"),
        (CLEAN[:-9], {}, "Line 4 .* cut short"),
        (CLEAN.replace("1200", "1,200"), {}, "Line 2 .* has 4 cells, but the header has 3"),
        ("price,lon,lat,note\n5,1,2,\n1,200,1,2,\n6,1,2,\n", {}, "Line 3 .* has 5 cells"),
        ("price lon lat z\n1 2 3 4\n2 3 4\n", {}, "Line 3 .* write a missing value as NA"),
        (lines(HEAD + ",n", ROWS[0] + ',"a', ROWS[1] + ',"b"'), {}, "Line 2 .* opens a quote"),
        (lines(HEAD + ",n", ROWS[0] + ',"', ROWS[1] + ',"'), {}, "Line 2 .* opens a quote"),
        ("Title\n\n" + CLEAN.replace("950", "tbd"), {}, "'price' .* 'tbd' on line 5, which is not"),
        (CLEAN.replace("44.75", "north"), {}, "'lat' .* 'north' on line 3"),
        (CLEAN.replace("price", "prize"), {}, "no column 'price'. Did you mean 'prize'"),
        ("price,price,lon,lat\n1,2,3,4\n", {}, r"\(column 1\) and 'price' \(column 2\)"),
        ("Title\nprice,a,b\n1,2,3\n", {}, "--xy XCOL YCOL. The columns are 'price', 'a' and 'b'"),
        ("price,lon,lat,latitude\n1,2,3,4\n", {}, "Several columns .* Choose two with --xy"),
        (CLEAN, {"xy": ["lon", "latt"]}, "no column 'latt'. Did you mean 'lat'"),
        (CLEAN, {"xy": ["lon", "LON"]}, "names 'lon' twice"),
        ("price,x,y\n1,2,3\n", {}, "need a CRS. Give it with --crs EPSG:4326 if"),
        ("price,lon,lat\n1,400000,4950000\n", {}, "not a longitude and latitude. .* --crs"),
        ("price,lon,lat\n1,34,-118\n", {}, "seem swapped"),
        ("price,lon,lat\n1,,\n", {}, "hold no coordinates"),
        (CLEAN, {"crs": "EPSG:32617"}, "hold degrees, but --crs is the projected"),
        (CLEAN, {"crs": "nonsense"}, "--crs 'nonsense' is not a known coordinate"),
        (CLEAN, {"sheet": "Sales"}, "no sheets"),
        (CLEAN, {"encoding": "nonsense"}, "--encoding 'nonsense' is not known"),
        ("price,lon,lat\né".encode("cp1252"), {"encoding": "utf-8"}, "not valid utf-8 on line 2"),
        ("price;lon;lat\n1.200;2;3\n", {}, "'1.200' on line 2, .* 1.2 or 1200. .* --decimal"),
    ],
)
def test_refusals_name_the_cause(read, content, options, message):
    with pytest.raises(GeordError, match=message):
        read(content, **options)


def test_ambiguous_numbers_follow_the_flag_or_else_the_other_columns(read):
    alone = "price;lon;lat\n1.200;2;3\n"
    assert read(alone, decimal=",")["price"].tolist() == [1200]
    assert read(alone, decimal=".")["price"].tolist() == [1.2]
    for content in ("price;lon;lat\n1.200;2,5;3\n", 'price,lon,lat\n1.200,"2,5",3\n'):
        assert read(content)["price"].tolist() == [1200]
        assert "--decimal point reads it the other way" in read.warnings[0]
    assert read("price,lon,lat\n1.200,2,3\n")["price"].tolist() == [1.2]
    assert read.warnings == []


def test_a_code_page_is_asked_for_when_it_matters(read):
    content = CLEAN.replace("price", "цена").encode("cp1251")
    with pytest.raises(GeordError, match="--encoding"):
        read(content, numbers=["цена"])
    assert read(content, numbers=["цена"], encoding="cp1251")["цена"].tolist()[1] == 950


def test_one_stray_byte_does_not_split_a_label(read):
    content = "g,lon,lat\nÉlm,1,2\nÉlm,1,2\n".encode() + "Élm,1,2\n".encode("cp1252")
    assert read(content, numbers=[], labels=["g"])["g"].tolist() == ["Élm"] * 3
    assert "--encoding" in read.warnings[0]


def test_rows_without_a_place_are_kept_for_the_analysis_to_count(read):
    points = read(CLEAN + "5,,\n6,NA,44\n7,-999,-999\n")
    assert points["price"].tolist()[3:] == [5, 6, 7]
    assert points.geometry.isna().tolist() == [False] * 3 + [True] * 3
    assert points.index.tolist() == [2, 3, 4, 5, 6, 7]
    assert "out of range for longitude and latitude in 1 of 6 rows" in read.warnings[0]


def test_labels_and_covariates_keep_their_kind(read):
    content = "g,kind,area,lon,lat\n007,a\xa0b,1.5,1,2\n7, a b ,,1,2\n,None,3,1,2\n"
    points = read(content, numbers=[], labels=["g"], covariates=["kind", "area"])
    assert points["g"].fillna("?").tolist() == ["007", "7", "?"]
    assert points["kind"].tolist() == ["a b", "a b", "None"]
    np.testing.assert_array_equal(points["area"], [1.5, np.nan, 3])
    with pytest.raises(GeordError, match="'big' on line 3"):
        read(content.replace(",,1", ",big,1"), numbers=[], covariates=["area"])


def test_the_crs_chooses_between_two_pairs_of_coordinates(read):
    content = "price,x,y,lon,lat\n1,400000,4950000,-82,44\n"
    assert read(content).geometry.x.tolist() == [-82]
    assert read(content, crs="EPSG:32617").geometry.x.tolist() == [400000]


def test_sheets(read):
    two = workbook(Old=[SHEET[0], [1, 2, 3]], New=SHEET)
    with pytest.raises(GeordError, match=r"Sheets 'Old' and 'New' .* --sheet"):
        read(two, "a.xlsx")
    with pytest.raises(GeordError, match=r"no sheet 'Neww'\. Did you mean 'New'"):
        read(two, "a.xlsx", sheet="Neww")
    assert_clean(read(two, "a.xlsx", sheet="new"))


def test_a_formula_with_no_value_is_not_taken_for_missing(read):
    with pytest.raises(GeordError, match=r"Row 5 of a\.xlsx holds a formula with no saved value"):
        read(workbook(Sales=[*SHEET, ["=A2*2", 1, 2]]), "a.xlsx")
    assert np.isnan(read(workbook(Sales=[*SHEET, [None, 1, 2]]), "a.xlsx")["price"].iloc[-1])


def test_only_local_files_of_a_sane_size(read, monkeypatch):
    with pytest.raises(GeordError, match="local files only"):
        read_points("https://example.invalid/sales.csv")
    with pytest.raises(FileNotFoundError, match="no file at"):
        read_points("absent.csv")
    monkeypatch.setattr(file_formats, "MAX_BYTES", 10)
    with pytest.raises(GeordError, match="the limit is"):
        read(CLEAN)


def test_the_two_fixtures_hold_the_same_sales():
    plain = read_points(FIXTURES / "sales.csv", numbers=["price"]).to_crs(32617)
    saved = read_points(FIXTURES / "sales_spreadsheet.csv", numbers=["price"], crs="32617")
    assert plain["price"].tolist() == saved["price"].tolist()
    assert plain.distance(saved, align=False).max() < 0.02


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    notes=st.lists(st.text('ab ,;\t"\n#é', max_size=6), min_size=3, max_size=3),
    first=st.booleans(),
    dialect=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", ",,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_free_text_never_disturbs_the_numbers(tmp_path_factory, notes, first, dialect, encoding):
    frame = FRAME.copy()
    frame.insert(0 if first else 3, "note", notes)
    path = tmp_path_factory.mktemp("tables") / "sales.csv"
    frame.to_csv(path, index=False, sep=dialect[0], decimal=dialect[1], encoding=encoding)
    assert_clean(read_points(path, numbers=["price"]))
