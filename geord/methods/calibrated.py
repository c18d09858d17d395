"""The "spatial" and "independent" methods, for an outcome and a density alike.

Each statistic is a function of one column of values at the sites. It is computed for the
observed column and for many columns with no jump, and the p-value is the observed one's rank.
"""

from __future__ import annotations

from collections.abc import Callable

import joblib
import numpy as np
from scipy.special import ndtri

from geord._utils.progress import progress_bar
from geord._utils.typing import Floats, Ints
from geord.inference import calibration
from geord.inference.calibration import AbsoluteJumpInterval, SignedJumpInterval, rank_pvalue
from geord.inference.crossfit import Contributions, SignRule, SmoothedSigns, cross_fit
from geord.inference.finding import Finding
from geord.inference.folds import assign_folds
from geord.inference.profile import Profile, simultaneous_band
from geord.inference.sites import off_plane, scramble
from geord.inference.stage import Stage
from geord.methods.options import Settings

# The band is settled long before a very small p-value is.
_BAND_DRAWS = 2_000


def absolute_jump(stage: Stage, settings: Settings, unit: float) -> tuple[Finding, Profile]:
    """Test for a jump anywhere. `unit` turns the stage's values into the estimate's units."""
    sites, local, home = stage.sites, stage.local, stage.home
    count = len(stage.stretches.size)

    # 1. Centre each value on a jump-free local plane, and weight it by its part in the mean jump.
    contributions = Contributions(sites, local, home)

    # 2. Split the sites into folds, several times; a sign comes from the other folds.
    groups = np.arange(len(sites)) if sites.cluster is None else sites.cluster
    folds = assign_folds(groups, settings.folds, settings.splits, settings.rng("folds"))
    rule = _sign_rule(stage, settings, contributions, folds)

    # 3. The estimate is the sum of the contributions, each times its sign.
    values = off_plane(sites)[:, None].astype(np.float32)
    (observed,), signs = cross_fit(values, contributions(values), home, folds, count, rule)

    # 4. Do the same, signs and all, to columns with no jump. Also hold the signs fixed, which
    #    gives the spread of the estimate when the jumps are plain enough to settle them.
    def statistics(columns: Floats) -> list[Floats]:
        terms = contributions(columns)
        refitted = cross_fit(columns, terms, home, folds, count, rule).statistic
        return [refitted, signs.astype(np.float32) @ terms]

    (null, signs_fixed), profile = _null_draws(stage, settings, statistics, observed)

    std_error = unit * max(null.std(), signs_fixed.std())
    ceiling = float(local.share @ np.abs(np.nan_to_num(profile.jump)))
    estimate = float(unit * observed)
    positive = np.where(local.evidence[home], (signs + 1) / 2, np.nan)
    finding = Finding(
        estimate=estimate,
        std_error=float(std_error),
        pvalue=rank_pvalue(observed, null),
        interval=AbsoluteJumpInterval(estimate, std_error, unit * ceiling, unit * null),
        bandwidth=(local.bandwidth, local.bandwidth),
        null_draws=unit * null,
        statistic=estimate,
        positive=np.append(positive, np.nan)[sites.member],
    )
    return finding, profile


def signed_jump(
    stage: Stage, settings: Settings, worth: Floats, *, drift: float = 0.0
) -> tuple[Finding, Profile]:
    """Estimate the sum of the local jumps, each times its `worth` in the estimate's units.

    `drift` is the standard deviation of an error that the null model knows nothing of.
    """
    weights = worth @ stage.local.weights
    estimate = float(weights @ stage.sites.value)
    # Single precision holds the weights' pattern, but perhaps not their size.
    unit = float(np.abs(weights).max())
    pattern = (weights / unit).astype(np.float32)

    def statistics(columns: Floats) -> list[Floats]:
        count = columns.shape[1]
        extra = drift / unit * ndtri((scramble(count) + 0.5) / count)
        return [np.abs(pattern @ columns + extra)]

    (size,), profile = _null_draws(stage, settings, statistics, abs(estimate) / unit)
    finding = Finding(
        estimate=estimate,
        std_error=unit * float(np.sqrt(np.mean(size**2))),
        pvalue=rank_pvalue(abs(estimate), unit * size),
        interval=SignedJumpInterval(estimate, unit * size),
        bandwidth=(stage.local.bandwidth, stage.local.bandwidth),
        # The draws' surface has an arbitrary sign, so only their size means anything.
        null_draws=unit * size * (-1) ** np.arange(len(size)),
        statistic=estimate,
    )
    return finding, profile


def profile_alone(stage: Stage, settings: Settings) -> Profile:
    """The local jumps and their band, from the fewest draws that a band needs."""
    return _null_draws(stage, settings, lambda columns: [np.zeros(columns.shape[1])], 0.0)[1]


def _null_draws(
    stage: Stage, settings: Settings, statistics: Callable[[Floats], list[Floats]], observed: float
) -> tuple[Floats, Profile]:
    """Rows of `statistics` over null columns, and the profile's band from the same columns."""
    weights = stage.local.weights.astype(np.float32)
    jumps: dict[int, Floats] = {}

    def batch(index: int, size: int) -> Floats:
        columns = stage.draw(size, settings.rng(f"null {index}"))
        if index * calibration.BATCH < _BAND_DRAWS:
            jumps[index] = weights @ columns
        return np.array(statistics(columns), dtype=float)

    threads = joblib.effective_n_jobs(settings.n_jobs)
    with progress_bar(settings.draws, "null draws", settings.progress) as bar:
        rows = calibration.draw_until_clear(batch, observed, settings.draws, threads, bar.update)
    used = [jumps[i] for i in sorted(jumps) if i * calibration.BATCH < rows.shape[1]]
    local = stage.local
    least = np.sqrt(stage.null.variance(local.weights.T))
    profile = simultaneous_band(
        local.weights @ stage.sites.value, np.hstack(used), least, local.evidence
    )
    return rows, profile


def _sign_rule(
    stage: Stage, settings: Settings, contributions: Contributions, folds: Ints
) -> SignRule:
    if settings.sign_estimator is not None:
        from geord.methods.sign_estimators import linear_signs

        return linear_signs(stage, settings, folds)
    # A stream that ignores the seed, since this only tunes the smoothers.
    terms = contributions(stage.draw(128, np.random.default_rng(0)))
    sums = (stage.home == np.arange(len(stage.stretches.size))[:, None]) @ terms
    return SmoothedSigns(stage.stretches.centre, stage.local, sums)
