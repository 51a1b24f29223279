"""The contents of a pickle: each of our objects as the name of its class and its attributes.

A class is stored by its bare name, so a file can move without changing the format. No two classes
of the package have the same name. Values that can be computed again are left out.
"""

import io
import pickle
import sys
from functools import cache
from types import MethodType
from typing import Any

from qualreg.core.caching import without_caches
from qualreg.design.patsy_adapter import FormulaPickler
from qualreg.errors import QualregError

_PROTOCOL = 5


def is_ours(kind: type) -> bool:
    """Say whether qualreg defines a class."""
    return str(kind.__module__).startswith("qualreg.")


def has_our_attributes(value: Any) -> bool:
    """Say whether this is an object of one of our classes, or of a user's subclass of one."""
    return hasattr(value, "__dict__") and any(map(is_ours, type(value).__mro__))


@cache
def class_named(name: str) -> type:
    """Return the class of the package that has this name."""
    for module_name, module in list(sys.modules.items()):
        if module_name.startswith("qualreg."):
            found = vars(module).get(name)
            if isinstance(found, type) and found.__name__ == name and is_ours(found):
                return found
    raise QualregError(
        f"The saved result holds a {name}, which this version of qualreg does not have. Upgrade "
        "qualreg to open it."
    )


def set_attributes(target: Any, attributes: dict[str, Any]) -> None:
    """Fill an empty object."""
    vars(target).update(attributes)


class _ContentsPickler(FormulaPickler):
    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, type) and is_ours(obj):
            return class_named, (obj.__name__,)
        if isinstance(obj, MethodType) and has_our_attributes(obj.__self__):
            return getattr, (obj.__self__, obj.__name__)
        if has_our_attributes(obj):
            # pickle's way to say: make an empty object, then call set_attributes on it.
            return object.__new__, (type(obj),), without_caches(obj), None, None, set_attributes
        return super().reducer_override(obj)


def dump(value: Any) -> bytes:
    """Return the contents for one object and all that it refers to."""
    stream = io.BytesIO()
    _ContentsPickler(stream, _PROTOCOL).dump(value)
    return stream.getvalue()


def load(stored: bytes) -> Any:
    """Return the object that `dump` was given."""
    return pickle.loads(stored)
