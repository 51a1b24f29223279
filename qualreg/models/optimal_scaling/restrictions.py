"""What each measurement level allows: a variable's categories, or its basis functions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline

from qualreg.core.rows import Array, Chunk, Rows
from qualreg.design.sample import Sample
from qualreg.design.scan import Coding
from qualreg.errors import QualregError, listing
from qualreg.models.optimal_scaling.levels import ScaledUnit, level_of

_MAX_GATHERED_VALUES = 100_000


def constant_variable(name: str) -> QualregError:
    """Return the error for a variable that does not vary."""
    return QualregError(
        f"{name} is constant in the rows used, so it cannot be scaled. Leave it out."
    )


def value_counts(rows: Rows, keys: Sequence[str], limit: float) -> tuple[Array, Array]:
    """Return the distinct values and their counts; past `limit` of them, the two extremes only.

    The counts of the extremes are then NaN.
    """

    def pool(values: Array, counts: Array) -> tuple[Array, Array]:
        known = ~np.isnan(values)
        distinct, owner = np.unique(values[known], return_inverse=True)
        totals = np.bincount(owner, counts[known], len(distinct))
        if len(distinct) > limit or np.isnan(totals).any():
            return distinct[[0, -1]], np.full(2, np.nan)
        return distinct, totals

    def count(chunk: Chunk) -> tuple[Array, Array]:
        counts = np.ones(len(chunk)) if chunk.counts is None else chunk.counts
        return pool(np.concatenate([chunk.values[k] for k in keys]), np.tile(counts, len(keys)))

    return rows.fold(count, lambda a, b: pool(*map(np.append, a, b)), 1 << 20)


@dataclass(frozen=True)
class Basis:
    """Functions of a numeric variable, the constant first: a polynomial, or with `knots` a spline.

    A spline's columns are sums of B-splines from each one upward (I-splines), so it is monotone
    when all coefficients but the first are non-negative.
    """

    centre: float
    spread: float = 1.0
    degree: int = 1
    knots: Array | None = None

    def __call__(self, x: Array) -> Array:
        """Return a row per function. A spline is constant beyond its outer knots."""
        if self.knots is None:
            return np.polynomial.legendre.legvander((x - self.centre) / self.spread, self.degree).T
        inside = np.clip(x, self.knots[0], self.knots[-1])
        return BSpline(self.knots, np.tri(self.size), self.degree)(inside).T

    @property
    def size(self) -> int:
        """The number of functions."""
        return self.degree + 1 if self.knots is None else len(self.knots) - self.degree - 1

    @property
    def line(self) -> Array:
        """The coefficients of a straight line."""
        if self.knots is None:
            return np.eye(1, self.size, 1)[0]
        greville = np.convolve(self.knots[1:-1] - self.centre, np.ones(self.degree), "valid")
        return np.diff(greville / (self.degree * self.spread), prepend=0)


def _make_basis(unit: ScaledUnit, level: str, sample: Sample) -> Basis:
    keys, options = [factor.key for factor in unit.members], unit.options
    if level == "interval":
        return Basis(sample.codings[keys[0]].centres[0])
    knots = options.get("knots", ())
    by_quantile = not np.ndim(knots) and knots > 0
    limit = 2 if not by_quantile else np.inf if sample.rows.in_memory else _MAX_GATHERED_VALUES
    values, counts = value_counts(sample.rows, keys, limit)
    if len(values) < 2:
        raise constant_variable(unit.bare)
    low, high, degree = values[0], values[-1], options["degree"]
    basis = Basis((low + high) / 2, (high - low) / 2, degree)
    if level == "polynomial":
        return basis
    if by_quantile:
        if np.isnan(counts).any():
            raise QualregError(
                f"{unit.name}: quantiles of so many values cannot be summed over a Dask frame. "
                "Give the positions, as in knots=[30, 50]."
            )
        ranks = (counts.sum() - 1) * np.arange(1, knots + 1) / (knots + 1)
        below, above = (
            values[np.searchsorted(counts.cumsum(), rank, side="right")]
            for rank in (np.floor(ranks), np.ceil(ranks))
        )
        inner = np.unique(below + (above - below) * (ranks % 1))
        inner = inner[(inner > low) & (inner < high)]
    else:
        inner = np.unique(np.array(knots if np.ndim(knots) else [], float))
        if len(outside := inner[(inner <= low) | (inner >= high)]):
            raise QualregError(
                f"{unit.name}: the knots {listing(outside.tolist())} are not inside the range of "
                f"the data, {low:g} to {high:g}. Move or drop them."
            )
    return replace(
        basis, knots=np.concatenate([[low] * (degree + 1), inner, [high] * (degree + 1)])
    )


@dataclass(frozen=True)
class Scaling:
    """One transformation's rules. It has `levels` and their `positions`, or else a `basis`.

    Attributes
    ----------
    missing
        "category" or "free" if there are missing values to treat, else None.
    declared
        The ordered labels whose ranks are the positions; None if those are the values themselves.
    """

    names: list[str]
    keys: list[str]
    outcome: bool
    level: str
    continuous: bool
    monotone: bool
    missing: str | None
    by: str | None
    partitions: Any
    levels: Any = None
    positions: Any = None
    declared: Any = None
    basis: Basis | None = None

    @classmethod
    def of(cls, unit: ScaledUnit, sample: Sample, *, outcome: bool) -> "Scaling":
        """Read a unit of the formula."""
        level, keys = level_of(unit, sample), [factor.key for factor in unit.members]
        coding, options = sample.codings[keys[0]], unit.options
        has_missing = any(sample.codings[key].has_missing for key in keys)
        self = cls(
            names=[factor.bare for factor in unit.members],
            keys=keys,
            outcome=outcome,
            level=level,
            continuous=options["process"] == "continuous",
            monotone=level == "ordinal" or options.get("monotone", False),
            missing=options["missing"] if has_missing else None,
            by=unit.by.key if unit.by else None,
            partitions=sample.codings[unit.by.key].levels.rename(unit.by.bare)
            if unit.by
            else [None],
        )
        if self.continuous or self.missing == "free":
            sample.rows.whole(f"{unit.name} gives each row its own value, so it")
        if not coding.categorical:
            return replace(self, basis=_make_basis(unit, level, sample))
        levels, declared = coding.levels, coding.declared
        if len(levels) + has_missing < 2 or not len(levels):
            raise constant_variable(unit.bare)
        if declared is None and levels.dtype.kind in "iuf":
            return replace(self, levels=levels, positions=levels.to_numpy(float))
        declared = levels if declared is None else declared
        positions = declared.get_indexer(levels).astype(float)
        return replace(self, levels=levels, positions=positions, declared=declared)

    @property
    def name(self) -> str:
        """The members' names together."""
        return ", ".join(self.names)

    @property
    def straight(self) -> bool:
        """Whether it is one straight line, which leaves nothing to estimate."""
        return self.level == "interval" and not self.by and not self.missing

    def partition(self, chunk: Chunk) -> Array:
        """Return each row's partition."""
        return chunk.codes[self.by].astype(np.intp) if self.by else np.zeros(len(chunk), np.intp)

    def position(self, chunk: Chunk, key: str) -> Array:
        """Return each row's raw value, or its category's position; NaN where missing."""
        if key in chunk.values:
            return chunk.values[key]
        return np.append(self.positions, np.nan).take(chunk.codes[key])

    def new_coding(self, coding: Coding) -> Coding:
        """Return how to read other data, in which an ordinal value may be new."""
        if self.level != "ordinal":
            return coding
        return (
            Coding(centres=(0.0,))
            if self.declared is None
            else replace(coding, levels=self.declared)
        )

    def new_position(self, chunk: Chunk, key: str) -> Array:
        """Return the positions of rows that were read with `new_coding`."""
        if self.level != "ordinal" or self.declared is None:
            return self.position(chunk, key)
        return np.where(chunk.codes[key] < len(self.declared), chunk.codes[key], np.nan)

    def labels(self, positions: Array) -> pd.Index:
        """Return the categories at some positions."""
        if self.levels is None:
            return pd.Index(positions)
        return self.levels[np.searchsorted(self.positions, positions)]
