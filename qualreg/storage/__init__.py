"""Saving results, and opening what any release saved.

A pickle of a model or a result is one call, ``qualreg.storage.restore(format, contents)``. So the
format is known before anything else is read, and that function's name must never change.

    format 1   Python's default pickle, with no number. `format1.py` converts it.
    format 2   the call above. `contents.py` writes and reads the contents.

To rename or remove a class that can be stored, or one of its attributes, is to change the format.
"""

from typing import Any, TypeVar

from qualreg.errors import QualregError
from qualreg.storage import contents

FORMAT = 2

Class = TypeVar("Class", bound=type)


def restore(format_number: int, stored: bytes) -> Any:
    """Return the object that a pickle holds."""
    if format_number > FORMAT:
        raise QualregError(
            f"This result was saved by a later qualreg, in format {format_number}. This version "
            f"reads formats up to {FORMAT}. Upgrade qualreg to open it."
        )
    return contents.load(stored)


def storable(kind: Class) -> Class:
    """Mark a class whose objects users hold, so that `pickle` gives them a format number."""
    methods = {"__reduce__": _reduce, "__setstate__": _open_format_1, "__copy__": _shallow_copy}
    for name, method in methods.items():
        setattr(kind, name, method)
    return kind


def _reduce(self: Any) -> tuple[Any, tuple[int, bytes]]:
    return restore, (FORMAT, contents.dump(self))


def _open_format_1(self: Any, state: dict[str, Any]) -> None:
    """Take the attributes from a pickle. Only one of format 1 hands them over in this way."""
    from qualreg.storage import format1  # it imports the classes that `storable` marks

    vars(self).update(state)
    format1.upgrade(self)


def _shallow_copy(self: Any) -> Any:
    """Copy as `copy.copy` usually does. Left to itself, it would go through `_reduce`."""
    twin = object.__new__(type(self))
    vars(twin).update(vars(self))
    return twin
