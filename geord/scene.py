"""What a result keeps so that it can be drawn: its rows and its stretches, in working units."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from geord._arrays import Bools, Floats, Ints
from geord.design import Design, Placement, Stretches
from geord.geometry.border import Border
from geord.geometry.crs import on_earth
from geord.geometry.shapes import untorn
from geord.geometry.thresholds import Thresholds
from geord.inference.finding import Finding
from geord.inference.profile import Profile
from geord.inference.stage import Stage


@dataclass(frozen=True)
class Scene:
    """The analysed rows and the local jumps. All the rows' arrays follow `rows`.

    Attributes
    ----------
    values
        The outcome, after any covariates are taken out; None for a density.
    positive
        The share of cross-fits that gave each row a positive sign; NaN where there is none.
    unit
        Turns `local` into the outcome's units, or into points per km² (per unit area off a map).
    bandwidth
        That of the local jumps.
    """

    border: Border | Thresholds
    rows: Placement
    weights: Floats
    values: Floats | None
    positive: Floats
    stretches: Stretches
    local: Profile
    unit: Floats
    bandwidth: float

    @classmethod
    def of(
        cls,
        border: Border | Thresholds,
        rows: Placement,
        design: Design,
        y: Floats | None,
        stage: Stage,
        finding: Finding,
        local: Profile,
    ) -> Scene:
        scale, origin = design.frontier.scale, design.frontier.origin
        unit = stage.unit
        if y is None:
            unit = unit * len(rows.rows) / scale ** len(origin) * (1e6 if on_map(border) else 1)
        unsigned = np.full(len(rows.rows), np.nan)
        return cls(
            border=border,
            rows=rows,
            weights=design.weights,
            values=y,
            positive=unsigned if finding.positive is None else finding.positive,
            stretches=stage.stretches.rescaled(-origin / scale, 1 / scale),
            local=local,
            unit=unit,
            bandwidth=stage.local.bandwidth * scale,
        )

    def profile(self) -> pd.DataFrame:
        """The table behind `Result.profile`."""
        rows, local, stretches = self.rows, self.local, self.stretches
        home = stretches.index(rows.nearest, rows.along)
        near = np.abs(rows.distance) < self.bandwidth
        signed = near & ~np.isnan(self.positive)
        with np.errstate(invalid="ignore"):
            positive = self._total(home, signed, self.positive) / self._total(home, signed)
        start = np.nan if stretches.start is None else stretches.start
        table = pd.DataFrame(
            {
                "along": start + stretches.size / 2,
                "stretch_length": stretches.size,
                "jump": local.jump * self.unit,
                "std_error": local.std_error * self.unit,
                "lower": (local.jump - local.margin) * self.unit,
                "upper": (local.jump + local.margin) * self.unit,
                "significant": np.abs(local.jump) > local.margin,
                "share_positive": np.where(local.evidence, positive, np.nan),
                "n_treated": self._total(home, near & rows.treated),
                "n_control": self._total(home, near & ~rows.treated),
                "no_evidence": ~local.evidence,
            }
        )
        frontier = rows.frontier
        if isinstance(self.border, Thresholds):
            names = [f"at_{name}" for name in self.border._rules]
            scale = frontier.scale  # type: ignore[attr-defined]
            return table.join(pd.DataFrame(stretches.centre * scale, columns=names))
        lines = frontier.lines(stretches)  # type: ignore[attr-defined]
        crs = self.border.crs
        profile = gpd.GeoDataFrame(table, geometry=lines, crs=crs)
        # GeoJSON cannot name a local projection, and would pass its metres off as degrees.
        nameless = on_earth(crs) and not crs.srs.upper().startswith("EPSG:")  # type: ignore[union-attr]
        if nameless:
            profile = profile.to_crs(4326)
            profile.geometry = untorn(profile.geometry.to_numpy(), profile.crs)
        return profile

    def _total(self, home: Ints, mask: Bools, values: Floats | None = None) -> np.ndarray:
        weights = None if values is None else values[mask]
        return np.bincount(home[mask], weights, minlength=len(self.stretches.size))


def on_map(border: Border | Thresholds) -> bool:
    """Whether lengths are metres, rather than the units of a plane or of scores."""
    return isinstance(border, Border) and border.crs is not None
