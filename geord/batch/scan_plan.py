"""A scan's checked input, cut into one task for each pair, and the running of those tasks."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geord._utils.typing import Floats, Ints
from geord.batch.border_pairs import FAILED, Pair, examine, failure
from geord.batch.checkpoint import Checkpoint, fingerprint
from geord.batch.parallel import as_finished
from geord.batch.repeated_tests import Row, column_options, derived_seed, needed_columns, options_of
from geord.errors import InputError, option
from geord.geometry.neighbours import members
from geord.geometry.repair import as_region, coordinates, geometry_of
from geord.io.columns import column_names, column_or_index
from geord.methods.options import Settings
from geord.results.result import GLOBAL_TESTS, Result

Key = tuple[int, int]


@dataclass(frozen=True)
class ScanPlan:
    """A scan's checked input. `members` holds the rows of `table` and `xy` in each region."""

    regions: gpd.GeoSeries
    members: list[Ints]
    table: pd.DataFrame
    xy: Floats
    crs: Any
    test: Callable[..., Result]
    outcome: str | None
    tolerance: float | None
    settings: Settings
    options: dict[str, Any]

    @classmethod
    def of(
        cls,
        data: gpd.GeoDataFrame,
        test: Callable[..., Result],
        outcome: str | None,
        regions: gpd.GeoSeries,
        tolerance: float | None,
        settings: Settings,
        options: dict[str, Any],
    ) -> ScanPlan:
        points = geometry_of(data, "The data")
        table, xy = needed_columns(data, outcome, options), coordinates(points)
        inside = members(regions, xy, points.crs)
        weights = options.get("weights")
        if weights is not None and (table[weights].iloc[np.concatenate(inside)] < 0).any():
            raise InputError(f"{option('weights', weights)} has negative values; use zero or more.")
        if (support := options.get("support")) is not None:
            own = None if getattr(support, "crs", None) else points.crs
            shape = as_region(support, own, option("support"))
            options = {**options, "support": gpd.GeoSeries([shape.geometry], crs=shape.crs)}
        return cls(
            regions, inside, table, xy, points.crs, test, outcome, tolerance, settings, options
        )

    @property
    def average(self) -> bool:
        """Whether it estimates each border's signed average jump."""
        return self.test.__name__ not in GLOBAL_TESTS

    def names(self, key: Key) -> list[str]:
        return [str(self.regions.index[i]) for i in key]

    def counts(self, key: Key) -> tuple[int, int]:
        return len(self.members[key[0]]), len(self.members[key[1]])

    def seed(self, key: Key) -> int:
        return derived_seed(self.settings.seed, *self.names(key))

    def pair(self, key: Key) -> Pair:
        rows = np.union1d(self.members[key[0]], self.members[key[1]])
        own = {"seed": self.seed(key), "draws": self.settings.draws, "n_jobs": 1, "progress": False}
        return Pair(
            regions=self.regions.iloc[list(key)],
            tolerance=self.tolerance,
            counts=self.counts(key),
            table=self.table.iloc[rows],
            xy=self.xy[rows],
            crs=self.crs,
            test=self.test,
            outcome=self.outcome,
            options={**self.options, **own},
        )

    def inputs(self, districts: gpd.GeoDataFrame, by: Hashable) -> dict[str, str]:
        """Fingerprints of what the user gave, which no library's repairs have touched."""
        names = column_or_index(districts, by, role=option("by")).to_numpy()
        found = {
            "points": fingerprint(*self.xy.T, [self.crs.to_string()]),
            "districts": fingerprint(names, _wkb(districts), [self.regions.crs.to_string()]),
            **{f"column {name!r}": fingerprint(values) for name, values in self.table.items()},
        }
        if (support := self.options.get("support")) is not None:
            found["support"] = fingerprint(_wkb(support), [support.crs.to_string()])
        return found

    def recorded(self) -> dict[str, Any]:
        """Every setting that can change the answer, as plain values."""
        settings, get = self.settings, self.options.get
        columns = {"cluster": None, "weights": None, **column_options(self.options)}
        labels = {"outcome": self.outcome, **columns}
        shared = ("method", "seed", "draws", "folds", "splits", "bandwidth")
        taken = options_of(self.test)
        estimator = settings.sign_estimator
        return {
            **{role: None if name is None else str(name) for role, name in labels.items()},
            "covariates": [str(name) for name in column_names(get("covariates"))] or None,
            "test": "average" if self.average else None,
            **{name: getattr(settings, name) if name in taken else None for name in shared},
            "donut": float(get("donut") or 0) or None,
            "tolerance": self.tolerance,
            "sign_estimator": None if estimator is None else repr(estimator),
        }


def _wkb(shapes: gpd.GeoDataFrame | gpd.GeoSeries) -> np.ndarray:
    return shapely.to_wkb(shapes.geometry.to_numpy(), hex=True, output_dimension=2, byte_order=1)


def run_scan(
    plan: ScanPlan, keys: list[Key], kept: list[Row], saved: Checkpoint | None
) -> dict[Key, Row]:
    """Each pair's row: from those `kept`, or else tested now and saved."""
    known = {(row.pop("treated"), row.pop("control")): row for row in kept}
    rows = {key: known[names] for key in keys if (names := tuple(plan.names(key))) in known}
    waiting = [key for key in keys if key not in rows]
    for index, row in as_finished(
        examine,
        waiting,
        prepare=plan.pair,
        if_fatal=lambda _, error: failure(error),
        n_jobs=plan.settings.n_jobs,
        progress=plan.settings.progress,
        description="borders",
    ):
        rows[waiting[index]] = row
        # A failure may be the machine's, so it is tried again on resuming.
        if saved and row["status"] != FAILED:
            treated, control = plan.names(waiting[index])
            saved.add({"treated": treated, "control": control, **row})
    return rows
