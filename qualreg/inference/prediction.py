"""Fitted values for other data, in memory or lazily on Dask."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qualreg.core.rows import Array, Chunk
from qualreg.core.solve import Solution
from qualreg.core.space import Space, View
from qualreg.design.design import Design
from qualreg.design.reader import NewRows, Reader
from qualreg.design.tables import is_dask
from qualreg.errors import warn


def undetermined(design: Design, solution: Solution) -> Array | None:
    """Return a combination of Z that is zero on the rows whose mean the fit determines."""
    null = solution.null_space
    if not null.size:
        return None
    sizes = np.abs(null).T @ solution.lengths / np.sqrt(solution.table.mass)
    unrelated = 1 + np.random.default_rng(0).random(len(sizes))  # so that no two gaps cancel
    return design.matrix(solution.table.space) @ (null @ (unrelated / sizes))


@dataclass(frozen=True)
class Predictor:
    """Reads other data into a fit's space. It holds no rows, so it can go to Dask's workers."""

    reader: Reader
    space: Space
    gap: Array | None = None
    prepare: Callable[[Chunk], Chunk] | None = None

    @classmethod
    def of(cls, design: Design, solution: Solution) -> "Predictor":
        """Return the predictor of a design."""
        reader = design.sample.reader(design.keys)
        return cls(reader, solution.table.space, undetermined(design, solution))

    def known(self, view: View, values: Array) -> Array:
        """Blank the rows whose mean the fit does not determine."""
        if self.gap is None:
            return values
        return np.where(np.abs(view.times(self.gap)) > 1e-9, np.nan, values)

    def compute(self, new: NewRows, function: Callable[[View], Array]) -> pd.Series:
        """Return a function of Z for each row: NaN if the row is incomplete or undetermined."""

        def values(chunk: Chunk) -> Array:
            view = self.space.read(self.prepare(chunk) if self.prepare else chunk)
            return self.known(view, function(view))

        return pd.Series(new.compute(values), new.index)

    def predict(self, data: Any, combination: Array) -> Any:
        """Return `Z @ combination` for each row of `data`."""
        if is_dask(data):
            return data.map_partitions(
                lambda frame: self.predict(frame, combination), meta=(None, "float64")
            )
        new = self.reader.read(data)
        result = self.compute(new, lambda view: view.times(combination))
        if unknown := int(result.isna().sum()) - new.dropped:
            warn(
                f"{unknown:,} rows have a combination of values that the fit cannot estimate, such "
                "as an empty cell. Their prediction is NaN."
            )
        return result
