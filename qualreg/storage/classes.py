"""The classes of the package, by their bare names. No two have the same."""

import sys
from typing import Any

from qualreg.errors import QualregError

_CLASSES: dict[str, type] = {}


def is_ours(kind: type) -> bool:
    """Say whether qualreg defines a class."""
    return str(kind.__module__).startswith("qualreg.")


def has_our_attributes(value: Any) -> bool:
    """Say whether this is an object of one of our classes, or of a user's subclass of one."""
    return hasattr(value, "__dict__") and any(map(is_ours, type(value).__mro__))


def all_classes() -> dict[str, type]:
    """Return the classes in the modules that had been imported at the first call."""
    if not _CLASSES:
        modules = [module for name, module in sys.modules.items() if name.startswith("qualreg.")]
        for module in modules:
            for member in vars(module).values():
                if isinstance(member, type) and is_ours(member):
                    _CLASSES[member.__name__] = member
    return _CLASSES


def class_named(name: str) -> type:
    """Return the class that has this name."""
    if name not in all_classes():
        raise QualregError(
            f"The saved result holds a {name}, which this version of qualreg does not have. "
            "Upgrade qualreg to open it."
        )
    return all_classes()[name]
