"""The checks of a report, with its defaults. None of them can stop it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geord.batch.placebo_copies import Placebos
from geord.batch.repeated_tests import check_options
from geord.batch.sensitivity_grid import (
    Grid,
    bandwidth_of,
    default_bandwidths,
    default_donuts,
    rounded,
)
from geord.border import Border
from geord.display.check_summaries import Check
from geord.errors import GeordError, InputError, option, recording
from geord.io.columns import column, column_names, is_categorical
from geord.results.result import Result
from geord.thresholds import Thresholds

# A covariate with more categories is a set of fixed effects, and each would be one more test.
_MOST_CATEGORIES = 5
_SUBJECTS = {"average": "Average effect", "outcome": "Outcome test"}


class Analysis(NamedTuple):
    """One of the analyses to check. `answer` is its result, or the reason that it has none."""

    test: str
    function: Callable[..., Result]
    options: dict[str, Any]
    answer: Result | str

    @property
    def result(self) -> Result:
        if isinstance(self.answer, str):
            raise InputError("The analysis that it checks could not be run.")
        return self.answer

    def without(self, *names: str) -> dict[str, Any]:
        return {name: value for name, value in self.options.items() if name not in names}


class Checks(NamedTuple):
    """Each method runs one kind of check on each of the `analyses`."""

    data: pd.DataFrame
    outcome: str
    border: Border | Thresholds
    analyses: list[Analysis]

    def balance(self, balance_test: Callable[..., Any], columns: list[str]) -> list[Check]:
        """Test `columns`, or else the covariates, each with no adjustment for the others."""
        many = []
        if not columns:
            columns = column_names(self.analyses[0].options.get("covariates"))
            many = [name for name in columns if self._categories(name) > _MOST_CATEGORIES]
            columns = [name for name in columns if name not in many]
        notes = [
            f"{name} has more than {_MOST_CATEGORIES} categories, and was not tested. To test it, "
            f"name it in {option('balance')}."
            for name in many
        ]
        if not columns:
            reason = f"There are no covariates to test. Name some with {option('balance')}."
            return [Check("", " ".join(notes) or reason)]

        def run(analysis: Analysis) -> Any:
            options = analysis.without("covariates", "fuzzy")
            return balance_test(self.data, columns, self.border, test=analysis.test, **options)

        return self._each(run, notes=notes)

    def sensitivity(self) -> list[Check]:
        """Vary the bandwidth and the donut one at a time."""

        def run(analysis: Analysis) -> Any:
            main = analysis.result
            widths, hole = default_bandwidths(main), main.settings["donut"] or 0.0
            pairs = [(width, hole) for width in widths]
            pairs += [(bandwidth_of(main), hole + more) for more in default_donuts(widths) if more]
            options = {**analysis.options, "progress": False}
            grid = Grid(analysis.function, self.data, self.outcome, self.border, options, main)
            return grid.run(pairs, analysis.options.get("progress"))

        return self._each(run)

    def placebos(self, distances: list[float], copies: int) -> list[Check]:
        """Shift the border into each side, and rank it among so many random `copies`."""
        border = self.border
        if not isinstance(border, Border):
            return [Check("", "Placebo borders are moved across a map, and cutoffs have none.")]
        results = [each.answer for each in self.analyses if not isinstance(each.answer, str)]
        if results and not distances:
            distances = _default_shifts(results[0])

        def lines(analysis: Analysis) -> Placebos:
            function, options = analysis.function, analysis.without("fuzzy")
            result = analysis.result
            if "fuzzy" in analysis.options:
                # Take-up does not jump at a false border, so the outcome's own jumps are compared.
                result = function(self.data, self.outcome, border, **options)
            settings = check_options("report", function, options)
            return Placebos(function, self.data, self.outcome, border, options, settings, result)

        found = self._each(lambda analysis: lines(analysis).shifted(distances), ", shifted lines")
        if copies:
            found += self._each(
                lambda analysis: lines(analysis).at_random(copies), ", random copies"
            )
        return found

    def _each(
        self, run: Callable[[Analysis], Any], suffix: str = "", notes: Sequence[str] = ()
    ) -> list[Check]:
        return [
            _attempt(_SUBJECTS[analysis.test] + suffix, partial(run, analysis), notes)
            for analysis in self.analyses
        ]

    def _categories(self, name: str) -> int:
        values = column(self.data, name, role="covariate")
        return values.nunique() if is_categorical(values) else 0


def _attempt(subject: str, run: Callable[[], Any], notes: Sequence[str]) -> Check:
    try:
        with recording(quiet=True) as warnings:
            answer = run()
    except Exception as error:
        ours = isinstance(error, GeordError)
        return Check(subject, str(error) if ours else f"{type(error).__name__}: {error}")
    # A table shows its rows' messages itself, but a rank has no rows to carry them.
    ranked = not isinstance(answer, pd.DataFrame) and "angle" in answer.to_frame()
    return Check(subject, answer, [*notes, *(warnings if ranked else ())])


def _default_shifts(result: Result) -> list[float]:
    """At the median distance a line has the most rows on both of its sides."""
    rows = result.plot_data.rows
    away = np.abs(rows.distance)
    median = min(
        np.median(away[(rows.treated == side) & (away <= width)])
        for side, width in zip((True, False), result.bandwidth, strict=True)
    )
    return [rounded(median / 2, 2), rounded(median, 2)]
