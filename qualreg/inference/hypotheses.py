"""Linear hypotheses as directions in the orthonormal coordinates of a fit.

A hypothesis says that the effects have no component along some directions. Its sum of squares is
the squared length of that component, and its degrees of freedom are the number of directions,
which is a difference of ranks.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from qualreg.core.estimate import Estimate
from qualreg.core.rows import Array
from qualreg.core.solve import Solution
from qualreg.core.triangles import complement, thin_qr
from qualreg.errors import warn
from qualreg.inference.distributions import HypothesisTest, f_pvalue, f_test

UNTESTABLE = (
    "the covariance has too low a rank for so many restrictions. There are too few clusters, or "
    "cells whose rows are fitted exactly. Merge categories, or use another cov_type."
)


@dataclass(frozen=True)
class AllBut:
    """The directions orthogonal to a few. `np.asarray` lists them, which is slow for thousands."""

    basis: Array

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return complement(self.basis)


Directions = Array | AllBut


def orthonormal(loadings: Array) -> Array:
    """Return the directions that independent rows span."""
    return thin_qr(loadings.T)[0]


def of_functions(solution: Solution, functions: Array, *, free_constant: bool = False) -> Array:
    """Return the directions of the testable part of `functions @ coefficients == 0`.

    The rows of `functions` are independent, with a weight for every column, aliased or not. With
    `free_constant`, the hypothesis leaves the constant in the model even if no column holds it.
    """
    null, lengths = solution.null_space, solution.lengths
    if free_constant and solution.constant is not None:
        ones = np.zeros((len(lengths), 1))
        ones[solution.kept, 0] = solution.inverse @ solution.constant
        null = np.hstack([null, ones])
    if null.size and len(functions):
        functions = functions / np.linalg.norm(functions / lengths, axis=1, keepdims=True)
        gaps = functions @ (null / np.linalg.norm(null * lengths[:, None], axis=0))
        vectors, sizes, _ = linalg.svd(gaps)
        functions = vectors[:, np.count_nonzero(sizes > 1e-9) :].T @ functions
    return orthonormal(functions[:, solution.kept] @ solution.inverse)


def of_columns(solution: Solution, columns: Array, *, free_constant: bool = False) -> Directions:
    """Return the directions that are lost when some columns leave the model."""
    if len(solution.aliased) or free_constant:
        functions = np.zeros((len(columns), len(solution.lengths)))
        functions[np.arange(len(columns)), columns] = 1
        return of_functions(solution, functions, free_constant=free_constant)
    if 2 * len(columns) > solution.rank:
        return AllBut(np.linalg.qr(np.delete(solution.coordinates, columns, axis=1))[0])
    return orthonormal(solution.inverse[columns])


def of_slopes(solution: Solution) -> Directions:
    """Return all directions but that of the constant."""
    if solution.constant is None:
        return AllBut(np.zeros((solution.rank, 0)))
    return AllBut(np.linalg.qr(solution.constant[:, None])[0])


def f_row(estimate: Estimate, directions: Directions, wald: float | None = None) -> dict[str, Any]:
    """Test some directions: `df`, `sum_sq`, `statistic` and `pvalue`."""
    effects = estimate.effects
    test: Callable[[Array], float]
    if isinstance(directions, AllBut):
        basis, test = directions.basis, estimate.wald_outside
        df, component = len(basis) - basis.shape[1], effects - basis @ (basis.T @ effects)
    else:
        basis, test = directions, estimate.wald
        df, component = basis.shape[1], basis.T @ effects
    statistic = (test(basis) if wald is None else wald) / df if df else np.nan
    pvalue = f_pvalue(statistic, df, estimate.df_denom)
    return {"df": df, "sum_sq": component @ component, "statistic": statistic, "pvalue": pvalue}


def untestable(estimate: Estimate, table: Any) -> list[str]:
    """Return a note on the rows of a table of tests that a robust covariance cannot support."""
    failed = table.index[(table["df"] > 0) & table["statistic"].isna()]
    if not isinstance(estimate.omega, np.ndarray) or not len(failed):
        return []
    return [f"No test of {', '.join(map(str, failed))}: {UNTESTABLE}"]


def warn_untestable(estimate: Estimate, table: Any) -> None:
    """Issue that note as a warning."""
    for note in untestable(estimate, table):
        warn(note)


def joint_test(estimate: Estimate, directions: Directions, title: str, null: str) -> HypothesisTest:
    """Return the F test of some directions, with a warning if it cannot be made."""
    row = f_row(estimate, directions)
    if not row["df"]:
        warn(f"The data cannot test that {null}: the columns concerned are aliased with others.")
    elif isinstance(estimate.omega, np.ndarray) and np.isnan(row["statistic"]):
        warn(f"No test that {null}: {UNTESTABLE}")
    return f_test(title, null, row["statistic"], row["df"], estimate.df_denom)
