"""Code that sees one value at a time, as in ``x.map(lambda v: ...)`` or a comprehension.

Each missing value is replaced by one that notices what is done to it. If the code compares it with
anything, its answer for that row is missing. If it only asks ``pd.isna(v)``, the answer stands.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from qualreg.core.arrays import Array
from qualreg.design.evaluation.call import Call
from qualreg.design.evaluation.values import RowValues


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

    def _still_watched(self, *others: Any) -> Any:
        """Let arithmetic give the value itself, so that ``2 * v > 3`` is noticed too."""
        return self

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _still_watched
    __truediv__ = __rtruediv__ = __floordiv__ = __rfloordiv__ = _still_watched
    __mod__ = __rmod__ = __pow__ = __rpow__ = __neg__ = __abs__ = __round__ = _still_watched

    def __array_ufunc__(self, function: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        result = getattr(function, method)(*map(float, inputs), **options)
        if isinstance(result, np.bool_) and function.nin == 2:  # a comparison
            self.was_used = True
        return self if np.isnan(result) else result


def uses_a_missing_value(function: Callable[[Any], Any]) -> bool:
    """Say whether a function of one value would treat a missing one like any other."""
    watched = _WatchedNaN("nan")
    try:
        function(watched)
    except Exception:
        return True
    return watched.was_used


def rows_that_use_a_missing_value(call: Call, missing: Array) -> Array:
    """Make the call again on the rows that lack an input, and see what it does with them."""
    rows = np.flatnonzero(missing)
    watched: list[tuple[int, _WatchedNaN]] = []

    def with_watched_values(values: RowValues) -> pd.Series:
        items = list(values.take(rows))
        if values.missing is not None:
            for i in np.flatnonzero(values.missing[rows]):
                items[i] = _WatchedNaN("nan")
                watched.append((rows[i], items[i]))
        return pd.Series(items, dtype=object)

    try:
        call.run(with_watched_values)
    except Exception:
        return missing
    used = np.zeros(len(missing), bool)
    used[[row for row, value in watched if value.was_used]] = True
    return used
