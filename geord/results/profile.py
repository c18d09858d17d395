"""The table of local jumps along the border."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd

from geord._utils.typing import Bools, Floats
from geord.display.plot_data import PlotData
from geord.geometry.antimeridian import untorn
from geord.geometry.crs import on_earth
from geord.geometry.cutoffs.boundary import CutoffBoundary


def profile_table(data: PlotData) -> pd.DataFrame:
    """The table behind `Result.profile`."""
    rows, local, stretches = data.rows, data.local, data.stretches
    home = stretches.index(rows.nearest, rows.along)

    def total(mask: Bools, values: Floats | None = None) -> np.ndarray:
        weights = None if values is None else values[mask]
        return np.bincount(home[mask], weights, minlength=len(stretches.size))

    near = np.abs(rows.distance) < data.bandwidth
    signed = near & ~np.isnan(data.positive)
    with np.errstate(invalid="ignore"):
        positive = total(signed, data.positive) / total(signed)
    start = np.nan if stretches.start is None else stretches.start
    table = pd.DataFrame(
        {
            "along": start + stretches.size / 2,
            "stretch_length": stretches.size,
            "jump": local.jump * data.unit,
            "std_error": local.std_error * data.unit,
            "lower": (local.jump - local.margin) * data.unit,
            "upper": (local.jump + local.margin) * data.unit,
            "significant": np.abs(local.jump) > local.margin,
            "share_positive": np.where(local.evidence, positive, np.nan),
            "n_treated": total(near & rows.treated),
            "n_control": total(near & ~rows.treated),
            "no_evidence": ~local.evidence,
        }
    )
    if isinstance(data.boundary, CutoffBoundary):
        names = [f"at_{name}" for name in data.rules]
        return table.join(pd.DataFrame(stretches.centre * data.boundary.scale, columns=names))
    profile = gpd.GeoDataFrame(table, geometry=data.lines(), crs=data.crs)
    # GeoJSON cannot name a local projection, and would pass its metres off as degrees.
    if data.crs and on_earth(data.crs) and not data.crs.srs.upper().startswith("EPSG:"):
        profile = profile.to_crs(4326)
        profile.geometry = untorn(profile.geometry.to_numpy(), profile.crs)
    return profile
