"""Both tests and the average effect, written as one HTML page."""

from __future__ import annotations

import difflib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from geord.analyses.average import average_effect
from geord.analyses.density import density_test
from geord.analyses.outcome import outcome_test
from geord.batch.repeated_tests import options_of
from geord.border import Border
from geord.errors import InputError, InputTypeError, TooFewDataError, recording, warn
from geord.io.write import check_writable, write_page
from geord.methods.options import check_settings
from geord.results.result import Result
from geord.thresholds import Thresholds

_ANALYSES: tuple[Callable[..., Result], ...] = (outcome_test, average_effect, density_test)


def report(
    data: pd.DataFrame,
    outcome: str,
    border: Border | Thresholds,
    *,
    output: str | os.PathLike[str] = "report.html",
    support: Any = None,
    **options: Any,
) -> Path:
    """Run the outcome test, the average effect and the density test, and write them as one page.

    The page holds their summaries, figures, warnings and settings, and the software's versions,
    and needs no network. If an analysis cannot run on these data, the page and a warning say why,
    and the others are kept.

    Parameters
    ----------
    data, outcome, border
        As in `outcome_test`.
    output
        The HTML file to write. One that exists is replaced, but only by a complete page.
    support
        As in `density_test`, which alone uses it.
    **options
        Any option of `outcome_test`, `average_effect` or `density_test`. Each goes to those that
        take it, and one `seed` serves all three.

    Returns
    -------
    Path
        The file written.
    """
    from geord.display.html_report import HEADINGS, render

    check_writable(output)
    seed = check_settings(seed=options.get("seed")).seed
    shares = _share_out({**options, "seed": seed, "support": support})
    answers: dict[str, Result | str] = {}
    failures: list[InputError] = []
    with recording() as warnings:
        for analysis, keywords in zip(_ANALYSES, shares, strict=True):
            arguments = (data, border) if analysis is density_test else (data, outcome, border)
            try:
                answers[analysis.__name__] = analysis(*arguments, **keywords)
            except InputError as error:
                # A mistake in the call stops at the first analysis. What stops only the density
                # test, which comes last, is the lack of a usable support.
                if not (isinstance(error, TooFewDataError) or analysis is density_test):
                    raise
                answers[analysis.__name__] = str(error)
                failures.append(error)
        if len(failures) == len(_ANALYSES):
            raise failures[0]
        for name, answer in answers.items():
            if isinstance(answer, str):
                warn(f"The report has no {HEADINGS[name].lower()}. {answer}")
    # The border's own warnings were given when it was made.
    notes = list(dict.fromkeys([*border.warnings, *warnings]))
    write_page(render(str(outcome), _describe(border), answers, notes), output)
    return Path(output).expanduser()


def _share_out(options: dict[str, Any]) -> list[dict[str, Any]]:
    """The options that each analysis takes."""
    taken = [set(options_of(analysis)) for analysis in _ANALYSES]
    known = sorted(set().union(*taken))
    for name in options:
        if name not in known:
            close = difflib.get_close_matches(name, [*known, "output"], 1)
            hint = f"Did you mean {close[0]}=?" if close else f"It takes {', '.join(known)}."
            raise InputTypeError(f"report() has no option {name}=. {hint}")
    shares = [{name: options[name] for name in names & set(options)} for names in taken]
    if (estimator := options.get("sign_estimator")) is not None:
        from geord.density_forest import DensityForest

        # Both tests take one, but no estimator suits both.
        del shares[0 if isinstance(estimator, DensityForest) else -1]["sign_estimator"]
    return shares


def _describe(border: Border | Thresholds) -> str:
    if isinstance(border, Thresholds):
        return f"Treated if {border.describe()}."
    return repr(border)[1:-1] + "."
