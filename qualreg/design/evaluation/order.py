"""Keep each value with its own row when the code sorts them, or reads another table.

pandas matches rows by label and numpy by position. So the inputs of a step are first put in one
order, and a result that has lost its labels is put back in the order of the data.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from qualreg.design.evaluation.values import (
    Bundle,
    RowValues,
    is_renumbered,
    parts_from_rows,
    without_group_labels,
)
from qualreg.design.tables import vector


def labels_of(value: RowValues, index: pd.Index) -> pd.Index:
    """Return the labels of a value's rows. An array is in the order of the data, `index`."""
    return getattr(without_group_labels(value.raw, index), "index", index)


def reorder(value: RowValues, labels: pd.Index, wanted: pd.Index, name: str) -> RowValues:
    """Put a value whose rows have some `labels` in the order `wanted`."""
    if hasattr(value.raw, "index") and value.raw.index.nlevels > labels.nlevels:
        value = RowValues(value.raw.set_axis(labels), value.unknown)
    if labels.equals(wanted):
        return value
    positions = pd.Series(np.arange(len(labels)), labels)
    order = vector(positions, pd.DataFrame(index=wanted), name).to_numpy()
    unknown = None if value.unknown is None else value.unknown[order]
    return RowValues(value.take(order), unknown)


def in_one_order(values: list[Any], index: pd.Index, name: str) -> tuple[list[Any], pd.Index]:
    """Put the inputs of a step in the order of the first, and return that order too."""
    rows = [part for part in parts_from_rows(values) if isinstance(part, RowValues)]
    wanted = labels_of(rows[0], index) if rows else index

    if len(rows) < 2:
        return values, wanted

    def ordered(value: Any) -> Any:
        if isinstance(value, Bundle):
            return replace(value, items=[ordered(item) for item in value.items])
        if isinstance(value, RowValues):
            return reorder(value, labels_of(value, index), wanted, name)
        return value

    return [ordered(value) for value in values], wanted


def after_step(result: Any, order: pd.Index, index: pd.Index, name: str) -> Any:
    """Match with the data a result whose inputs were in some `order`.

    An array is put back in the order of the data. Rows that were numbered anew go by position.
    """
    if not isinstance(result, RowValues):
        return result
    if not hasattr(result.raw, "index"):
        return reorder(result, order, index, name)
    if is_renumbered(result.raw.index) and not result.raw.index.equals(index):
        return replace(result, raw=result.raw.set_axis(index))
    return result
