"""Assigning rows to groups by cut-offs on a fitted value, and counting how often that is right."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qualreg.core.rows import Array, Chunk, Rows
from qualreg.design.tables import is_dask
from qualreg.errors import QualregError, warn
from qualreg.inference.distributions import ratio
from qualreg.inference.prediction import Predictor
from qualreg.inference.resampling import Resampler
from qualreg.report.summary import Displayed, Summary
from qualreg.report.tables import Facts, Grid, Line, counts, label, percents, show

Coder = Callable[[Chunk], Array]


@dataclass(frozen=True)
class Rule:
    """Assigns group `order[j]` to a fitted value above j of the `cuts`; -1 if it is unknown."""

    predictor: Predictor
    fitted: Array
    cuts: Array
    order: Array
    labels: Sequence[Any]

    def _codes(self, values: Array) -> Array:
        return np.where(np.isnan(values), -1, self.order[np.searchsorted(self.cuts, values)])

    def __call__(self, chunk: Chunk) -> Array:
        """Return each row's group."""
        view = self.predictor.space.read(chunk)
        return self._codes(self.predictor.known(view, view.times(self.fitted)))

    def labelled(self, codes: Array, index: pd.Index) -> pd.Series:
        """Return the groups' own labels."""
        labels = pd.Series(list(self.labels)).take(codes).set_axis(index)
        return labels.where(codes >= 0) if (codes < 0).any() else labels

    def classify(self, data: Any) -> Any:
        """Return the label for each row of other data; lazily for a Dask frame."""
        if is_dask(data):
            meta = self.labelled(np.zeros(0, int), pd.RangeIndex(0))
            return data.map_partitions(self.classify, meta=meta, enforce_metadata=False)
        values = self.predictor.predict(data, self.fitted)
        return self.labelled(self._codes(values.to_numpy()), values.index)


def tabulate(rows: Rows, actual: Coder, assigned: Coder, size: int) -> Array:
    """Return actual by assigned groups, as counts and as mass. The last column is for unknown."""

    def tables(chunk: Chunk) -> Array:
        cell = actual(chunk).astype(np.intp) * (size + 1) + assigned(chunk) % (size + 1)
        both = [np.bincount(cell, w, size * (size + 1)) for w in (chunk.counts, chunk.mass)]
        return np.reshape(both, (2, size, size + 1))

    return rows.sum(tables)


@dataclass(frozen=True)
class Allocation:
    """A table of actual by assigned groups. Weighted counts are scaled to add up to the rows."""

    table: pd.DataFrame
    unassigned: int

    @classmethod
    def of(cls, tables: Array, labels: Sequence[Any]) -> "Allocation":
        """Label the result of `tabulate`."""
        plain, mass = tables[:, :, :-1]
        if not plain.sum():
            raise QualregError("No row could be classified: each has a value the fit cannot use.")
        cells = plain.astype(np.int64) if (plain == mass).all() else mass * plain.sum() / mass.sum()
        index = pd.Index(list(labels), tupleize_cols=False)
        table = pd.DataFrame(cells, index.rename("actual"), index.rename("assigned"))
        return cls(table, int(tables[0, :, -1].sum()))

    @property
    def accuracy(self) -> float:
        """The share assigned to their own group."""
        return float(np.trace(self.table) / self.table.to_numpy().sum())

    @property
    def baseline(self) -> float:
        """The share that always guessing the largest group gets right."""
        return float(self.table.sum(axis=1).max() / self.table.to_numpy().sum())

    @property
    def share_right(self) -> pd.Series:
        """The share of each group that is assigned to it."""
        sizes = self.table.sum(axis=1)
        return pd.Series(
            ratio(np.diag(self.table), sizes.to_numpy()), sizes.index, name="share_right"
        )

    def grid(self) -> Grid:
        """Set the table with its totals."""
        cells, names = self.table.to_numpy(), [label(name) for name in self.table.index]
        rows = zip(
            [*names, "All"],
            [*cells, cells.sum(axis=0)],
            [*self.share_right, self.accuracy],
            strict=True,
        )
        lines = [
            Line(n, [*counts([*row, row.sum()]), show(share, percents)]) for n, row, share in rows
        ]
        return Grid(
            "Actual group (rows) by assigned group (columns)", [*names, "All", "Right"], lines
        )

    def note(self) -> str:
        """Give the standard of comparison."""
        return (
            f"Always guessing the largest group gets {show(self.baseline, percents)} right. The "
            "table counts the rows that were fitted, which flatters the rule: see validate()."
        )


@dataclass(frozen=True, repr=False)
class Validation(Displayed):
    """How a rule does on rows that it was not fitted to.

    Attributes
    ----------
    table : DataFrame
        Actual by assigned groups.
    accuracy, baseline : float
        The share right, and the share that always guessing the largest group gets.
    share_right : Series
        By group.
    n_unclassified : int
        Rows left out: incomplete, or in a category that the fitted part lacked.
    """

    table: pd.DataFrame
    accuracy: float
    baseline: float
    share_right: pd.Series
    n_unclassified: int
    _method: str
    _fitted_accuracy: float

    @classmethod
    def _of(cls, found: Allocation, method: str, fitted_accuracy: float) -> "Validation":
        """Describe an allocation of fresh rows."""
        if found.unassigned:
            warn(unscored_note(found.unassigned))
        shares = found.accuracy, found.baseline, found.share_right
        return cls(found.table, *shares, found.unassigned, method, fitted_accuracy)

    def summary(self) -> Summary:
        """Return the shares right and the table."""
        facts = [
            ("Method", self._method),
            ("Right on fresh rows", show(self.accuracy, percents)),
            ("Right on the rows fitted", show(self._fitted_accuracy, percents)),
            ("Always guessing the largest group", show(self.baseline, percents)),
        ]
        notes = [unscored_note(self.n_unclassified)] * bool(self.n_unclassified)
        return Summary("Validation", [Facts(facts), Allocation(self.table, 0).grid()], notes)


def unscored_note(count: int) -> str:
    """Explain the rows that a validation left out."""
    return (
        f"{count:,} rows were not scored: they are incomplete, or have a category that the rows "
        "fitted did not."
    )


def cross_validate(
    resampler: Resampler,
    folds: int,
    refit: Callable[[Rows], Rule],
    actual: Coder,
    fitted: Allocation,
) -> Validation:
    """Refit without each part in turn, and score that part."""
    labels = fitted.table.index.tolist()
    tables = [
        tabulate(held, actual, refit(rest), len(labels)) for rest, held in resampler.folds(folds)
    ]
    method = f"{folds} random folds" + ("" if resampler.owner is None else " of whole clusters")
    return Validation._of(Allocation.of(np.sum(tables, axis=0), labels), method, fitted.accuracy)
