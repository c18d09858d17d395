"""Reading a GeoTIFF or VRT from the local disk, one window at a time."""

from __future__ import annotations

import numbers
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from pyproj import CRS

from geord._utils.text import listing
from geord._utils.typing import Floats
from geord.errors import (
    InputError,
    InputTypeError,
    MissingExtraError,
    MissingFileError,
    NotFoundError,
    option,
)
from geord.geometry import crs as crss
from geord.io.vector_files import local_path

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_VRT = re.compile(rb"(\xef\xbb\xbf)?\s*(<\?xml.*?\?>\s*|<!--.*?-->\s*)*+<VRTDataset", re.DOTALL)
_NETWORK = re.compile(r"://|/vsi(?!zip|gzip|tar)", re.IGNORECASE)
# By default GDAL keeps what it has read until that fills a twentieth of the machine's memory.
_CACHE_BYTES = 256 << 20


def is_raster(path: str | os.PathLike[str]) -> bool:
    """Whether a file is a GeoTIFF or a raster VRT, by its first bytes. It needs no rasterio."""
    return _driver(Path(path).expanduser()) is not None


def _driver(file: Path) -> str | None:
    # Reading from a pipe would take the bytes from whoever reads it next.
    if not os.path.isfile(file) or not os.access(file, os.R_OK):
        return None
    with file.open("rb") as stream:
        head = stream.read(4096)
    return "GTiff" if head.startswith(_TIFF) else "VRT" if _VRT.match(head) else None


@contextmanager
def open_raster(path: str | os.PathLike[str], *, bands: Any, crs: Any) -> Iterator[Raster]:
    """Open the chosen `bands` of a file. `crs` describes one that has none."""
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"Expected the path of a GeoTIFF or VRT, not {type(path).__name__}.")
    file = local_path(path)
    try:
        import rasterio
    except ImportError as error:
        raise MissingExtraError(
            'Reading a raster needs rasterio, from the "raster" extra. Install it with: '
            "pip install rasterio"
        ) from error
    if (driver := _driver(file)) is None:
        raise InputError(
            f"{file.name} is not a GeoTIFF or a VRT that can be read. Convert other rasters with "
            "gdal_translate, and join a folder of tiles with gdalbuildvrt."
        )
    if driver == "VRT":
        _check_sources(file, set())
    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
                dataset = rasterio.open(file, driver=driver)
            with dataset:
                yield Raster(dataset, file.name, bands, crss.as_crs(crs))
    except rasterio.errors.RasterioIOError as error:
        raise InputError(
            f"{file.name} cannot be read; it may be damaged or cut short. GDAL says: "
            f"{error.__cause__ or error}"
        ) from None


def _check_sources(file: Path, seen: set[Path]) -> None:
    """Refuse a VRT that leads to the network, or to a lost tile, which GDAL may read as zeros."""
    seen.add(file.resolve())
    try:
        elements = ElementTree.parse(file).iter()
    except ElementTree.ParseError as error:
        raise InputError(f"{file.name} cannot be read: its XML is damaged ({error}).") from None
    for element in elements:
        if element.tag.lower() not in ("sourcefilename", "sourcedataset"):
            continue
        name = (element.text or "").strip()
        if _NETWORK.search(name):
            raise InputError(
                f"geord reads local files only, and {file.name} points to {name}. Download that "
                "file and build the VRT again."
            )
        # GDAL's own names, such as NETCDF:"rain.nc":june, are not paths.
        if re.match(r"/vsi|\w{2,}:", name):
            continue
        relative = {key.lower(): value for key, value in element.items()}.get("relativetovrt")
        source = file.resolve().parent / name if relative == "1" else Path(name)
        if not source.exists():
            raise MissingFileError(f"{file.name} points to {name}, and there is no such file.")
        if source.resolve() not in seen and _driver(source) == "VRT":
            _check_sources(source, seen)


class Raster:
    """Some bands of an open raster.

    Attributes
    ----------
    shape
        The numbers of rows and columns.
    affine
        The (2, 3) matrix that takes (column, row, 1) to coordinates in `crs`.
    bands
        Each chosen band's number in the file, by its name.
    """

    def __init__(self, dataset: Any, name: str, bands: Any, crs: CRS | None) -> None:
        if dataset.transform.is_identity or dataset.transform.is_degenerate:
            raise InputError(
                f"{name} does not say where its pixels lie. Georeference it, or if it has only "
                "control points, put it on a grid with gdalwarp."
            )
        self.name, self.shape = name, dataset.shape
        self.affine = np.reshape(tuple(dataset.transform)[:6], (2, 3))
        self.crs = _settled_crs(dataset, name, crs)
        kinds = zip(dataset.indexes, dataset.colorinterp, strict=True)
        self._alpha = [band for band, kind in kinds if kind.name == "alpha"]
        self.bands = _choose(_band_names(dataset, self._alpha), bands, name)
        self._dataset = dataset
        if any("complex" in dataset.dtypes[band - 1] for band in self.bands.values()):
            raise InputError(f"{name} holds complex numbers. Save their modulus as a band.")

    def read(self, rows: tuple[int, int], columns: tuple[int, int]) -> Iterator[Floats]:
        """Each band's values in a window, scaled and offset; NaN where there are none."""
        dataset, window = self._dataset, (rows, columns)
        hidden = [dataset.read(band, window=window) == 0 for band in self._alpha]
        for band in self.bands.values():
            stored = dataset.read(band, window=window)
            missing = np.logical_or.reduce([dataset.read_masks(band, window=window) == 0, *hidden])
            # Where a file has both a mask and a nodata value, GDAL heeds only the mask.
            if (nodata := dataset.nodatavals[band - 1]) is not None:
                with np.errstate(over="ignore"):
                    missing |= stored == nodata
            values = np.where(missing, np.nan, stored.astype(float))
            yield values * dataset.scales[band - 1] + dataset.offsets[band - 1]


def _settled_crs(dataset: Any, name: str, given: CRS | None) -> CRS | None:
    claimed = crss.as_crs(dataset.crs.to_wkt(version="WKT2_2019")) if dataset.crs else None
    if claimed is None or crss.is_undefined(claimed):
        return given
    if given is not None and not crss.same(given, claimed):
        raise InputError(
            f"The CRS of {name} is {crss.describe(claimed)}, but {option('crs')} says "
            f"{crss.describe(given)}. It only describes a raster that lacks a CRS: leave it out."
        )
    return claimed


def _band_names(dataset: Any, alpha: list[int]) -> dict[str, int]:
    """Descriptions, where they tell the bands apart; else band_1 and so on, or just "value"."""
    bands = [band for band in dataset.indexes if band not in alpha]
    plain = [f"band_{band}" if len(bands) > 1 else "value" for band in bands]
    names = [dataset.descriptions[b - 1] or name for b, name in zip(bands, plain, strict=True)]
    usable = len(set(names)) == len(names) and "geometry" not in names
    return dict(zip(names if usable else plain, bands, strict=True))


def _choose(names: dict[str, int], bands: Any, file: str) -> dict[str, int]:
    wanted = list(names) if bands is None else [bands] if np.ndim(bands) == 0 else list(bands)
    if not wanted:
        raise InputError(f"No band of {file} is chosen. Leave bands= out to read them all.")
    by_number, chosen = {band: name for name, band in names.items()}, {}
    for band in wanted:
        if isinstance(band, bool) or not isinstance(band, str | numbers.Integral):
            raise InputTypeError(f"bands= takes numbers or names, or a list of them, not {band!r}.")
        name = band if isinstance(band, str) else by_number.get(int(band))
        if name not in names:
            raise NotFoundError(
                f"{file} has no band {band!r}. Its bands, numbered from 1, are {listing(names)}."
            )
        chosen[name] = names[name]
    return chosen
