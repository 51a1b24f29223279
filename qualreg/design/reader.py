"""Other data, such as those to predict for, in the codings of a fit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from qualreg.core.rows import CHUNK_ROWS, Array, Chunk
from qualreg.design.factors import Factor
from qualreg.design.scan import Coding, Request, encode, scan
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
        return self.expand(np.concatenate([function(c) for c in self.chunk.split(CHUNK_ROWS)]))


@dataclass(frozen=True)
class Reader:
    """Reads `factors` from a table, matching categories by label. It holds no rows."""

    factors: Mapping[str, Factor]
    codings: Mapping[str, Coding]

    def read(self, data: Any, weights: Any = None, freq_weights: Any = None) -> NewRows:
        """Return the rows. The fit's other variables get placeholder values."""
        frame = as_table(data)
        if is_dask(frame):
            raise QualregError("This takes data in memory. Call .compute() on the Dask frame.")
        request = Request(self.factors, weights=weights, freq_weights=freq_weights)
        found = scan(request, frame, self.codings)
        chunk = encode(found, self.codings, self.factors)
        codes, values = dict(chunk.codes), dict(chunk.values)
        for key in self.codings.keys() - self.factors.keys():
            coding = self.codings[key]
            if coding.categorical:
                codes[key] = np.zeros(len(chunk), np.int8)
            for name, centre in zip(coding.keys(key), coding.centres, strict=True):
                values[name] = np.broadcast_to(centre, len(chunk))
        chunk = replace(chunk, codes=codes, values=values)
        return NewRows(chunk, found.keep, frame.index, found.tally.dropped)
