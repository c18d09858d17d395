"""Synthetic data with known answers: the paper's four designs, and a pair of towns."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import shapely

from geord._utils.typing import Bools, Floats
from geord._utils.validation import whole_number

if TYPE_CHECKING:
    from geord.border import Border

__all__ = ["paper_density", "paper_outcome", "synthetic_towns"]

_MAX_ROWS = 100_000_000
_NOISE_VARIANCE = 0.05

# The towns lie in open water in Lake Huron, so that no one takes them for a real place.
_CRS, _CENTRE = "EPSG:32617", np.array([400_000.0, 4_950_000.0])
_HALF_WIDTH, _HALF_HEIGHT = 2_500.0, 3_000.0
_PRICE_JUMP, _DENSITY_TILT = 0.4, 2 / 3


def paper_outcome(dgp: int, n: int = 1000, *, seed: int = 0) -> tuple[gpd.GeoDataFrame, Border]:
    """Draw from an outcome design of Samiahulin (2026), section 4.1.

    Points are uniform on [-1, 1]², treated where both coordinates are positive, and the noise
    is normal with variance 0.05.

    Parameters
    ----------
    dgp
        1 for a jump that changes sign along the border (mean 0, mean size 1/6); 2 for none.
    n
        The number of points.
    seed
        The same seed gives the same data.

    Returns
    -------
    points : GeoDataFrame
        Columns `x1`, `x2` and the outcome `y`, with no CRS.
    border : Border
        The two edges between the positive quadrant and the rest of the square.

    Examples
    --------
    >>> points, border = paper_outcome(1, n=200)
    >>> list(points.columns), float(border.length)
    (['x1', 'x2', 'y', 'geometry'], 2.0)
    """
    dgp = whole_number("dgp", dgp, 1, 2)
    n, rng = _start(n, seed)
    xy = rng.uniform(-1, 1, (n, 2))
    mean = _paper_surface(xy) if dgp == 1 else xy.sum(axis=1) / 3
    return _paper_design(xy, y=mean + rng.normal(0, np.sqrt(_NOISE_VARIANCE), n))


def paper_density(dgp: int, n: int = 1000, *, seed: int = 0) -> tuple[gpd.GeoDataFrame, Border]:
    """Draw from a density design of Samiahulin (2026), section 4.2.

    Parameters
    ----------
    dgp
        1 for a density on [-1, 1]² whose jump changes sign along the border (its integral is 0
        and that of its size is 1/3); 2 for the uniform density.
    n
        The number of points.
    seed
        The same seed gives the same data.

    Returns
    -------
    points : GeoDataFrame
        Columns `x1` and `x2`, with no CRS.
    border : Border
        The two edges between the positive quadrant and the rest of the square.
    """
    dgp = whole_number("dgp", dgp, 1, 2)
    n, rng = _start(n, seed)
    if dgp == 2:
        return _paper_design(rng.uniform(-1, 1, (n, 2)))
    return _paper_design(_thinned(n, np.ones(2), lambda xy: 1.5 * _paper_surface(xy), rng))


def synthetic_towns(n: int = 3000, *, seed: int = 0) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """Draw house sales in two made-up towns with a winding border.

    In the north, Eastmere's side of the border is dearer by 0.4 log points and has five times
    as many sales per square kilometre; in the south, Westmere's is. Both jumps cancel on
    average, so the global tests find them while the true average effects are zero. Prices also
    depend on the house, and vary mildly from one neighbourhood to the next.

    Parameters
    ----------
    n
        The number of sales.
    seed
        The same seed gives the same sales. The towns never change.

    Returns
    -------
    sales : GeoDataFrame
        Points in EPSG:32617 with `price`, `log_price`, `floor_area` (m²) and `age` (years).
        The last two do not jump at the border.
    towns : GeoDataFrame
        Two polygons, with "Eastmere" and "Westmere" in the column `name`.

    Examples
    --------
    >>> sales, towns = synthetic_towns(500)
    >>> len(sales), list(towns["name"])
    (500, ['Eastmere', 'Westmere'])
    """
    n, rng = _start(n, seed)
    half = np.array([_HALF_WIDTH, _HALF_HEIGHT])
    xy = _thinned(
        n, half, lambda xy: (1 + _DENSITY_TILT * _advantage(xy)) / (1 + _DENSITY_TILT), rng
    )
    floor_area = np.round(rng.lognormal(np.log(130), 0.2, n))
    age = rng.integers(0, 80, n)
    log_price = (
        12.4
        + 0.5 * np.log(floor_area / 130)
        - 0.002 * (age - 40)
        - 0.1 * ((xy / half) ** 2).sum(axis=1)
        + _PRICE_JUMP / 2 * _advantage(xy)
        + 0.04 * _neighbourhoods(xy, rng)
        + rng.normal(0, 0.1, n)
    )
    price = np.round(np.exp(log_price), -2)
    sales = gpd.GeoDataFrame(
        {"price": price, "log_price": np.log(price), "floor_area": floor_area, "age": age},
        geometry=shapely.points(xy + _CENTRE),
        crs=_CRS,
    )
    return sales, _towns()


def _start(n: int, seed: int) -> tuple[int, np.random.Generator]:
    rng = np.random.default_rng(whole_number("seed", seed, 0, 2**63 - 1))
    return whole_number("n", n, 1, _MAX_ROWS), rng


def _thinned(
    n: int, half: Floats, chance: Callable[[Floats], Floats], rng: np.random.Generator
) -> Floats:
    """Draw `n` points between -half and half, with density proportional to `chance` (<= 1)."""
    kept = np.empty((0, 2))
    while len(kept) < n:
        xy = rng.uniform(-half, half, (2 * n, 2))
        kept = np.vstack([kept, xy[rng.random(len(xy)) < chance(xy)]])
    return kept[:n]


def _paper_surface(xy: Floats) -> Floats:
    """The function that is both the mean and the density of DGP 1."""
    total = np.maximum(xy, 0).sum(axis=1)
    return np.where((xy >= 0).all(axis=1), total, 1 - total) / 3


def _paper_design(xy: Floats, **columns: Floats) -> tuple[gpd.GeoDataFrame, Border]:
    from geord.border import Border

    points = gpd.GeoDataFrame(
        {"x1": xy[:, 0], "x2": xy[:, 1], **columns}, geometry=shapely.points(xy)
    )
    treated = shapely.box(0, 0, 1, 1)
    return points, Border(treated, shapely.box(-1, -1, 1, 1) - treated)


def _border_vertices() -> Floats:
    """The towns' border from south to north.

    A half turn about the centre maps it onto itself and swaps the towns. The density and the
    mean price are unchanged by that turn, which is why their jumps cancel exactly.
    """
    s = np.linspace(-1, 1, 121)
    x = 330 * np.sin(2 * np.pi * s) + 90 * np.sin(5 * np.pi * s)
    return np.round(np.column_stack([x, _HALF_HEIGHT * s]), 1)


def _in_eastmere(xy: Floats) -> Bools:
    x, y = _border_vertices().T
    return xy[:, 0] >= np.interp(xy[:, 1], y, x)


def _advantage(xy: Floats) -> Floats:
    """Near 1 in north Eastmere and south Westmere, and near -1 in the other two quarters."""
    return np.where(_in_eastmere(xy), 1, -1) * np.tanh(xy[:, 1] / 600)


def _neighbourhoods(xy: Floats, rng: np.random.Generator, waves: int = 64) -> Floats:
    """A continuous field of variance 1 whose bumps are a few hundred metres wide."""
    field = np.zeros(len(xy))
    for _ in range(waves):
        field += np.cos(xy @ rng.normal(0, 1 / 400, 2) + rng.uniform(0, 2 * np.pi))
    return field * np.sqrt(2 / waves)


def _towns() -> gpd.GeoDataFrame:
    line = _border_vertices()
    corners = np.array([[_HALF_WIDTH, _HALF_HEIGHT], [_HALF_WIDTH, -_HALF_HEIGHT]])
    shapes = [shapely.Polygon(np.vstack([line, corners * [side, 1]]) + _CENTRE) for side in (1, -1)]
    return gpd.GeoDataFrame({"name": ["Eastmere", "Westmere"]}, geometry=shapes, crs=_CRS)
