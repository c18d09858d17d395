"""A ratio of two jumps, with an interval that holds however weak the denominator is."""

from __future__ import annotations

import math
from dataclasses import dataclass

from geord.inference.finding import Finding


@dataclass(frozen=True)
class RatioInterval:
    """Every effect at which ``outcome - effect * take_up`` shows no jump.

    This is the set of Anderson and Rubin (1949). Where it is not one bounded interval, as when
    take-up does not clearly jump, the whole line is given.
    """

    outcome: Finding
    take_up: Finding
    correlation: float

    def std_error(self, effect: float) -> float:
        """The standard error of the jump in ``outcome - effect * take_up``."""
        a, b = self.outcome.std_error, effect * self.take_up.std_error
        return math.sqrt(max(a * a - 2 * self.correlation * a * b + b * b, 0.0))

    def at(self, level: float) -> tuple[float, float]:
        # The outcome's own critical value, so that zero is excluded exactly when it rejects.
        low, high = self.outcome.interval.at(level)
        margin = (high - low) / 2
        other = margin * self.take_up.std_error / self.outcome.std_error
        top, bottom = self.outcome.statistic, self.take_up.statistic
        curvature = bottom**2 - other**2
        if not curvature > 0:
            return -math.inf, math.inf
        middle = top * bottom - self.correlation * margin * other
        half = math.sqrt(max(middle**2 - curvature * (top**2 - margin**2), 0.0))
        return (middle - half) / curvature, (middle + half) / curvature
