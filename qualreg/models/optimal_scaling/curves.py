"""A fitted transformation as a function of the raw value. It holds no rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from qualreg.core.rows import Array, Chunk, Rows
from qualreg.inference.distributions import ratio
from qualreg.models.optimal_scaling.layouts import Layout, RowLayout
from qualreg.models.optimal_scaling.restrictions import Scaling, value_counts

_LISTED_VALUES, _GRID = 10_000, 101


@dataclass(frozen=True)
class Curve:
    """For each partition, the value of each category (NaN if unseen) or the basis coefficients.

    Where rows have values of their own, a category stands for the mean of its rows.
    """

    scaling: Scaling
    table: Array
    missing: float

    @classmethod
    def of(cls, layout: Layout, theta: Array, offset: float, shares: Array) -> "Curve":
        """Describe a discrete transformation. `shares` are those of its coded columns."""
        scaling, gaps = layout.scaling, slice(layout.cells, layout.coded)
        missing = float(ratio(shares[gaps] @ theta[gaps], shares[gaps].sum())) - offset
        if scaling.basis is None:
            table = np.where(shares > 0, theta[: layout.coded] - offset, np.nan)[: layout.cells]
            return cls(scaling, table.reshape(len(scaling.partitions), -1), missing)
        table = np.append(0, theta) if scaling.straight else theta[layout.coded :]
        table = table.reshape(len(scaling.partitions), -1)
        return cls(scaling, table - offset * np.eye(1, table.shape[1]), missing)

    def refined(self, layout: RowLayout, theta: Array, shares: Array) -> "Curve":
        """Describe the continuous transformation that grew out of this one; `theta` is centred."""
        scaling, gaps = self.scaling, slice(layout.cells, None)
        missing = float(ratio(shares[gaps] @ theta[gaps], shares[gaps].sum()))
        values, weights = theta[: layout.cells], shares[: layout.cells]
        if scaling.basis is None:
            cell = layout.segments * self.table.shape[1] + np.searchsorted(
                scaling.positions, layout.x
            )
            sums = (np.bincount(cell, w, self.table.size) for w in (weights * values, weights))
            return Curve(scaling, ratio(*sums).reshape(self.table.shape), missing)
        slope, shift = np.polyfit(self.at(layout.x, layout.segments), values, 1, w=np.sqrt(weights))
        return Curve(scaling, slope * self.table + shift * np.eye(1, self.table.shape[1]), missing)

    def at(self, x: Array, partition: Array) -> Array:
        """Return the values at some positions. Ordinal ones are interpolated between those seen."""
        scaling, result = self.scaling, np.full(len(x), self.missing)
        for part, row in enumerate(self.table):
            inside, seen = (partition == part) & ~np.isnan(x), ~np.isnan(row)
            if scaling.basis:
                result[inside] = row @ scaling.basis(x[inside])
            elif scaling.monotone and seen.any():
                result[inside] = np.interp(x[inside], scaling.positions[seen], row[seen])
            else:
                places = np.searchsorted(scaling.positions, x[inside])
                result[inside] = row[np.minimum(places, len(row) - 1)]
        return result

    def beyond(self, x: Array, partition: Array) -> int:
        """Count the positions past the ends of an ordinal or spline curve, where it is flat."""
        scaling = self.scaling
        if scaling.basis:
            ends = scaling.basis.knots
            return 0 if ends is None else int(((x < ends[0]) | (x > ends[-1])).sum())
        if not scaling.monotone:
            return 0
        seen = ~np.isnan(self.table)
        low = np.where(seen, scaling.positions, np.inf).min(axis=1)[partition]
        high = np.where(seen, scaling.positions, -np.inf).max(axis=1)[partition]
        return int(((x < low) | (x > high)).sum())

    def quantifications(self, rows: Rows) -> pd.Series:
        """Return the values by category; for a curve through very many values, on a grid."""
        scaling, positions = self.scaling, self.scaling.positions
        if scaling.basis:
            positions, counts = value_counts(rows, scaling.keys, _LISTED_VALUES)
            if np.isnan(counts).any():
                positions = np.linspace(positions[0], positions[-1], _GRID)
        parts = []
        for part, row in enumerate(self.table):
            x = positions if scaling.basis else positions[~np.isnan(row)]
            parts.append(pd.Series(self.at(x, np.full(len(x), part)), scaling.labels(x)))
        if scaling.missing:
            for i, series in enumerate(parts):
                index = pd.Index([*series.index, np.nan], dtype=object, tupleize_cols=False)
                parts[i] = pd.Series(np.append(series, self.missing), index)
        if scaling.by is None:
            return parts[0]
        return pd.concat(
            parts, keys=scaling.partitions.tolist(), names=[scaling.partitions.name, None]
        )


def transform(curves: Sequence[Curve], chunk: Chunk) -> Array:
    """Return the transformed value of each member, for rows in the codings of the fit."""
    return np.array(
        [
            curve.at(curve.scaling.position(chunk, key), curve.scaling.partition(chunk))
            for curve in curves
            for key in curve.scaling.keys
        ]
    )
