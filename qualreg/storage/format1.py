"""Convert the objects in a pickle of format 1."""

from typing import Any


def upgrade(result: Any) -> None:
    """Convert a model or a result, and all that it holds, in place."""
