"""What `effect_by` returns."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geord._utils.typing import Floats
from geord._utils.validation import check_level
from geord._version import __version__
from geord.border import Border
from geord.display.group_summary import group_summary
from geord.errors import TooFewDataError
from geord.inference.model import FittedModel
from geord.methods.groups import GroupJumps
from geord.methods.options import Settings
from geord.results.build import control_mean, recorded_settings
from geord.results.plain_text import guarded
from geord.results.regression_table import (
    InRegressionTables,
    TableColumn,
    coefficient_rows,
    statistic_rows,
)
from geord.results.result import FORMAT_VERSION
from geord.sample.diagnostics import warn_if_thin
from geord.sample.prepare import Sample
from geord.sample.strata import warn_if_apart


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class GroupEffects(InRegressionTables):
    """The average jump in each year or subgroup. `effect_by` makes it; users do not.

    Print it for a summary, or pass it to ``maketables.ETable`` for each group's jump.

    Attributes
    ----------
    outcome, by, method : str
        The column analysed, the column of groups, and the method.
    reference
        The group that the others are compared with.
    pvalue : float
        That of the joint test that every group has the same jump. No reference changes it.
    bandwidth : tuple of float
        How far from the border rows count, on the treated and on the control side.
    n_treated, n_control : int
        All the rows on each side.
    left_out : dict of str to int
        The other rows, counted by reason.
    n_clusters : int or None
        With ``cluster=``, the number of clusters within the bandwidth.
    control_mean : float
        The mean outcome of the control rows within the bandwidth, over all groups.
    border_length, tested_length : float
        The whole border, and the part with enough data beside it to count in the averages.
    warnings : tuple of str
        The warnings given about the border and the data.
    settings : dict
        The options used, with the seed.

    See Also
    --------
    effect_by : How the groups are compared.

    Examples
    --------
    >>> import geord
    >>> points, border = geord.datasets.paper_outcome(2, n=400)
    >>> points["year"] = 2001 + points.index % 2
    >>> effects = geord.effect_by(points, "y", border, by="year", seed=0)
    >>> effects.reference, effects.to_frame()["group"].tolist()
    (2001, [2001, 2002])
    """

    outcome: str
    by: str
    method: str
    reference: Any
    pvalue: float
    bandwidth: tuple[float, float]
    n_treated: int
    n_control: int
    left_out: dict[str, int]
    n_clusters: int | None
    control_mean: float | None
    border_length: float
    tested_length: float
    warnings: tuple[str, ...]
    settings: dict[str, Any]
    _groups: pd.DataFrame
    _found: GroupJumps
    _units: str
    _sides: list[tuple[str, str]]

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """The groups as a table.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level of the intervals.

        Returns
        -------
        DataFrame
            One ``group`` to a row. ``estimate``, ``std_error``, ``pvalue``, ``conf_low`` and
            ``conf_high`` are of its average jump, taken alone. ``difference`` is that jump less the
            reference's, with ``difference_std_error``. The intervals from ``difference_low`` to
            ``difference_high`` are simultaneous, and ``difference_pvalue`` is adjusted to match.
            ``reference`` marks the reference, and the last columns count rows in the bandwidth.
        """
        level, groups = check_level(level), self._groups
        jumps, differences = self._found.jumps, self._found.differences
        low, high = jumps.interval(level)
        table = groups[["group"]].assign(
            estimate=jumps.estimate,
            std_error=jumps.std_error,
            pvalue=jumps.pvalue,
            conf_low=low,
            conf_high=high,
            difference=0.0,
        )
        low, high = differences.interval(level)
        for name, values in {
            "difference": differences.estimate,
            "difference_std_error": differences.std_error,
            "difference_pvalue": differences.pvalue,
            "difference_low": low,
            "difference_high": high,
        }.items():
            table.loc[~groups["reference"], name] = values
        return guarded(table.join(groups.drop(columns="group")))

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values that make strict JSON.

        Returns
        -------
        dict
            The attributes, and under "groups" the rows of `to_frame`. A number that is missing or
            infinite is None, and a group that is neither a number nor text becomes text.
        """
        rows = [
            {name: _plain(value) for name, value in row.items()}
            for row in self.to_frame().to_dict("records")
        ]
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return {
            "format_version": FORMAT_VERSION,
            "geord_version": __version__,
            "analysis": "effect_by",
            **json.loads(json.dumps({**public, "reference": _plain(self.reference)})),
            "length_unit": "m" if self._units == "m" else None,
            "groups": rows,
        }

    def summary(self) -> str:
        """The result in words, as printing it shows.

        Returns
        -------
        str
            The joint test, a line for each group, and the settings.
        """
        return group_summary(self, self._units, self._sides)

    def __repr__(self) -> str:
        return self.summary()

    def plot(self, panel: str = "difference", *, ax: Any = None) -> Any:
        """Draw the event study, or each group's jump.

        Parameters
        ----------
        panel : {"difference", "jump"}, default "difference"
            The differences from the reference, with simultaneous 95% intervals; or the groups'
            own jumps, each with its own 95% interval.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        from geord.display.group_plot import plot_groups

        return plot_groups(self, panel, ax)

    def _table_column(self) -> TableColumn:
        jumps, groups = self._found.jumps, self._groups
        # maketables would take a colon, as in a time of day, for an interaction.
        names = [f"Jump, {self.by} {group}".replace(":", ".") for group in groups["group"]]
        statistics = statistic_rows(
            rows_used=int(groups[["n_near_treated", "n_near_control"]].to_numpy().sum()),
            bandwidth=self.bandwidth,
            units=self._units,
            control_mean=self.control_mean,
            n_clusters=self.n_clusters,
            method=self.method,
            settings=self.settings,
        )
        rows = coefficient_rows(
            names, jumps.estimate, jumps.std_error, jumps.pvalue, jumps.interval
        )
        return TableColumn(self.outcome, rows, {**statistics, "p-value, all equal": self.pvalue})


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    return value if isinstance(value, int | str) else str(value)


def build_group_effects(
    sample: Sample,
    y: Floats,
    reference: int,
    settings: Settings,
    model: FittedModel,
    found: GroupJumps,
    warnings: list[str],
) -> GroupEffects:
    """Put the groups' jumps in the user's units and labels."""
    design, strata, border = sample.design, sample.strata, sample.border
    assert strata is not None
    assert design.stratum is not None
    scale, count = design.boundary.scale, len(strata.labels)
    near = model.data.member >= 0
    warn_if_thin(design, y, near, model.bootstrap, mapped=isinstance(border, Border))
    warn_if_apart(strata, design, model.tested_rows)
    if not (np.isfinite(found.jumps.estimate).all() and (found.differences.std_error > 0).all()):
        raise TooFewDataError("The data near the border are too thin or too uniform for a test.")
    groups = {
        "group": strata.labels,
        "reference": np.arange(count) == reference,
        "n_near_treated": np.bincount(design.stratum[near & design.treated], None, count),
        "n_near_control": np.bincount(design.stratum[near & ~design.treated], None, count),
    }
    if isinstance(border, Border):
        named = zip(("Treated", "Control"), border.side_names, strict=True)
        sides = [(side, name) for side, name in named if name != side.lower()]
    else:
        sides = [("Treated if", border.describe())]
    size = model.stretches.size * scale ** (design.coords.shape[1] - 1)
    return GroupEffects(
        outcome=str(sample.columns["outcome"]),
        by=str(strata.column),
        method=settings.method,
        reference=strata.labels[reference],
        pvalue=found.pvalue,
        bandwidth=(model.data.bandwidth * scale, model.data.bandwidth * scale),
        n_treated=int(design.treated.sum()),
        n_control=int((~design.treated).sum()),
        left_out=dict(sample.placement.left_out),
        n_clusters=None if design.cluster is None else len(np.unique(design.cluster[near])),
        control_mean=control_mean(sample, near),
        border_length=float(size.sum()),
        tested_length=float(size[model.evidence].sum()),
        warnings=tuple(warnings),
        settings=recorded_settings(sample, settings, settings.draws, "effect_by"),
        _groups=pd.DataFrame(groups),
        _found=found,
        _units=border.units,
        _sides=sides,
    )
