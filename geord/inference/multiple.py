"""P-values adjusted for several tests. NaN marks a test not made, which is not counted."""

from __future__ import annotations

import numpy as np

from geord._utils.typing import Floats, Ints


def holm(pvalues: Floats) -> Floats:
    """Holm's (1979) adjustment: it bounds the chance of any false rejection, under any dependence.

    Examples
    --------
    >>> holm(np.array([0.01, np.nan, 0.04, 0.03])).round(3).tolist()
    [0.03, nan, 0.06, 0.06]
    """
    order = _ascending(pvalues)
    scaled = pvalues[order] * np.arange(len(order), 0, -1)
    return _put_back(np.maximum.accumulate(scaled), order, len(pvalues))


def benjamini_hochberg(pvalues: Floats) -> Floats:
    """Benjamini and Hochberg's (1995) adjustment: it bounds the expected share of false rejections.

    Examples
    --------
    >>> benjamini_hochberg(np.array([0.01, np.nan, 0.04, 0.03])).round(3).tolist()
    [0.03, nan, 0.04, 0.04]
    """
    order = _ascending(pvalues)
    scaled = pvalues[order] * len(order) / np.arange(1, len(order) + 1)
    return _put_back(np.minimum.accumulate(scaled[::-1])[::-1], order, len(pvalues))


def _ascending(pvalues: Floats) -> Ints:
    return np.argsort(pvalues)[: np.count_nonzero(~np.isnan(pvalues))]


def _put_back(values: Floats, order: Ints, count: int) -> Floats:
    adjusted = np.full(count, np.nan)
    adjusted[order] = np.minimum(values, 1)
    return adjusted
