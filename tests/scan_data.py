"""Synthetic square districts for the scan's tests."""

import geopandas as gpd
import numpy as np
import shapely

ORIGIN, CRS = np.array([500_000.0, 4_600_000.0]), 32617
QUICK = {"by": "name", "splits": 2, "draws": 199, "seed": 0, "n_jobs": 1}


def squares(names, columns):
    """1 km squares, row by row from the south-west."""
    corners = ORIGIN + 1000 * np.array([divmod(i, columns)[::-1] for i in range(len(names))])
    boxes = shapely.box(*corners.T, *(corners + 1000).T)
    return gpd.GeoDataFrame({"name": list(names)}, geometry=boxes, crs=CRS)


def scatter(districts, each=120, seed=0):
    """Uniform points, with the name of their square and an outcome that is noise."""
    rng = np.random.default_rng(seed)
    bounds = np.repeat(districts.bounds.to_numpy(), each, axis=0)
    xy = rng.uniform(bounds[:, :2], bounds[:, 2:])
    columns = {"y": rng.standard_normal(len(xy)), "home": districts["name"].repeat(each).to_numpy()}
    return gpd.GeoDataFrame(columns, geometry=shapely.points(xy), crs=districts.crs)


def pairs(borders):
    return list(zip(borders["treated"], borders["control"], strict=True))
