"""Calls on a table of items, as in ``(data[items] > 3).sum(axis=1)``.

In a table each cell is missing or not, and a row with a gap may still have a mean.
"""

from typing import Any

import numpy as np
import pandas as pd

from qualreg.design.evaluation.call import Call
from qualreg.design.evaluation.one_at_a_time import uses_a_missing_value
from qualreg.design.evaluation.values import RowValues, as_row_values, either


def columns_of(table: RowValues, key: Any) -> RowValues:
    """Select from a DataFrame. What its other columns lack does not matter."""
    index = table.raw.index
    return as_row_values(table.for_pandas(index)[key], index)


def from_table(call: Call, table: RowValues, values: RowValues) -> RowValues | None:
    """Say where the result of a call on a table with gaps is missing. None if that is in doubt."""
    name = call.name
    if name in ("agg", "aggregate", "apply") and isinstance(call.inputs[1], str):
        name = call.inputs[1]  # agg("sum") is sum()
    if values.raw.shape == table.raw.shape:  # cell by cell
        if name in ("map", "applymap") and callable(call.inputs[-1]):
            is_missing = uses_a_missing_value(call.inputs[-1])
        else:
            is_missing = values.kind in "bi"
        return RowValues(values.raw, either(values.unknown, table.gaps)) if is_missing else values
    if call.runs_users_code:
        return None
    if name in ("any", "all"):  # one known answer settles it, as with | and &
        settling = name == "any"
        known = np.asarray(table.raw, bool) == settling
        settled = (known & ~np.asarray(table.gaps)).any(axis=1)
        answers = pd.Series(settled == settling, getattr(table.raw, "index", None))
        raw = answers if isinstance(values.raw, pd.Series) else answers.to_numpy()
        return RowValues(raw, either(np.asarray(table.missing) & ~settled))
    if name in ("sum", "prod") and table.kind == "f":
        return None if call.is_method and "min_count" not in call.keywords else values
    is_selection = call.is_method or name == "getitem"
    if name in ("sum", "prod") or (values.kind in "bi" and not is_selection):
        return RowValues(values.raw, table.missing)
    return values
