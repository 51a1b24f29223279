"""A factor: an expression of a formula, read as a classification or as numbers."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from qualreg.core.arrays import Array
from qualreg.design.expression import Expression
from qualreg.design.patsy_adapter import unpack_categorical
from qualreg.design.portable import Portable
from qualreg.design.tables import vector
from qualreg.design.variables import (
    Categories,
    Numbers,
    Values,
    as_categories,
    as_values,
    plain,
)
from qualreg.errors import QualregError, warn

_MAX_REPEATED_ROWS = 50_000_000


class Factor(Portable):
    """How to get one variable from a table.

    Attributes
    ----------
    name
        As written in the formula, such as ``C(educ)``.
    bare
        Without ``C()`` and backticks, such as ``educ``.
    categorical
        Whether even numbers are read as categories.
    keeps_missing
        Whether a missing value stays in the sample.
    many_levels
        Whether the number of categories is exempt from `max_columns`.
    fingerprint
        Of the inputs, if a row's value depends on other rows, as with ``pd.qcut``. Such a factor
        cannot be computed on other data.
    """

    def __init__(
        self,
        expression: Expression,
        name: str | None = None,
        *,
        categorical: bool = False,
        contrast: Any = None,
        levels: Any = None,
        keeps_missing: bool = False,
        many_levels: bool = False,
    ) -> None:
        self.expression = expression
        self.name = name or expression.name
        self.bare = expression.inputs.get(expression.code, expression.name)
        self.categorical = categorical
        self.contrast = contrast
        self.levels = None if levels is None else list(levels)
        self.keeps_missing = keeps_missing
        self.many_levels = many_levels
        self.fingerprint: bytes | None = None

    @property
    def key(self) -> str:
        """What the variable is called in a sample."""
        return f"{self.name} as categories" if self.categorical else self.name

    @property
    def inputs(self) -> list[str]:
        """The columns that it reads."""
        return list(self.expression.inputs.values())

    def learn(self, frame: pd.DataFrame, counts: Array | None, *, repeated: bool) -> Values:
        """Evaluate on the data of a fit, where row i stands for `counts[i]` rows."""
        expression = self.expression
        columns = self._columns(frame, fitting=True)
        if expression.is_column:
            return self._read(columns[expression.code], self.categorical)
        absent = _absent(columns, len(frame))
        if expression.transforms:
            expression.train(self._training_rows(columns, absent, counts))
        variable = self._compute(columns, absent, frame, self.categorical)
        missing = variable.missing()
        if missing is not None and (undefined := np.count_nonzero(missing & ~absent)):
            warn(f"{self.name} is undefined in {undefined:,} rows, which count as missing.")
        if not self._is_row_wise(columns, variable):
            self.fingerprint = _fingerprint(columns)
            if repeated and columns:
                raise QualregError(
                    f"{self.name} depends on all rows at once and would ignore freq_weights. "
                    "Compute it as a column of the data first."
                )
        return variable

    def evaluate(self, frame: pd.DataFrame, *, categorical: bool) -> Values:
        """Evaluate on other data."""
        columns = self._columns(frame, fitting=False)
        if self.expression.is_column:
            return self._read(columns[self.expression.code], categorical)
        if not columns:
            raise QualregError(
                f"{self.name} reads no column of the data, so it cannot be computed for other "
                "data. Write the column's name in the formula."
            )
        if self.fingerprint is not None and self.fingerprint != _fingerprint(columns):
            raise QualregError(
                f"{self.name} depends on all rows of the data it was fitted to, so on other data "
                "it would mean something else. Compute it as a column first, or use center(), "
                "standardize() or pd.cut() with fixed edges."
            )
        return self._compute(columns, _absent(columns, len(frame)), frame, categorical)

    def _columns(self, frame: pd.DataFrame, *, fitting: bool) -> dict[str, pd.Series]:
        columns = self.expression.columns(frame, fitting=fitting)
        if self.expression.is_column:
            return columns
        return {key: plain(c, floats=self.expression.multiplies) for key, c in columns.items()}

    def _training_rows(
        self, columns: Mapping[str, pd.Series], absent: Array, counts: Array | None
    ) -> dict[str, pd.Series]:
        repeats = np.where(absent, 0, 1 if counts is None else counts).astype(np.int64)
        if repeats.sum() > max(_MAX_REPEATED_ROWS, len(repeats)):
            raise QualregError(
                f"{self.name} cannot learn from {repeats.sum():,} repeated rows. "
                "Compute it as a column of the data first."
            )
        return _take(columns, np.repeat(np.arange(len(absent)), repeats))

    def _compute(
        self, columns: Mapping[str, pd.Series], absent: Array, frame: Any, categorical: bool
    ) -> Values:
        """Run the code. A row with a missing input is missing, unless the code deals with it."""
        expression = self.expression
        present = np.flatnonzero(~absent)
        partial = bool(expression.transforms) and 0 < len(present) < len(frame)
        if partial:  # splines refuse missing values
            columns = _take(columns, present)
            frame = pd.DataFrame(index=range(len(present)))
        variable = self._read(expression.run(columns), categorical, frame)
        if partial:
            rows = np.maximum(np.cumsum(~absent) - 1, 0)
        elif absent.any() and not expression.handles_missing:
            rows = np.arange(len(absent))
        else:
            return variable
        if isinstance(variable, Numbers):
            return Numbers(np.where(absent, np.nan, variable.columns[:, rows]))
        return replace(variable, codes=np.where(absent, -1, variable.codes[rows]))

    def _read(self, values: Any, categorical: bool, frame: Any = None) -> Values:
        contrast = self.contrast
        levels = self.levels
        if boxed := unpack_categorical(values):  # patsy's C(), called inside other code
            values, contrast, levels = boxed
            categorical = True
        if frame is not None:
            if np.ndim(values) not in (1, 2) or len(values) != len(frame):
                raise QualregError(
                    f"{self.name} must give one value for each of the {len(frame):,} rows, but "
                    f"its shape is {np.shape(values)}."
                )
            if isinstance(values, pd.Series) and not isinstance(values.index, pd.RangeIndex):
                values = vector(values, frame, self.name)
        if categorical:
            return as_categories(values, self.bare, contrast, levels)
        return as_values(values, self.name)

    def _is_row_wise(self, columns: Mapping[str, pd.Series], variable: Values) -> bool:
        """Check that a few rows get the same values alone as they did among all."""
        numeric = isinstance(variable, Numbers)
        values = variable.columns[0] if isinstance(variable, Numbers) else variable.codes
        missing = variable.missing()
        usable = np.arange(len(values)) if missing is None else np.flatnonzero(~missing)
        if not len(usable):
            return True
        extremes = usable[[values[usable].argmin(), values[usable].argmax()]]
        spread = usable[:: -max(len(usable) // 16, 1)][:16]
        for rows in (extremes[[0, 0]], extremes[[1, 1]], spread):
            try:
                alone = self.expression.run(_take(columns, rows))
                again = self._read(alone, not numeric, pd.DataFrame(index=range(len(rows))))
            except QualregError:
                return False
            if not _agree(again, variable, rows):
                return False
        return True


def _agree(part: Values, whole: Values, rows: Array) -> bool:
    if isinstance(part, Categories) and isinstance(whole, Categories):
        return part.at(np.arange(len(rows))) == whole.at(rows)
    if isinstance(part, Numbers) and isinstance(whole, Numbers):
        mine = part.columns
        theirs = whole.columns[:, rows]
        tiny = 1e-12 * np.abs(theirs[np.isfinite(theirs)]).max(initial=0)
        return mine.shape == theirs.shape and np.allclose(mine, theirs, rtol=1e-12, atol=tiny)
    return False


def _take(columns: Mapping[str, pd.Series], rows: Array) -> dict[str, pd.Series]:
    return {key: values.iloc[rows].reset_index(drop=True) for key, values in columns.items()}


def _absent(columns: Mapping[str, pd.Series], size: int) -> Array:
    absent = np.zeros(size, bool)
    for values in columns.values():
        absent |= values.isna().to_numpy()
    return absent


def _fingerprint(columns: Mapping[str, pd.Series]) -> bytes:
    digest = hashlib.sha256()
    for values in columns.values():
        digest.update(pd.util.hash_pandas_object(values, index=False).to_numpy().tobytes())
    return digest.digest()
