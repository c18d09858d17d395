"""Global tests for geographic regression discontinuity designs.

The names in `__all__` are the public interface; every submodule but `datasets` is private.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from geord.errors import GeordError, GeordWarning

if TYPE_CHECKING:
    pass

__version__ = "0.1.0"

# Loaded on first use, so that importing geord does not wait for numba and scikit-learn.
_HOMES = {
    "Border": "geord.geometry.border",
    "DensityForest": "geord.forests.density",
    "LocalLinearForest": "geord.forests.local_linear",
    "Result": "geord.results",
    "Thresholds": "geord.geometry.thresholds",
    "average_density_jump": "geord.analyses.average",
    "average_effect": "geord.analyses.average",
    "balance_test": "geord.analyses.balance",
    "density_test": "geord.analyses.density",
    "locate": "geord.analyses.locate",
    "outcome_test": "geord.analyses.outcome",
    "placebo_test": "geord.analyses.placebo",
    "report": "geord.analyses.report",
    "scan": "geord.analyses.scan",
    "sensitivity": "geord.analyses.sensitivity",
}

__all__ = ["GeordError", "GeordWarning"]


def __getattr__(name: str) -> Any:
    if name == "datasets":
        return importlib.import_module("geord.datasets")
    if name not in _HOMES:
        raise AttributeError(f"module 'geord' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
