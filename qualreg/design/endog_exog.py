"""A model given as (endog, exog), in statsmodels' way, as a formula and a table."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from qualreg.design.formula import Formula, column_unit
from qualreg.design.tables import as_table, is_table, library, unlabelled, vector
from qualreg.errors import QualregError, listing


def regressor_names(count: int) -> list[str]:
    """Return statsmodels' names for columns that have none."""
    return [f"x{j + 1}" for j in range(count)]


def _outcome_names(count: int) -> list[str]:
    return ["y"] if count == 1 else [f"y{j + 1}" for j in range(count)]


def as_frame(values: Any, names: Callable[[int], list[str]]) -> pd.DataFrame:
    """Return an array, a Series or a table as a DataFrame with text column names."""
    if isinstance(values, pd.Series):
        return values.to_frame(names(1)[0] if values.name is None else str(values.name))
    if is_table(values):
        return as_table(values).rename(columns=str).rename_axis(columns=None)
    if np.ndim(values) not in (1, 2):
        raise QualregError(f"endog and exog must have 1 or 2 dimensions, not {np.ndim(values)}.")
    frame = pd.DataFrame(values)
    return frame.set_axis(names(frame.shape[1]), axis=1)


def _find_constant(frame: pd.DataFrame) -> int | None:
    """Return the position of the first column of ones."""
    for position, (_, values) in enumerate(frame.items()):
        if values.dtype.kind in "iuf" and values.eq(1).all():
            return position
    return None


def from_arrays(endog: Any, exog: Any) -> tuple[Formula, pd.DataFrame]:
    """Read an (endog, exog) pair: each column of `exog` is a term, and no constant is added."""
    if isinstance(endog, str):
        raise QualregError("The class takes arrays. For a formula use from_formula(formula, data).")
    left = as_frame(endog, _outcome_names)
    right = as_frame(exog, regressor_names)
    constant = _find_constant(right)
    has_names = hasattr(exog, "columns") or hasattr(exog, "keys")
    if constant is not None and not has_names:
        names = regressor_names(right.shape[1] - 1)
        names.insert(constant, "const")
        right.columns = names
    if library(exog) != "pandas" and len(left) == len(right):
        right.index = left.index
    if clash := set(left.columns) & set(right.columns):
        raise QualregError(f"{listing(clash)} is in both endog and exog. Rename or drop it.")

    table = right.copy(deep=False)
    for name, values in left.items():
        table[name] = vector(values if library(endog) == "pandas" else values.array, right, "endog")
    if "pandas" not in (library(endog), library(exog)):
        table = unlabelled(table)
    formula = Formula(
        text=None,
        outcomes=tuple(column_unit(name) for name in left.columns),
        terms=tuple((column_unit(name),) for j, name in enumerate(right.columns) if j != constant),
        intercept=None if constant is None else right.columns[constant],
        intercept_at=constant or 0,
    )
    return formula, table
