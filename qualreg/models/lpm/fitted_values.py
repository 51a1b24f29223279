"""Where the fitted values of a bounded outcome lie."""

from typing import NamedTuple

import numpy as np

from qualreg.core.arrays import Array
from qualreg.core.chunk import Chunk
from qualreg.core.rows import Rows
from qualreg.core.solve import Solution
from qualreg.core.space import IndicatorSpace
from qualreg.design.outcomes import Outcome

ROUNDING = 1e-10  # a fit this near to 0 or 1 is not inside the range
_BINS = 40
_MAX_GROUPS = 40


def as_probability(fitted: Array, outcome: Outcome) -> Array:
    """Put fitted values, as a combination of Z, on a scale from 0 to 1."""
    width = outcome.high - outcome.low
    p = fitted / width
    p[0] -= outcome.low / width  # column 0 of Z is the constant
    return p


def is_outside(p: Array) -> Array:
    """Mark the fits that are not strictly between 0 and 1."""
    return (p <= ROUNDING) | (p >= 1 - ROUNDING)


class FittedRange(NamedTuple):
    """How many fitted values are not inside (0, 1), the least and the greatest."""

    n_outside: int
    low: float
    high: float


def fitted_range(rows: Rows, space: IndicatorSpace, fitted: Array) -> FittedRange:
    """Read the rows. `fitted` is a combination of Z."""

    def of_chunk(chunk: Chunk) -> list[float]:
        values = space.read(chunk).dot(fitted)
        return [chunk.total(is_outside(values)), values.min(), values.max()]

    outside, lows, highs = np.transpose(rows.collect(of_chunk))
    return FittedRange(int(outside.sum()), lows.min(), highs.max())


def count_outside(solution: Solution, outcome: Outcome) -> int:
    """Count a solution's fits that are not strictly inside the outcome's range."""
    table = solution.table
    return fitted_range(table.rows, table.space, as_probability(solution.fitted, outcome)).n_outside


class Histograms(NamedTuple):
    """The distribution of the fitted values among the rows with each value of the outcome.

    `shares` has a row per bin and a column per value. If the outcome has too many values, `values`
    is None and there is one column for all rows.
    """

    edges: Array
    values: Array | None
    shares: Array


def histograms(rows: Rows, solution: Solution, outcome: Outcome) -> Histograms:
    """Count the fitted values in equal bins that cover both them and the outcome's range."""
    space = solution.table.space
    fitted = solution.fitted
    _, low, high = fitted_range(rows, space, fitted)
    edges = np.linspace(min(low, outcome.low) - 1e-9, max(high, outcome.high) + 1e-9, _BINS + 1)

    seen = rows.collect(lambda chunk: np.unique(outcome.values(chunk))[: _MAX_GROUPS + 1])
    values = np.unique(np.concatenate(seen))
    too_many = len(values) > _MAX_GROUPS
    group_starts = values[:1] if too_many else values

    def count(chunk: Chunk) -> Array:
        group = np.searchsorted(group_starts, outcome.values(chunk), side="right") - 1
        bins = [edges, np.arange(len(group_starts) + 1) - 0.5]
        fits = space.read(chunk).dot(fitted)
        return np.histogram2d(fits, group, bins, weights=chunk.combined_weights)[0]

    table = rows.sum(count)
    return Histograms(edges, None if too_many else values, table / table.sum(axis=0))
