"""Readers that are not installed with qualreg itself."""

from importlib import import_module
from typing import Any

from qualreg.errors import QualregError


def require(module: str, purpose: str, package: str | None = None) -> Any:
    """Import a module, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise QualregError(
            f"{purpose} needs {module}. Install it: pip install {package or module}"
        ) from None
