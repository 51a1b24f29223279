"""Every use of a name that statsmodels does not promise. A test fails if one of them moves.

statsmodels' `fit` returns a wrapper, which forwards to the real result in its `_results`. Tools
such as stargazer recognise a result by the wrapper's class. Our results inherit from that class and
switch the forwarding off, so what `fit` returns is the result itself.

One habit comes from the wrapper. Users write ``fit.bse = fit.HC3_se`` to give a table maker other
figures. That changes what `fit.bse` returns, and nothing that the result computes or prints.
"""

from functools import cached_property
from inspect import getattr_static, isdatadescriptor
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)


def _get(self: Any, name: str) -> Any:
    assigned = object.__getattribute__(self, "__dict__").get("_assigned")
    if not assigned or name.startswith("_") or name in ("save", "remove_data"):
        return object.__getattribute__(self, name)
    return assigned[name] if name in assigned else getattr(self._results, name)


def _set(self: Any, name: str, value: Any) -> None:
    """Set an attribute. A value for one that the result computes is kept apart."""
    member = getattr_static(type(self), name, None)
    is_computed = isdatadescriptor(member) or isinstance(member, cached_property)
    if is_computed and not name.startswith("_") and name != "use_t":
        self._assigned = {**vars(self).get("_assigned", {}), name: value}
    else:
        object.__setattr__(self, name, value)


def _without_assigned(self: Any) -> Any:
    if "_assigned" not in vars(self):
        return self
    twin = object.__new__(type(self))
    vars(twin).update(vars(self))
    del twin._assigned
    return twin


def its_own_wrapper(kind: Class) -> Class:
    """Switch off the forwarding in a subclass of statsmodels' `ResultsWrapper`."""
    members = {
        "__getattribute__": _get,
        "__setattr__": _set,
        "__dir__": object.__dir__,
        "_results": property(_without_assigned),
    }
    for name, member in members.items():
        setattr(kind, name, member)
    return kind


def unwrapped(results: Any) -> Any:
    """Return the result inside one of statsmodels' wrappers."""
    return getattr(results, "_results", results)


def start_cache(results: Any) -> None:
    """Give a result its own cache. `RegressionResults` would share one among all its objects."""
    results._cache = {}
