"""Other data, such as those to predict for, read with the levels of a fit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from qualreg.core.arrays import Array
from qualreg.core.chunk import Chunk
from qualreg.core.rows import CHUNK_ROWS
from qualreg.design.catalogue import Catalogue, VariableInfo
from qualreg.design.factors import Factor
from qualreg.design.request import Request, SampleOptions
from qualreg.design.scan import encode, scan
from qualreg.design.tables import as_table, is_dask
from qualreg.errors import QualregError


@dataclass(frozen=True)
class NewRows:
    """The complete rows of other data. `keep` marks them; None if all are."""

    chunk: Chunk
    keep: Array | None
    index: pd.Index
    dropped: int

    def expand(self, values: Array) -> Array:
        """Return a value per row of the data, NaN for the incomplete rows."""
        if self.keep is None:
            return values
        result = np.full((len(self.keep), *values.shape[1:]), np.nan)
        result[self.keep] = values
        return result

    def compute(self, function: Callable[[Chunk], Array]) -> Array:
        """Apply a function to the complete rows, a chunk at a time, and expand the result."""
        pieces = [function(chunk) for chunk in self.chunk.split(CHUNK_ROWS)]
        return self.expand(np.concatenate(pieces))


@dataclass(frozen=True)
class Reader:
    """Reads `factors` from a table, matching categories by label. It holds no rows."""

    factors: Mapping[str, Factor]
    variables: Mapping[str, VariableInfo]

    def read(self, data: Any, weights: Any = None, freq_weights: Any = None) -> NewRows:
        """Return the rows."""
        frame = as_table(data)
        if is_dask(frame):
            raise QualregError("This takes data in memory. Call .compute() on the Dask frame.")
        request = Request(self.factors, SampleOptions(weights, freq_weights))
        found = scan(request, frame, self.variables)
        chunk = encode(found, Catalogue(self.variables), self.factors)
        return NewRows(
            self._with_placeholders(chunk), found.keep, frame.index, found.row_counts.dropped
        )

    def _with_placeholders(self, chunk: Chunk) -> Chunk:
        """Give some value to the variables that were not read, since Z has columns for them."""
        codes = dict(chunk.codes)
        values = dict(chunk.values)
        for key in self.variables.keys() - self.factors.keys():
            info = self.variables[key]
            if info.categorical:
                codes[key] = np.zeros(len(chunk), np.int8)
            for name, centre in zip(info.column_keys(key), info.centres, strict=True):
                values[name] = np.broadcast_to(centre, len(chunk))
        return replace(chunk, codes=codes, values=values)
