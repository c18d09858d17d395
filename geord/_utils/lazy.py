"""The names that a package declares for type checkers, and imports only on first use."""

from __future__ import annotations

import ast
from typing import Any


def declared_imports(spec: Any) -> dict[str, str]:
    """The module of each name imported under ``if TYPE_CHECKING:``, given a module's `spec`."""
    return {
        alias.name: str(statement.module)
        for block in ast.parse(spec.loader.get_source(spec.name)).body
        if isinstance(block, ast.If) and getattr(block.test, "id", "") == "TYPE_CHECKING"
        for statement in block.body
        if isinstance(statement, ast.ImportFrom)
        for alias in statement.names
    }
