"""The jump along the border, stretch by stretch, with a simultaneous band."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geord._utils.typing import Bools, Floats
from geord.inference.calibration import critical_value

LEVEL = 0.95


@dataclass(frozen=True)
class Profile:
    """One entry a stretch; NaN where it carries no `evidence`."""

    jump: Floats
    std_error: Floats
    margin: Floats
    evidence: Bools


def simultaneous_band(jumps: Floats, null: Floats, least: Floats, evidence: Bools) -> Profile:
    """Widen every stretch's error alike, until 95% of the `null` columns stay within all.

    No error is taken to be below `least`. A stretch has few residuals, and among many stretches
    some will have small ones by chance, above all for a binary outcome.
    """
    error = np.sqrt(np.mean(np.square(null, dtype=float), axis=1))
    error = np.where(evidence, np.maximum(error, 1e-300), np.nan)
    largest = np.nanmax(np.abs(null) / error[:, None], axis=0)
    # The observed jumps had no say in the errors, so take each draw's own part out of them too.
    count = null.shape[1]
    largest *= np.sqrt((count - 1) / np.maximum(count - largest**2, 1e-6))
    error = np.maximum(error, least)
    margin = critical_value(largest, LEVEL) * error
    return Profile(np.where(evidence, jumps, np.nan), error, margin, evidence)
