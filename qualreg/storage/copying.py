"""A copy of all our objects behind a result, which shares their arrays and the user's objects."""

from types import MethodType
from typing import Any

from qualreg.storage.classes import has_our_attributes


class OwnCopy:
    """Makes the copies. An object that is reached twice is copied once. `made` lists them."""

    def __init__(self) -> None:
        self._by_id: dict[int, Any] = {}

    @property
    def made(self) -> list[Any]:
        """The copies of our objects so far."""
        return list(self._by_id.values())

    def of(self, value: Any) -> Any:
        """Return the copy of a value."""
        if type(value) is dict:
            return {self.of(key): self.of(item) for key, item in value.items()}
        if type(value) in (list, tuple):
            return type(value)(map(self.of, value))
        if isinstance(value, MethodType) and has_our_attributes(value.__self__):
            return getattr(self.of(value.__self__), value.__name__)
        if isinstance(value, tuple | type) or not has_our_attributes(value):
            return value
        if id(value) not in self._by_id:
            twin = self._by_id[id(value)] = object.__new__(type(value))
            vars(twin).update(self.of(vars(value)))
        return self._by_id[id(value)]
