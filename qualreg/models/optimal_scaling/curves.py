"""A fitted transformation as a function of the raw value. It holds no rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from qualreg.core.arrays import Array, ratio
from qualreg.core.chunk import Chunk
from qualreg.core.rows import Rows
from qualreg.models.optimal_scaling.basis import value_counts
from qualreg.models.optimal_scaling.layouts import Layout, RowLayout
from qualreg.models.optimal_scaling.scaling import Scaling

_MAX_LISTED_VALUES = 10_000
_GRID_POINTS = 101


@dataclass(frozen=True)
class Curve:
    """A standardised transformation.

    Attributes
    ----------
    table
        A row per partition: the value of each category, NaN if no row had it; or the coefficients
        on the basis. Where rows have values of their own, a category has the mean of its rows.
    missing
        The value of a missing input, or the mean of their values.
    """

    scaling: Scaling
    table: Array
    missing: float

    def at(self, x: Array, partition: Array) -> Array:
        """Return the values at some positions. Ordinal ones are interpolated between those seen."""
        scaling = self.scaling
        result = np.full(len(x), self.missing)
        for number, row in enumerate(self.table):
            inside = (partition == number) & ~np.isnan(x)
            seen = ~np.isnan(row)
            if scaling.basis:
                result[inside] = row @ scaling.basis(x[inside])
            elif scaling.monotone and seen.any():
                result[inside] = np.interp(x[inside], scaling.positions[seen], row[seen])
            else:
                categories = np.searchsorted(scaling.positions, x[inside])
                result[inside] = row[np.minimum(categories, len(row) - 1)]
        return result

    def is_beyond(self, x: Array, partition: Array) -> bool:
        """Say whether some position is past an end of an ordinal or spline curve."""
        scaling = self.scaling
        if scaling.basis and scaling.basis.knots is not None:
            low = scaling.basis.knots[0]
            high = scaling.basis.knots[-1]
        elif scaling.monotone and not scaling.basis:
            seen = ~np.isnan(self.table)
            low = np.where(seen, scaling.positions, np.inf).min(axis=1)[partition]
            high = np.where(seen, scaling.positions, -np.inf).max(axis=1)[partition]
        else:
            return False
        return bool(((x < low) | (x > high)).any())

    def quantifications(self, rows: Rows) -> pd.Series:
        """Return the values by category; for a curve through very many values, on a grid."""
        scaling = self.scaling
        positions = scaling.positions
        if scaling.basis:
            found = value_counts(rows, scaling.keys, _MAX_LISTED_VALUES)
            positions = found.values
            if not found.is_complete:
                positions = np.linspace(positions[0], positions[-1], _GRID_POINTS)
        parts = [self._listed(number, positions) for number in range(len(self.table))]
        if scaling.by is None:
            return parts[0]
        names = [scaling.partitions.name, None]
        return pd.concat(parts, keys=scaling.partitions.tolist(), names=names)

    def _listed(self, partition: int, positions: Array) -> pd.Series:
        scaling = self.scaling
        if not scaling.basis:
            positions = positions[~np.isnan(self.table[partition])]
        values = self.at(positions, np.full(len(positions), partition))
        labels = scaling.labels(positions)
        if scaling.missing:
            values = np.append(values, self.missing)
            labels = pd.Index([*labels, np.nan], dtype=object, tupleize_cols=False)
        return pd.Series(values, labels)


def _mean_of_missing(layout: Layout, values: Array, shares: Array) -> float:
    missing = slice(layout.n_known, layout.n_coded)
    return float(ratio(shares[missing] @ values[missing], shares[missing].sum()))


def discrete_curve(layout: Layout, values: Array, mean: float, shares: Array) -> Curve:
    """Describe the transformation `values - mean`. `shares` are those of the coded columns."""
    scaling = layout.scaling
    n_partitions = len(scaling.partitions)
    if scaling.basis is None:
        by_category = np.where(shares > 0, values[: layout.n_coded] - mean, np.nan)
        table = by_category[: layout.n_known].reshape(n_partitions, -1)
    else:
        coefficients = np.append(0, values) if scaling.is_linear else values[layout.n_coded :]
        table = coefficients.reshape(n_partitions, -1).copy()
        table[:, 0] -= mean  # the first function is the constant
    return Curve(scaling, table, _mean_of_missing(layout, values, shares) - mean)


def continuous_curve(discrete: Curve, layout: RowLayout, values: Array, shares: Array) -> Curve:
    """Sum up a transformation that gives each row its own value. `values` are centred."""
    scaling = layout.scaling
    known = values[: layout.n_known]
    weights = shares[: layout.n_known]
    if scaling.basis is None:  # the mean of each category's rows
        shape = discrete.table.shape
        cell = layout.partitions * shape[1] + np.searchsorted(scaling.positions, layout.x)
        sums = np.bincount(cell, weights * known, discrete.table.size)
        table = ratio(sums, np.bincount(cell, weights, discrete.table.size)).reshape(shape)
    else:  # the discrete curve, shifted and stretched to fit the rows' values
        before = discrete.at(layout.x, layout.partitions)
        stretch, shift = np.polyfit(before, known, 1, w=np.sqrt(weights))
        table = stretch * discrete.table
        table[:, 0] += shift
    return Curve(scaling, table, _mean_of_missing(layout, values, shares))


def apply_curves(curves: Sequence[Curve], chunk: Chunk) -> Array:
    """Return each variable's transformed values, for rows that have the levels of the fit."""
    return np.array(
        [
            curve.at(curve.scaling.position(chunk, key), curve.scaling.partition(chunk))
            for curve in curves
            for key in curve.scaling.keys
        ]
    )
