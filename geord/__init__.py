"""Global tests for geographic regression discontinuity designs.

The names in `__all__` are the public interface; every submodule but `datasets` is private.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from geord._utils import process as _process
from geord._version import __version__ as __version__
from geord.errors import (
    GeordError,
    GeordWarning,
    InputError,
    InputTypeError,
    MissingExtraError,
    MissingFileError,
    NoBorderError,
    NoGeometryError,
    NotFoundError,
    TooFewDataError,
    WorkerDiedError,
    WriteError,
)

# The command needs no accessor, and must be ready for Ctrl-C before it waits for geopandas.
if not _process.IS_THE_COMMAND:
    from geord import accessor as _accessor  # noqa: F401  (registers .geord)

if TYPE_CHECKING:
    from geord import datasets
    from geord.analyses.average import average_density_jump, average_effect
    from geord.analyses.balance import balance_test
    from geord.analyses.density import density_test
    from geord.analyses.locate import locate
    from geord.analyses.outcome import outcome_test
    from geord.analyses.placebo import placebo_test
    from geord.analyses.report import report
    from geord.analyses.sample_raster import sample_raster
    from geord.analyses.scan import scan
    from geord.analyses.sensitivity import sensitivity
    from geord.border import Border
    from geord.density_forest import DensityForest
    from geord.forests.local_linear import LocalLinearForest
    from geord.results.result import Result
    from geord.thresholds import Thresholds


# Loaded on first use, so that importing geord does not wait for numba and scikit-learn.
_HOMES = {
    "Border": "geord.border",
    "DensityForest": "geord.density_forest",
    "LocalLinearForest": "geord.forests.local_linear",
    "Result": "geord.results.result",
    "Thresholds": "geord.thresholds",
    "average_density_jump": "geord.analyses.average",
    "average_effect": "geord.analyses.average",
    "balance_test": "geord.analyses.balance",
    "density_test": "geord.analyses.density",
    "locate": "geord.analyses.locate",
    "outcome_test": "geord.analyses.outcome",
    "placebo_test": "geord.analyses.placebo",
    "report": "geord.analyses.report",
    "sample_raster": "geord.analyses.sample_raster",
    "scan": "geord.analyses.scan",
    "sensitivity": "geord.analyses.sensitivity",
}

__all__ = [
    "Border",
    "DensityForest",
    "GeordError",
    "GeordWarning",
    "InputError",
    "InputTypeError",
    "LocalLinearForest",
    "MissingExtraError",
    "MissingFileError",
    "NoBorderError",
    "NoGeometryError",
    "NotFoundError",
    "Result",
    "Thresholds",
    "TooFewDataError",
    "WorkerDiedError",
    "WriteError",
    "average_density_jump",
    "average_effect",
    "balance_test",
    "datasets",
    "density_test",
    "locate",
    "outcome_test",
    "placebo_test",
    "report",
    "sample_raster",
    "scan",
    "sensitivity",
]


def __getattr__(name: str) -> Any:
    if name == "datasets":
        return importlib.import_module("geord.datasets")
    if name not in _HOMES:
        raise AttributeError(f"module 'geord' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
