"""What a step of a formula's code gives.

The rule for missing values is this: **what is computed from a missing value is missing, unless the
code says what to do with it.** A float or a text mostly shows that by itself. A yes or no, or a
whole number, cannot: ``x > 0`` is False for a missing x only for want of a third answer. So a value
carries a mask of the entries that are unknown, whatever they hold.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from qualreg.core.arrays import Array


def either(*masks: Array | None) -> Array | None:
    """Mark the rows that any mask marks. None marks no row."""
    given = [mask for mask in masks if mask is not None]
    if not given:
        return None
    if any(mask.ndim > 1 for mask in given):  # a table's cells; a row's mark goes to all of them
        given = [mask.reshape(len(mask), -1) for mask in given]
    combined = reduce(np.logical_or, given)
    return combined if combined.any() else None


def by_row(mask: Array | None) -> Array | None:
    """Mark the rows in which any cell is marked."""
    return mask if mask is None or mask.ndim == 1 else np.asarray(mask.any(axis=1))


@dataclass(frozen=True, eq=False)
class RowValues:
    """A value for each row: a Series, a DataFrame or an array.

    `unknown` marks the entries of `raw` that are only stand-ins for a missing value.
    `asked_about` marks the rows whose missing input the code has asked about, as with ``x.isna()``.
    """

    raw: Any
    unknown: Array | None = None
    asked_about: Array | None = None

    @cached_property
    def gaps(self) -> Array | None:
        """Marks the entries that have no value. None if all have one."""
        return either(np.asarray(pd.isna(self.raw)), self.unknown)

    @property
    def missing(self) -> Array | None:
        """Marks the rows that have a gap."""
        return by_row(self.gaps)

    @property
    def kind(self) -> str:
        """Numpy's letter for the type: "b" for yes or no, "i" for whole numbers, and so on."""
        is_frame = isinstance(self.raw, pd.DataFrame)
        kind = (self.raw.iloc[:1].to_numpy() if is_frame else self.raw).dtype.kind
        return "i" if kind == "u" else kind

    def for_pandas(self, index: pd.Index) -> Any:
        """Return the values with the unknown ones missing, in a type that can hold that."""
        if self.unknown is None:
            return self.raw
        if isinstance(self.raw, np.ndarray) and self.raw.ndim > 1:
            return np.where(np.asarray(self.gaps), np.nan, self.raw)
        values = self.raw if hasattr(self.raw, "iloc") else pd.Series(self.raw, index)
        if self.kind == "b":
            values = values.astype("boolean")
        return values.mask(self.gaps)

    def take(self, rows: Array) -> Any:
        """Return some rows of `raw`."""
        return self.raw.iloc[rows] if hasattr(self.raw, "iloc") else self.raw[rows]


@dataclass(frozen=True, eq=False)
class Derived:
    """Something else that was made from rows, such as a mean, ``x.groupby(g)`` or a tuple.

    `missing` marks the rows that lacked one of its inputs.
    """

    raw: Any
    missing: Array | None


@dataclass(frozen=True, eq=False)
class Bundle:
    """A list, tuple or dict in the code, of which some item comes from the rows."""

    kind: type
    items: list[Any]


def is_frame_of_rows(value: Any) -> bool:
    """Say whether a step's value is a DataFrame with a row for each row of the data."""
    return isinstance(value, RowValues) and isinstance(value.raw, pd.DataFrame)


def unpack(value: Any, of_rows: Callable[[RowValues], Any]) -> Any:
    """Return the plain Python object behind a step's value."""
    if isinstance(value, RowValues):
        return of_rows(value)
    if isinstance(value, Bundle):
        return value.kind([unpack(item, of_rows) for item in value.items])
    return value.raw if isinstance(value, Derived) else value


def raw(value: Any) -> Any:
    """Return the object behind a value, with stand-ins where it is unknown."""
    return unpack(value, lambda rows: rows.raw)


def parts_from_rows(values: list[Any]) -> Iterator[RowValues | Derived]:
    """Yield all that comes from the rows in some values."""
    for value in values:
        if isinstance(value, Bundle):
            yield from parts_from_rows(value.items)
        elif isinstance(value, RowValues | Derived):
            yield value


def missing_rows(value: RowValues | Derived, result: Any) -> Array | None:
    """Return `missing` of a value, in the order of the rows of a `result` computed from it."""
    if value.missing is None:
        return None
    if not all(isinstance(part, pd.Series | pd.DataFrame) for part in (value.raw, result)):
        return value.missing
    if is_renumbered(result.index) or result.index.nlevels != value.raw.index.nlevels:
        return value.missing
    index = value.raw.index
    if index.equals(result.index) or not index.is_unique or not result.index.isin(index).all():
        return value.missing
    # pandas has aligned or sorted the rows.
    return pd.Series(value.missing, index).reindex(result.index).to_numpy()


def is_renumbered(labels: pd.Index) -> bool:
    """Say whether some labels only count the rows, as those of ``pd.Series(array)`` do."""
    return isinstance(labels, pd.RangeIndex) and labels.start == 0 and labels.step == 1


def without_group_labels(result: Any, index: pd.Index) -> Any:
    """Drop the groups that ``x.groupby(g).rolling(3).mean()`` puts before the rows' labels."""
    if isinstance(result, pd.Series | pd.DataFrame) and len(result) == len(index):
        extra = result.index.nlevels - index.nlevels
        if extra > 0:
            return result.droplevel(list(range(extra)))
    return result


def has_a_value_per_row(result: Any, index: pd.Index) -> bool:
    """Say whether a step's result belongs to the rows, unlike a table of means by category."""
    if isinstance(result, pd.Series | pd.DataFrame):
        if len(result) != len(index):
            return False
        labels = without_group_labels(result, index).index
        if is_renumbered(labels) or labels.equals(index):
            return True
        return labels.nlevels == index.nlevels and bool(index.isin(labels).all())
    if isinstance(result, list):
        return len(result) == len(index) and all(map(types.is_scalar, result[:1]))
    is_array = isinstance(result, np.ndarray | pd.Index | pd.api.extensions.ExtensionArray)
    return is_array and result.ndim in (1, 2) and len(result) == len(index)


def as_row_values(result: Any, index: pd.Index) -> RowValues:
    """Wrap a result that has a value per row. A nullable type becomes a plain one and a mask."""
    if isinstance(result, list):
        result = pd.Series(result, index)
    if isinstance(result, pd.Series | pd.DataFrame) and is_renumbered(result.index):
        result = result if result.index.equals(index) else result.set_axis(index)
    if isinstance(result, pd.DataFrame) and all(dtype.kind == "b" for dtype in result.dtypes):
        return RowValues(result.fillna(False).astype(bool), either(result.isna().to_numpy()))
    if result.ndim > 1:
        if isinstance(result, np.ndarray) and result.dtype == object:
            result = np.where(pd.isna(result), np.nan, result)  # pd.NA would not become a float
        return RowValues(result)
    dtype = result.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "iu" and dtype.itemsize < 8:
        return RowValues(result.astype(np.int64))  # a narrow type would soon overflow
    is_nullable = isinstance(dtype, pd.api.extensions.ExtensionDtype) and dtype.kind in "biuf"
    is_yes_or_no = dtype.kind == "O" and types.infer_dtype(result, skipna=True) == "boolean"
    if isinstance(dtype, pd.CategoricalDtype) or not (is_nullable or is_yes_or_no):
        return RowValues(result)
    series = result if isinstance(result, pd.Series) else pd.Series(result, index)
    if dtype.kind == "f":
        return RowValues(pd.Series(series.to_numpy(float, na_value=np.nan), series.index))
    unknown = either(series.isna().to_numpy())
    if dtype.kind in "iu":
        return RowValues(series.fillna(0).astype(np.int64), unknown)
    return RowValues(series.astype("boolean").fillna(False).astype(bool), unknown)


def spread(values: RowValues, present: Array, index: pd.Index) -> RowValues:
    """Spread values for the `present` rows over all rows. The others are unknown."""
    nearest = np.maximum(np.cumsum(present) - 1, 0)
    result = values.take(nearest)
    if isinstance(result, pd.Series | pd.DataFrame):
        result = result.set_axis(index)
    unknown = None if values.unknown is None else values.unknown[nearest]
    return RowValues(result, either(~present, unknown))
