"""Resampling for every model. A resample is the same codes under new counts."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from qualreg.core.rows import Array, MemoryRows, Rows, T
from qualreg.errors import QualregError, UnavailableError, check_between, check_count, warn
from qualreg.labels import index_of
from qualreg.report.summary import Displayed, Summary
from qualreg.report.tables import amounts, grid

_MAX_PERMUTED_ROWS = 20_000_000


def progress(items: Iterable[T], total: int, name: str) -> Iterable[T]:
    """Show a bar once a run has taken two seconds, if someone is watching."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(items, name, total, leave=False, delay=2, disable=not watched)


def generator(seed: Any) -> np.random.Generator:
    """Return numpy's generator for a user's seed."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise QualregError(f"seed={seed!r} must be a whole number, at least 0.") from None


class Resampler:
    """Draws from some rows. If `clustered`, whole clusters are drawn."""

    def __init__(self, rows: Rows, purpose: str, seed: Any, *, clustered: bool) -> None:
        self.rows, self.purpose, self.chunk = rows, purpose, rows.whole(purpose)
        self.random = generator(seed)
        counts = self.chunk.counts
        self.counts = np.ones(len(self.chunk), np.int64) if counts is None else counts.astype(int)
        self.owner = None
        if clustered:
            self.owner = np.unique(np.asarray(self.chunk.groups), return_inverse=True)[1]
        self.units = int(self.counts.sum() if self.owner is None else self.owner.max() + 1)

    def _draw(self) -> Array:
        if self.owner is None and self.units > len(self.counts):
            return self.random.multinomial(self.units, self.counts / self.units)
        drawn = np.bincount(self.random.integers(self.units, size=self.units), minlength=self.units)
        return drawn if self.owner is None else drawn[self.owner] * self.counts

    def bootstrap(self, reps: int) -> Iterator[Rows]:
        """Yield samples drawn with replacement."""
        check_count("reps", reps, 2)
        for _ in progress(range(reps), reps, self.purpose):
            yield self.rows.recounted(self._draw().astype(float))

    def folds(self, folds: int) -> Iterator[tuple[Rows, Rows]]:
        """Yield the rows to fit and the rows to score, for random parts of equal size."""
        check_count("folds", folds, 2)
        if folds > self.units:
            raise QualregError(f"folds={folds} is more than the {self.units} units to split.")
        repeated = self.owner is None and self.units > len(self.counts)
        part = None if repeated else self.random.permutation(self.units) % folds
        left = self.counts
        for fold in progress(range(folds), folds, self.purpose):
            if part is None:  # the copies of a repeated row are split like any other rows
                held = self.random.binomial(left, 1 / (folds - fold))
                left = left - held
            else:
                held = self.counts * ((part if self.owner is None else part[self.owner]) == fold)
            yield self.rows.recounted(self.counts - held + 0.0), self.rows.recounted(held + 0.0)

    def permutations(self, keys: Iterable[str], reps: int) -> Iterator[Rows]:
        """Yield the rows with the variables in `keys` shuffled together."""
        check_count("reps", reps)
        if self.owner is not None:
            raise UnavailableError(
                "Rows within clusters are not exchangeable, so a permutation test would reject too "
                "often. Use bootstrap(), which draws whole clusters."
            )
        chunk, keys = self.chunk, set(keys)
        if self.units > len(chunk):
            if self.units > _MAX_PERMUTED_ROWS:
                raise QualregError(f"{self.units:,} repeated rows are too many to permute.")
            chunk = chunk.take(np.repeat(np.arange(len(chunk)), self.counts))
            chunk = replace(chunk, positions=range(self.units), counts=None)
        for _ in progress(range(reps), reps, self.purpose):
            order = self.random.permutation(len(chunk))
            codes, values = (
                {key: column[order] if key in keys else column for key, column in part.items()}
                for part in (chunk.codes, chunk.values)
            )
            yield MemoryRows(replace(chunk, codes=codes, values=values))


@dataclass(frozen=True, repr=False)
class Bootstrap(Displayed):
    """Percentile intervals from refitting the whole model on resamples.

    Attributes
    ----------
    table : DataFrame
        A row per quantity: `estimate`, `std_err`, `lower` and `upper`.
    replicates : DataFrame
        A row per replicate used.
    n_lost : int
        The replicates that lost a category.
    """

    table: pd.DataFrame
    replicates: pd.DataFrame
    n_lost: int
    _alpha: float
    _notes: Sequence[str]

    def _part(self, name: str) -> pd.DataFrame:
        mine = self.table.index.get_level_values(0) == name
        if not mine.any():
            raise UnavailableError(f"This model's bootstrap has no {name}.")
        return self.table[mine].droplevel(0)

    @property
    def params(self) -> pd.DataFrame:
        """The rows of `table` for the coefficients."""
        return self._part("params")

    @property
    def scores(self) -> pd.DataFrame:
        """The rows of `table` for the scale of a `scoring` fit."""
        return self._part("scores")

    def summary(self) -> Summary:
        """Return the intervals."""
        columns = {
            "estimate": ("Estimate", amounts),
            "std_err": ("Std. error", amounts),
            "lower": (f"[{self._alpha / 2:g}", amounts),
            "upper": (f"{1 - self._alpha / 2:g}]", amounts),
        }
        return Summary("Bootstrap Intervals", [grid("", self.table, columns)], self._notes)


def bootstrap(
    resampler: Resampler,
    estimates: Mapping[str, pd.Series],
    refit: Callable[[Rows], tuple[Array | None, bool]],
    reps: int,
    alpha: float,
) -> Bootstrap:
    """Bootstrap `estimates`. `refit` returns them, or None, and whether a category was lost."""
    check_between("alpha", alpha, 0, 1)
    drawn = [refit(rows) for rows in resampler.bootstrap(reps)]
    used, lost = [values for values, _ in drawn if values is not None], sum(x for _, x in drawn)
    if len(used) < 2:
        raise QualregError(
            f"{lost} of {reps} replicates lost a category, which leaves too few. Merge the "
            "smallest categories."
        )
    unit = "rows" if resampler.owner is None else f"{resampler.units:,} clusters"
    notes = [f"Percentile intervals from {len(used):,} replicates, each a resample of the {unit}."]
    if lost:
        notes.append(f"{lost:,} of {reps:,} replicates lost a category.")
    if len(used) < reps:
        notes[-1] += f" {reps - len(used):,} could not be used. Merge the smallest categories."
        warn(notes[-1])
    keys = [(part, name) for part, series in estimates.items() for name in series.index]
    index = index_of(keys, [None, None])
    lower, upper = np.quantile(used, [alpha / 2, 1 - alpha / 2], axis=0, method="weibull")
    table = {
        "estimate": np.concatenate(list(estimates.values())),
        "std_err": np.std(used, axis=0, ddof=1),
        "lower": lower,
        "upper": upper,
    }
    return Bootstrap(
        pd.DataFrame(table, index), pd.DataFrame(used, columns=index), lost, alpha, notes
    )
