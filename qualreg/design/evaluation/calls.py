"""A call of a function or a method on the rows.

`values.py` has the rule for missing values. Three kinds of call need more than that rule:

- A *question about missing values*, such as ``x.isna()``, has an answer in every row.
- A *choice*, such as ``np.where``, is missing only where its condition or the chosen value is.
- Code that sees *one value at a time*, as in ``x.map(lambda v: ...)``, is asked what it does with a
  missing one. If it compares it with anything, its answer for that row is missing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qualreg.core.arrays import Array
from qualreg.design.evaluation.values import (
    Bundle,
    RowValues,
    as_row_values,
    either,
    has_a_value_per_row,
    missing_rows,
    parts_from_rows,
    raw,
    spread,
    unpack,
)

_QUESTIONS = {"isna", "isnull", "notna", "notnull", "isnan", "isnat", "isfinite"}
_FILLS = {"fillna", "combine_first"}
# Arguments by which numpy and pandas are told what a missing value shall give.
_FILL_ARGUMENTS = {"na", "nan", "na_value", "fill_value", "skipna", "dummy_na"}
_LIBRARIES = {"builtins", "math", "_operator", "numpy", "pandas", "patsy", "scipy"}
_SPELLED_MISSING = ["nan", "NaN", "None", "<NA>", "NaT"]


def is_users_code(function: Any) -> bool:
    """Say whether we know nothing of what a callable does."""
    if isinstance(function, np.vectorize):
        return is_users_code(function.pyfunc)
    home = getattr(function, "__module__", None) or type(function).__module__
    return str(home).partition(".")[0] not in _LIBRARIES


@dataclass(frozen=True)
class Call:
    """One call, with its arguments evaluated.

    For ``x.str.upper()`` the `target` is x and the `path` is ("str", "upper"). For a function the
    path is empty. With `arguments` None, the path is only read, as in ``g.cat.codes``.
    """

    target: Any
    path: tuple[str, ...]
    arguments: list[Any] | None
    keywords: dict[str, Any]

    @property
    def inputs(self) -> list[Any]:
        """Everything that goes into the call."""
        return [self.target, *(self.arguments or []), *self.keywords.values()]

    @property
    def is_method(self) -> bool:
        """Whether it is a method of some rows."""
        return isinstance(self.target, RowValues)

    @property
    def name(self) -> str:
        """The name of the method, or of a library's function. A user's function has none here."""
        if self.path:
            return self.path[-1]
        function = raw(self.target)
        return "" if is_users_code(function) else getattr(function, "__name__", "")

    @property
    def runs_users_code(self) -> bool:
        """Whether it is a user's function, or is given one."""
        return any(callable(raw(value)) and is_users_code(raw(value)) for value in self.inputs)

    @property
    def callback(self) -> Callable[[Any], Any] | None:
        """The function that it applies to one value at a time, if it has one."""
        if self.keywords or self.arguments is None or len(self.arguments) != 1:
            return None
        if isinstance(self.target, np.vectorize):
            return self.target.pyfunc
        function = raw(self.arguments[0])
        is_elementwise = self.is_method and self.path in (("map",), ("apply",))
        return function if is_elementwise and callable(function) else None

    def run(self, of_rows: Callable[[RowValues], Any]) -> Any:
        """Make the call, with the rows in the form that `of_rows` gives them."""
        found = reduce(getattr, self.path, unpack(self.target, of_rows))
        if self.arguments is None:
            return found
        arguments = [unpack(argument, of_rows) for argument in self.arguments]
        keywords = {key: unpack(value, of_rows) for key, value in self.keywords.items()}
        return found(*arguments, **keywords)


class Answer(NamedTuple):
    """A call's value, and the rows in which it has one that may be an accident."""

    value: Any
    doubtful: Array | None = None


def answer(call: Call, index: pd.Index) -> Answer:
    """Make a call that involves the rows, and say where its result is missing."""
    choice = _as_choice(call)
    if choice is not None:
        return Answer(_choose(call, choice, index))

    parts = list(parts_from_rows(call.inputs))
    given = {id(p): p.for_pandas(index) for p in parts if isinstance(p, RowValues)}
    missing = either(*(part.missing for part in parts))
    if missing is not None and call.is_method and isinstance(call.target.raw, np.ndarray):
        return Answer(_on_complete_rows(call, ~missing, index))  # an array's methods skip nothing
    try:
        result = call.run(lambda rows: given[id(rows)])
    except Exception:
        if missing is None:
            raise
        return Answer(_on_complete_rows(call, ~missing, index))  # it cannot take a missing value

    for part in parts:  # I(x) returns x itself
        if isinstance(part, RowValues) and result is given[id(part)]:
            return Answer(part)
    if not has_a_value_per_row(result, index):
        return Answer(result)
    values = as_row_values(result, index)
    missing = either(*(missing_rows(part, result) for part in parts))
    if missing is None or _is_about_missing_values(call):
        return Answer(values)
    return _where_missing(call, result, values, missing)


def _is_about_missing_values(call: Call) -> bool:
    """Say whether the call asks which values are missing, or says what to do with them."""
    if call.name in _QUESTIONS | _FILLS or _FILL_ARGUMENTS & call.keywords.keys():
        return True
    # As in x.isin([9, np.nan]), or x.replace({np.nan: 0, 9: 1}).
    constants = [value for value in call.inputs[1:] if not list(parts_from_rows([value]))]
    items = [
        x for value in constants for x in (value if isinstance(value, list | dict) else [value])
    ]
    return any(isinstance(item, float) and np.isnan(item) for item in items)


def _where_missing(call: Call, result: Any, values: RowValues, missing: Array) -> Answer:
    """Apply the rule to the rows that lack an input."""
    as_missing = Answer(RowValues(values.raw, either(values.unknown, missing)))
    if call.callback is not None:
        return Answer(values) if handles_missing(call.callback) else as_missing

    is_nullable = isinstance(getattr(result, "dtype", None), pd.api.extensions.ExtensionDtype)
    if values.kind in "bi" and not is_nullable and not call.runs_users_code:
        return as_missing
    if values.kind in "OUT" and values.raw.ndim == 1:  # text made of a missing value
        spelled = missing & pd.Series(values.raw).isin(_SPELLED_MISSING).to_numpy()
        values = RowValues(values.raw, either(values.unknown, spelled))
    answered = missing if values.missing is None else missing & ~values.missing
    if not answered.any() or _is_plainly_meant(call, values, missing):
        return Answer(values)
    return Answer(values, doubtful=answered)


def _is_plainly_meant(call: Call, values: RowValues, missing: Array) -> bool:
    """Say whether a result only fills, moves or marks the missing values of its first input."""
    source = next(parts_from_rows(call.inputs))
    if not isinstance(source, RowValues):
        return True  # a statistic of a group or a window, which skips them
    if values.missing is not None and (values.missing & ~missing).any():
        return True  # they have moved, as in x.shift(1)
    if values.raw.ndim > 1 or source.raw.ndim > 1:
        return False
    result = np.asarray(values.raw, object)
    known = np.ones(len(result), bool) if source.missing is None else ~source.missing
    if (result[known] == np.asarray(source.raw, object)[known]).all():
        return True
    return len(pd.unique(result[known])) == 1 and result[known][0] not in result[~known]


def _on_complete_rows(call: Call, complete: Array, index: pd.Index) -> Any:
    rows = np.flatnonzero(complete)
    if not len(rows):
        return RowValues(pd.Series(np.nan, index), ~complete)
    result = call.run(lambda values: values.take(rows))
    if not has_a_value_per_row(result, index[rows]):
        return result
    return spread(as_row_values(result, index[rows]), complete, index)


class _Choice(NamedTuple):
    """Each row takes the value of its first condition that is true, or else the default."""

    conditions: list[Any]
    values: list[Any]
    default: Any


def _as_choice(call: Call) -> _Choice | None:
    """Recognise np.where, np.select, and a column's own where and mask."""
    arguments = [*(call.arguments or []), *call.keywords.values()]
    function = None if call.is_method else raw(call.target)
    choice = None
    if function is np.where and len(arguments) == 3:
        choice = _Choice(arguments[:1], arguments[1:2], arguments[2])
    elif function is np.select:
        names = ("condlist", "choicelist", "default")
        given = dict(zip(names, call.arguments or [], strict=False)) | call.keywords
        conditions, values = (_items(given.get(name)) for name in names[:2])
        choice = _Choice(conditions, values, given.get("default", 0))
    elif call.is_method and call.path in (("where",), ("mask",)):
        given = dict(zip(("cond", "other"), call.arguments or [], strict=False)) | call.keywords
        other = given.get("other", np.nan)
        if_true, if_false = (call.target, other) if call.name == "where" else (other, call.target)
        choice = _Choice([given.get("cond")], [if_true], if_false)
    if choice is None or not choice.conditions:
        return None
    parts = [*choice.conditions, *choice.values, choice.default]
    are_columns = all(part.raw.ndim == 1 for part in parts if isinstance(part, RowValues))
    are_computed = all(isinstance(condition, RowValues) for condition in choice.conditions)
    return choice if are_columns and are_computed else None


def _items(value: Any) -> list[Any]:
    if isinstance(value, Bundle):
        return value.items
    return list(value) if isinstance(value, list | tuple) else []


def _choose(call: Call, choice: _Choice, index: pd.Index) -> RowValues:
    def lacks_value(value: Any) -> Any:
        if isinstance(value, RowValues):
            return False if value.missing is None else value.missing
        return np.ndim(raw(value)) == 0 and pd.isna(raw(value))

    values = as_row_values(call.run(lambda rows: rows.raw), index)
    # Make the same choice among the masks. A missing condition stops a row, with no value.
    stops = []
    masks = []
    for condition, value in zip(choice.conditions, choice.values, strict=True):
        stops.append(np.asarray(condition.raw, bool) | lacks_value(condition))
        masks.append(np.logical_or(lacks_value(condition), lacks_value(value)))
    unknown = np.select(stops, masks, lacks_value(choice.default)).astype(bool)
    return RowValues(values.raw, either(values.unknown, unknown))


class _WatchedNaN(float):
    """A missing value that notices being compared, looked up or written out."""

    was_used = False

    def _noticing(name: Any) -> Any:
        def method(self: Any, *others: Any) -> Any:
            # v != v is the old way to ask whether v is missing.
            self.was_used = self.was_used or not any(other is self for other in others)
            return getattr(float, name)(self, *others)

        return method

    __eq__ = _noticing("__eq__")
    __ne__ = _noticing("__ne__")
    __lt__ = _noticing("__lt__")
    __le__ = _noticing("__le__")
    __gt__ = _noticing("__gt__")
    __ge__ = _noticing("__ge__")
    __bool__ = _noticing("__bool__")
    __hash__ = _noticing("__hash__")
    __repr__ = __str__ = _noticing("__repr__")
    __format__ = _noticing("__format__")


def handles_missing(function: Callable[[Any], Any]) -> bool:
    """Say whether a function of one value has an answer of its own for a missing one."""
    watched = _WatchedNaN("nan")
    try:
        function(watched)
    except Exception:
        return False
    return not watched.was_used
