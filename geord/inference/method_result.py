"""What a method concludes, in a design's own units."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Protocol

from geord._utils.typing import Floats


class Interval(Protocol):
    """A confidence interval at every level."""

    def at(self, level: float) -> tuple[float, float]:
        """Its lower and upper end."""


@dataclass(frozen=True)
class NormalInterval:
    """The usual two-sided interval around an approximately normal estimate."""

    centre: float
    std_error: float

    def at(self, level: float) -> tuple[float, float]:
        margin = NormalDist().inv_cdf((1 + level) / 2) * self.std_error
        return self.centre - margin, self.centre + margin


@dataclass(frozen=True)
class MethodResult:
    """One estimate with its inference.

    Attributes
    ----------
    bandwidth
        On the treated and on the control side, averaged over folds where they differ.
    null_draws
        Values that `statistic` takes when there is no jump.
    statistic
        What the p-value ranks: the estimate, or its bias-corrected twin.
    positive
        For each row of the design, the share of cross-fits that found a positive jump at its
        nearest border point; NaN where no sign was needed. The averages have none.
    pvalues
        The p-values that `pvalue` combines, if it combines several.
    detectable
        For a power, the smallest even jump that is found that often; None if unknown.
    """

    estimate: float
    std_error: float
    pvalue: float
    interval: Interval
    bandwidth: tuple[float, float]
    null_draws: Floats
    statistic: float
    positive: Floats | None = None
    pvalues: dict[str, float] | None = None
    detectable: Callable[[float], float] | None = None
