"""Reading geographic files from the local disk."""

from __future__ import annotations

import codecs
import contextlib
import itertools
import os
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

import geopandas as gpd
import pyogrio

from geord.errors import InputError, InputTypeError, MissingFileError, NotFoundError, warn
from geord.geometry.crs import as_crs
from geord.geometry.repair import settle_crs

_REMOTE = re.compile(r"[a-z][a-z0-9+.-]+://|[/\\]vsi", re.IGNORECASE)
_MOJIBAKE = re.compile("[\xc2-\xef][\x80-\xbf]")
_POINTER = re.compile(rb"<OGR(VRT|WFS)DataSource|gdal_streamed_alg", re.IGNORECASE)
_SHAPEFILE = "ESRI Shapefile"
_SHAPEFILE_CODE = (9994).to_bytes(4)
_PARQUET = (".parquet", ".geoparquet", ".pq")
_IN_ARCHIVES = (".shp", ".gpkg", ".geojson", ".fgb")
_NOT_UTF8 = (
    "The text in {} is not the UTF-8 that it claims to be, so it was read as Windows-1252 "
    "(Latin-1). If names look wrong, pass encoding=."
)
_GDAL_ERRORS = (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError)


def read_districts(
    path: str | os.PathLike[str],
    *,
    layer: str | int | None = None,
    crs: Any = None,
    encoding: str | None = None,
) -> gpd.GeoDataFrame:
    """Read a file of polygons. The result always has a CRS: the file's, or else `crs`."""
    return _read(path, "Polygon", layer, crs, encoding)


def read_points(
    path: str | os.PathLike[str],
    *,
    layer: str | int | None = None,
    crs: Any = None,
    encoding: str | None = None,
) -> gpd.GeoDataFrame:
    """Read a geographic file of units. The result always has a CRS: the file's, or else `crs`."""
    return _read(path, "Point", layer, crs, encoding)


def local_path(path: str | os.PathLike[str]) -> Path:
    """The absolute path of a file or folder that exists on this machine."""
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(
            f"Expected the path of a file, not {type(path).__name__}. "
            "For districts already in memory, use Border.from_frame."
        )
    text = os.fspath(path)
    if _REMOTE.match(text):
        raise InputError(f"geord reads local files only. Download {text} and pass its path.")
    if not text or not os.path.exists(os.path.expanduser(text)):
        raise MissingFileError(f"There is no file at {text!r}.")
    return Path(text).expanduser().absolute()


def _read(
    path: str | os.PathLike[str], kind: str, layer: str | int | None, crs: Any, encoding: str | None
) -> gpd.GeoDataFrame:
    file, given = local_path(path), as_crs(crs)
    if file.suffix.lower() in _PARQUET:
        frame = _read_parquet(file)
    else:
        frame = _read_gdal(file, kind, layer, encoding)
    if not isinstance(frame, gpd.GeoDataFrame):
        raise InputError(f"{file.name} is a plain table with no geometry.")
    if frame.empty:
        raise InputError(f"{file.name} has no rows.")
    return frame.set_crs(settle_crs(frame.geometry, given, file.name), allow_override=True)


def _read_parquet(file: Path) -> gpd.GeoDataFrame:
    try:
        return gpd.read_parquet(file)
    except (ValueError, OSError) as error:
        reason = "it has no geometry" if "geo metadata" in str(error) else "it is damaged"
        raise InputError(f"{file.name} cannot be read as GeoParquet: {reason}.") from None


def _read_gdal(file: Path, kind: str, layer: str | int | None, encoding: str | None) -> Any:
    # pyogrio reads "!" as the end of an archive's name, unless the path is one of GDAL's own.
    source = f"/vsisubfile/0,{file}" if "!" in str(file) else str(file)
    try:
        _check_head(file)
        with warnings.catch_warnings():
            # M values are dropped anyway, and bad rings are repaired and reported later.
            warnings.filterwarnings("ignore", "Measured|.*winding order|Non closed ring")
            if file.suffix.lower() == ".zip":
                source, layer = _in_archive(file, layer)
            elif (recoded := _json_as_utf8(file, encoding)) is not None:
                several = len(pyogrio.list_layers(recoded)) > 1
                chosen = _choose_layer(recoded, file.name, kind, layer) if several else None
                return pyogrio.read_dataframe(recoded, layer=chosen, on_invalid="fix")
            name = _choose_layer(source, file.name, kind, layer)
            return _decoded(source, name, file.name, encoding)
    except UnicodeError:
        raise InputError(
            f"{file.name} cannot be read: the name of a layer is not UTF-8. Save it as UTF-8."
        ) from None
    except (*_GDAL_ERRORS, zipfile.BadZipFile, OSError) as error:
        raise InputError(f"{file.name} cannot be read: {_reason(file, error)}") from None


def _check_head(file: Path) -> None:
    """Refuse the files that GDAL would read wrongly, or from elsewhere, without a word."""
    if not file.is_file():
        return
    with file.open("rb") as stream:
        head = stream.read(4096)
    if _POINTER.search(head):
        raise InputError(f"{file.name} only points to other data. Pass that data's file.")
    # A shapefile's header gives its length in 16-bit words.
    if head.startswith(_SHAPEFILE_CODE) and 2 * int.from_bytes(head[24:28]) > file.stat().st_size:
        raise InputError(f"{file.name} cannot be read: it is cut short. Copy it again.")


def _json_as_utf8(file: Path, encoding: str | None) -> bytes | None:
    """A GeoJSON file that an editor saved in another encoding, in the only one that GDAL reads."""
    if file.suffix.lower() not in (".geojson", ".json") or not file.is_file():
        return None
    data = file.read_bytes()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = encoding or "utf-16"
    if encoding is None:
        encoding = next(codec for codec in ("utf-8", "cp1252", "latin-1") if _fits(data, codec))
        if encoding == "utf-8":
            return None
        warn(_NOT_UTF8.format(file.name))
    try:
        text = data.decode(encoding).lstrip("\ufeff \t\r\n")
    except (UnicodeError, LookupError):
        raise InputError(f"{file.name} cannot be read with encoding={encoding!r}.") from None
    recoded = text.encode()
    if not text.startswith("{") or _POINTER.search(recoded[:4096]):
        raise InputError(f"{file.name} cannot be read: it is not GeoJSON.")
    return recoded


def _fits(data: bytes, codec: str) -> bool:
    try:
        data.decode(codec)
    except UnicodeError:
        return False
    return True


def _reason(file: Path, error: Exception) -> str:
    if ".shx" in str(error):
        return "its .shx file is missing or damaged. Keep a shapefile's parts together."
    if "not recognized" in str(error) or isinstance(error, zipfile.BadZipFile):
        return "it is damaged, or is not a shapefile, GeoPackage, GeoJSON or GeoParquet file."
    return str(error).replace(str(file), file.name).splitlines()[0]


def _in_archive(file: Path, layer: str | int | None) -> tuple[str, str | int | None]:
    """The data set in a zip file, in whatever folder, and the layer still to be chosen in it."""
    with zipfile.ZipFile(file) as archive:
        members = sorted(
            name
            for name in archive.namelist()
            if name.lower().endswith(_IN_ARCHIVES) and not Path(name).name.startswith("._")
        )
    if not members:
        return str(file), layer
    if len(members) > 1:
        stems = [Path(name).stem for name in members]
        names = stems if len(set(stems)) == len(stems) else members
        members, layer = [members[names.index(_pick(names, layer, file.name))]], None
    return f"/vsizip/{{{file}}}/{members[0]}", layer


def _choose_layer(source: str | bytes, name: str, kind: str, layer: str | int | None) -> str:
    layers = [(title, shape) for title, shape in pyogrio.list_layers(source) if shape]
    if not layers:
        raise InputError(f"{name} is a plain table with no geometry.")
    fitting = [title for title, shape in layers if kind in shape or shape == "Unknown"]
    if layer is None and len(fitting) == 1:
        return fitting[0]
    return _pick([title for title, _ in layers], layer, name)


def _pick(names: list[str], layer: str | int | None, file: str) -> str:
    listed = ", ".join(map(repr, names))
    if layer is None:
        if len(names) == 1:
            return names[0]
        raise InputError(f"{file} has several layers: {listed}. Choose one with layer=.")
    if isinstance(layer, int) and 0 <= layer < len(names):
        return names[layer]
    if layer not in names:
        raise NotFoundError(f"{file} has no layer {layer!r}. Its layers are {listed}.")
    return str(layer)


def _decoded(source: str, layer: str, name: str, encoding: str | None) -> Any:
    """Read a layer, with its text in the encoding that it is really in."""

    def read(codec: str | None) -> Any:
        return pyogrio.read_dataframe(source, layer=layer, encoding=codec, on_invalid="fix")

    if encoding is not None:
        try:
            return read(encoding)
        except (UnicodeError, LookupError):
            raise InputError(f"{name} cannot be read with encoding={encoding!r}.") from None
    try:
        frame = read(None)
    except UnicodeError:
        warn(_NOT_UTF8.format(name))
        try:
            return read("cp1252")
        except UnicodeError:
            return read("latin-1")
    # A shapefile that declares nothing is read as Latin-1, though most today are UTF-8.
    if _looks_like_utf8(frame) and pyogrio.read_info(source, layer=layer)["driver"] == _SHAPEFILE:
        with contextlib.suppress(UnicodeError):
            return read("utf-8")
    return frame


def _looks_like_utf8(frame: Any) -> bool:
    """Whether the text has the pairs, such as Ã£, that UTF-8 makes when read as Latin-1."""
    texts = frame.select_dtypes(["object", "string"])
    values = (value for _, column in texts.items() for value in column.dropna().unique())
    return any(_MOJIBAKE.search(str(value)) for value in itertools.chain(frame.columns, values))
