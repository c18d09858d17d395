"""P-values and intervals from null draws."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from geord._utils.typing import Floats

BATCH = 200

# Drawing stops once this many draws have beaten the observed value (Besag and Clifford 1991),
# when the p-value is known to about a tenth of itself; but the bands need two batches.
_ENOUGH_EXCEEDANCES, _FEWEST_BATCHES = 100, 2


def draw_until_clear(
    batch: Callable[[int, int], Floats],
    observed: float,
    draws: int,
    threads: int,
    advance: Callable[[int], object],
) -> Floats:
    """Join the columns of ``batch(index, size)``, whose first row is compared with `observed`.

    Batches count in order and spare ones are discarded, so `threads` cannot change the result.
    """
    sizes = [min(BATCH, draws - done) for done in range(0, draws, BATCH)]
    kept: list[Floats] = []
    exceedances = 0
    with ThreadPoolExecutor(threads) as pool:
        for start in range(0, len(sizes), threads):
            wave = range(start, min(start + threads, len(sizes)))
            run = map if threads == 1 else pool.map
            for columns in run(batch, wave, sizes[start : wave.stop]):
                kept.append(columns)
                advance(columns.shape[1])
                exceedances += int((columns[0] >= observed).sum())
                if exceedances >= _ENOUGH_EXCEEDANCES and len(kept) >= _FEWEST_BATCHES:
                    return np.hstack(kept)
    return np.hstack(kept)


def rank_pvalue(observed: float, null: Floats) -> float:
    """The share of draws at least as large, with the observed value counted as one of them."""
    return float((1 + (null >= observed).sum()) / (1 + len(null)))


def critical_value(null: Floats, level: float) -> float:
    """The value above which `rank_pvalue` is at most 1 - level; infinite if it cannot be."""
    rank = int((1 - level) * (len(null) + 1) + 1e-9)
    return float(np.sort(null)[-rank]) if rank else np.inf


@dataclass(frozen=True)
class SignedJumpInterval:
    """For a mean jump: the estimate, give or take what the null model's errors reach."""

    estimate: float
    null: Floats

    def at(self, level: float) -> tuple[float, float]:
        margin = critical_value(np.abs(self.null), level)
        return self.estimate - margin, self.estimate + margin


@dataclass(frozen=True)
class AbsoluteJumpInterval:
    """For a mean absolute jump, whose estimate roughness pulls up and wrong signs pull down.

    The lower end is above zero exactly when the test rejects. Past that point it moves over to
    the usual two-sided margin, which applies once the signs are right. The upper end starts from
    `ceiling`, the mean absolute local jump, which no wrong sign pulls down.
    """

    estimate: float
    std_error: float
    ceiling: float
    null: Floats

    def at(self, level: float) -> tuple[float, float]:
        margin = NormalDist().inv_cdf((1 + level) / 2) * self.std_error
        critical = critical_value(self.null, level)
        excess = self.estimate - critical
        lower = min(excess, self.estimate)
        if excess > 0:
            lower = max(excess / 2, self.estimate - max(margin, critical))
        return lower, max(self.ceiling, self.estimate) + margin
