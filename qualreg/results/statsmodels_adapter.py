"""Every use of a name that statsmodels does not promise. A test fails if one of them moves.

statsmodels' `fit` returns a wrapper, which forwards to the real result in its `_results`. Tools
such as stargazer recognise a result by the wrapper's class. Our results inherit from that class and
switch the forwarding off, so what `fit` returns is the result itself.
"""

from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)


def its_own_wrapper(kind: Class) -> Class:
    """Switch off the forwarding in a subclass of statsmodels' `ResultsWrapper`."""
    members = {
        "__getattribute__": object.__getattribute__,
        "__dir__": object.__dir__,
        "_results": property(lambda self: self),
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
