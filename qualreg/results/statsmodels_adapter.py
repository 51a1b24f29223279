"""Every use of a name that statsmodels does not promise. A test fails if one of them moves.

statsmodels' `fit` returns a wrapper, which forwards to the real result in its `_results`. Tools
such as stargazer recognise a result by the wrapper's class. Our results inherit from that class and
switch the forwarding off, so what `fit` returns is the result itself. Its `_results` is a twin
that gives arrays, since statsmodels' tools index those by position.

One habit comes from the wrapper. Users write ``fit.bse = fit.HC3_se`` to give a table maker other
figures. That changes what `fit.bse` returns, and nothing that the result computes or prints.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from inspect import getattr_static, isdatadescriptor
from types import FrameType
from typing import Any, NamedTuple, TypeVar

from qualreg.errors import caller

Class = TypeVar("Class", bound=type)


# The modules whose functions read a fit row by row.
_ROW_TOOLS = (
    "statsmodels.graphics.",
    "statsmodels.sandbox.regression.predstd",
    "statsmodels.stats._",
    "statsmodels.stats.diagnostic",
    "statsmodels.stats.outliers_influence",
    "statsmodels.stats.sandwich_covariance",
    "statsmodels.stats.stattools",
    "statsmodels.tsa.stattools",
)
_ANOVA = "statsmodels.stats.anova"
# What each of those tools, and `anova_lm`, reads first.
_WATCHED = {"model", "params", "resid", "wresid", "resid_pearson", "fittedvalues", "ssr", "scale"}
# These index by position, and some forget to unwrap the result first.
_WANT_ARRAYS = ("statsmodels.graphics.regressionplots", "statsmodels.stats.sandwich_covariance")


class Tool(NamedTuple):
    """One of statsmodels' functions. `fits` are the results that `anova_lm` was given."""

    module: str
    name: str
    fits: tuple[Any, ...]

    @property
    def reads_rows(self) -> bool:
        """Whether it takes each row of a fit as one observation."""
        return self.module.startswith(_ROW_TOOLS) and self.name != "abline_plot"

    @property
    def ignores_weights(self) -> bool:
        """Whether it is wrong for a weighted fit, also for statsmodels' own."""
        is_diagnostic = self.module.endswith((".diagnostic", ".outliers_influence"))
        return is_diagnostic or self.name.startswith("cov_hc")

    @property
    def is_plot(self) -> bool:
        """Whether it draws."""
        return self.module.startswith("statsmodels.graphics.")


def _module(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def calling_tool() -> Tool | None:
    """Return the tool of statsmodels that the user called and that is now running, if any."""
    frame: FrameType | None = caller()[0]
    tool = None
    while frame and _module(frame).startswith(("statsmodels.", "pandas.", "numpy.", "scipy.")):
        if _module(frame).startswith((*_ROW_TOOLS, _ANOVA)):
            name = frame.f_code.co_qualname.partition(".")[0]
            fits = frame.f_locals["args"] if frame.f_code.co_name == "anova_lm" else ()
            tool = Tool(_module(frame), name, fits)
        frame = frame.f_back
    return tool


def _get(self: Any, name: str) -> Any:
    if name in _WATCHED and _module(sys._getframe(1)).startswith((*_ROW_TOOLS, _ANOVA)):
        tool = calling_tool()
        if tool is not None and hasattr(type(self), "_admit_tool"):
            self._admit_tool(tool)
            if name == "model" and tool.reads_rows:
                return self.model._dense
            if tool.module in _WANT_ARRAYS:
                return object.__getattribute__(_unwrap(self), name)
    assigned = object.__getattribute__(self, "__dict__").get("_assigned")
    if not assigned or name.startswith("_") or name in ("save", "remove_data"):
        return object.__getattribute__(self, name)
    return assigned[name] if name in assigned else getattr(_without_assigned(self), name)


def _set(self: Any, name: str, value: Any) -> None:
    """Set an attribute. A value for one that the result computes is kept apart."""
    member = getattr_static(type(self), name, None)
    is_computed = isdatadescriptor(member) or isinstance(member, cached_property)
    if is_computed and not name.startswith("_") and name != "use_t":
        self._assigned = {**vars(self).get("_assigned", {}), name: value}
    else:
        object.__setattr__(self, name, value)
        if name == "use_t" and is_unwrapped(self):  # statsmodels' users set it on `_results`
            wrapped(self).use_t = value


def _without_assigned(self: Any) -> Any:
    twin = object.__new__(type(self))
    vars(twin).update(vars(self))
    vars(twin).pop("_assigned", None)
    return twin


def _unwrap(self: Any) -> Any:
    twin = _without_assigned(self)
    twin._wrapped = wrapped(self)
    return twin


def is_unwrapped(results: Any) -> bool:
    """Say whether this is a result's `_results`, which gives arrays in place of Series."""
    return "_wrapped" in vars(results)


def wrapped(results: Any) -> Any:
    """Return the result that the user holds."""
    return vars(results).get("_wrapped", results)


@contextmanager
def assigned_values_set_aside(results: Any) -> Iterator[None]:
    """Let a result see its own figures for a while."""
    assigned = vars(results).pop("_assigned", None)
    try:
        yield
    finally:
        if assigned:
            results._assigned = assigned


def its_own_wrapper(kind: Class) -> Class:
    """Switch off the forwarding in a subclass of statsmodels' `ResultsWrapper`."""
    members = {
        "__getattribute__": _get,
        "__setattr__": _set,
        "__dir__": object.__dir__,
        "_results": property(_unwrap),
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
