"""The analyses of one border and their checks, written as one HTML page."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from geord._utils.validation import whole_number
from geord.analyses.average import average_effect
from geord.analyses.balance import balance_test
from geord.analyses.density import density_test
from geord.analyses.outcome import outcome_test
from geord.analyses.placebo import MAX_PLACEBOS, check_shifts
from geord.batch.options import suggesting_options
from geord.batch.repeated_tests import given, options_of
from geord.batch.report_checks import Analysis, Checks
from geord.border import Border
from geord.errors import InputError, TooFewDataError, option, recording, warn
from geord.io.columns import column, column_names
from geord.io.write import check_writable, write_page
from geord.methods.options import Method, check_settings
from geord.results.result import Result
from geord.thresholds import Thresholds

_ANALYSES: tuple[Callable[..., Result], ...] = (outcome_test, average_effect, density_test)


@suggesting_options()
def report(
    data: pd.DataFrame,
    outcome: str,
    border: Border | Thresholds,
    *,
    output: str | os.PathLike[str] = "report.html",
    checks: bool = True,
    balance: Sequence[str] | str | None = None,
    shifts: Sequence[float] | float | None = None,
    placebos: int = 0,
    support: Any = None,
    method: Method = "spatial",
    fuzzy: str | None = None,
    difference: str | None = None,
    covariates: Sequence[str] | str | None = None,
    cluster: str | None = None,
    weights: str | None = None,
    donut: float | None = None,
    bandwidth: float | None = None,
    folds: int | None = None,
    splits: int | None = None,
    sign_estimator: Any = None,
    draws: int | None = None,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Path:
    """Analyse one border, check the answer, and write it all as a paper's appendix.

    The page holds the outcome test, the average effect and the density test; covariate balance,
    sensitivity to the bandwidth and to a donut, and placebo borders, each for the average effect
    and for the outcome test; the smallest jump that could have been detected; a description of
    the methods with this run's settings; and the references. It is one file that needs no
    network. If a part cannot run on these data, the page says why and keeps the rest.

    Parameters
    ----------
    data : GeoDataFrame or DataFrame
        The points, or the scores if `border` is a `Thresholds`. It is not changed.
    outcome : str
        The column to analyse.
    border : Border or Thresholds
        Where treatment changes.
    output : str or path, default "report.html"
        The HTML file to write. One that exists is replaced, but only by a complete page.
    checks : bool, default True
        False leaves out balance, sensitivity and placebos, which take most of the time.
    balance : str or list of str, optional
        The columns to test for balance. The default is `covariates`, without any that has more
        than five categories.
    shifts : float or list of float, optional
        The distances, in metres, at which placebo borders are put into each side. The default is
        the median distance of the rows within the bandwidth, on the side where that is smaller,
        and half of it.
    placebos : int, default 0
        How many random copies of the border to rank it among as well, as in `placebo_test`. A
        p-value of 0.05 needs at least 19.
    support : shapely geometry, GeoSeries or GeoDataFrame, optional
        Where points can be, for the density test alone; see `density_test`.
    method : {"spatial", "independent", "paper"}, default "spatial"
        How the p-values are found; see `outcome_test`.
    fuzzy : str, optional
        A column of take-up, by whose jump the average effect is divided.
    difference : str, optional
        A true or false column. The jump where it is false is taken from the jump where it is true.
    covariates : str or list of str, optional
        Columns whose linear effect on the outcome is removed.
    cluster : str, optional
        A column that groups rows whose errors are correlated.
    weights : str, optional
        A column of sampling weights.
    donut : float, optional
        Rows closer to the border than this, in metres, are left out.
    bandwidth : float, optional
        How far from the border rows count, in metres. By default each analysis chooses its own.
    folds, splits : int, optional
        The number of folds, and of random splits into them; see `outcome_test`.
    sign_estimator : estimator, optional
        What estimates the signs of the local jumps; see `outcome_test`.
    draws : int, optional
        The most bootstrap draws for one test; 1,999 by default.
    seed : int, optional
        Makes the page repeatable. Without one, a seed is drawn and shown on the page.
    n_jobs : int, optional
        Cores to use; all by default. It never changes the result.
    progress : bool, optional
        Whether to show progress bars. By default, on long work in a terminal or notebook.

    Returns
    -------
    pathlib.Path
        The file written.

    See Also
    --------
    balance_test, sensitivity, placebo_test : The checks, as tables and figures of your own.

    References
    ----------
    Samiahulin, A. (2026). Global testing in multivariate regression discontinuity designs.
    arXiv:2602.03819.

    Examples
    --------
    >>> import pathlib, tempfile, geord
    >>> sales, towns = geord.datasets.synthetic_towns(300)
    >>> border = geord.Border.from_frame(towns, by="name", treated="Eastmere")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     page = pathlib.Path(folder, "appendix.html")
    ...     geord.report(sales, "log_price", border, output=page, checks=False, seed=0).name
    'appendix.html'
    """
    from geord.display.html_report import HEADINGS, render

    check_writable(output)
    columns, distances = column_names(balance), check_shifts(shifts)
    copies = whole_number("placebos", placebos, 0, MAX_PLACEBOS)
    if not checks and (columns or distances or copies):
        raise InputError(
            f"{option('balance')}, {option('shifts')} and {option('placebos')} are for the checks, "
            "which are switched off. Leave them out, or run the checks."
        )
    for name in columns if isinstance(data, pd.DataFrame) else ():
        column(data, name, role="balance")
    seed = check_settings(seed=seed).seed
    options = given(
        method=method,
        support=support,
        fuzzy=fuzzy,
        difference=difference,
        covariates=covariates,
        cluster=cluster,
        weights=weights,
        donut=donut,
        bandwidth=bandwidth,
        folds=folds,
        splits=splits,
        sign_estimator=sign_estimator,
        draws=draws,
        seed=seed,
        n_jobs=n_jobs,
        progress=progress,
    )
    shares = _share_out(options)

    with recording() as warnings:
        answers = _analyse(data, outcome, border, shares)
        for name, answer in answers.items():
            if isinstance(answer, str):
                warn(f"The report has no {HEADINGS[name].lower()}. {answer}")
    found = {}
    if checks:
        analyses = [
            Analysis(test, function, keywords, answers[function.__name__])
            for test, function, keywords in (
                ("average", average_effect, shares[1]),
                ("outcome", outcome_test, shares[0]),
            )
        ]
        runner = Checks(data, outcome, border, analyses)
        found = {
            "balance": runner.balance(balance_test, columns),
            "sensitivity": runner.sensitivity(),
            "placebos": runner.placebos(distances, copies),
        }
    # The border's own warnings were given when it was made.
    notes = list(dict.fromkeys([*border.warnings, *warnings]))
    write_page(render(str(outcome), _describe(border), answers, found, notes), output)
    return Path(output).expanduser()


def _analyse(
    data: pd.DataFrame, outcome: str, border: Border | Thresholds, shares: list[dict[str, Any]]
) -> dict[str, Result | str]:
    """Each analysis's result, or the reason that it has none."""
    answers: dict[str, Result | str] = {}
    failures: list[InputError] = []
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
    return answers


def _share_out(options: dict[str, Any]) -> list[dict[str, Any]]:
    """The options that each analysis takes."""
    taken = [set(options_of(analysis)) for analysis in _ANALYSES]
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
