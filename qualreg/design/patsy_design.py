"""Ask patsy for the contrasts and the column names of a formula.

patsy normally learns a variable's levels by reading every row. Here it is handed the levels that
the sample has already found, and sees no row at all.
"""

from typing import Any

import numpy as np
import pandas as pd
import patsy

from qualreg.design.catalogue import VariableInfo
from qualreg.design.formula import Formula, Unit
from qualreg.design.sample import Sample
from qualreg.errors import QualregError, UnavailableError

_LEVELS_ONLY = object()  # what patsy is given in place of data
_NO_NAMES = patsy.EvalEnvironment([{}])


class _PatsyFactor:
    """A unit in patsy's factor protocol."""

    origin = None

    def __init__(self, unit: Unit, sample: Sample) -> None:
        self.unit = unit
        self.sample = sample
        self.code = unit.name

    def name(self) -> str:
        return self.unit.name

    def memorize_passes_needed(self, state: Any, eval_env: Any) -> int:
        return 0

    def eval(self, state: Any, data: Any) -> Any:
        key = self.unit.members[0].key
        info = self.sample.variables[key]
        if data is not _LEVELS_ONLY:
            return self._values(key, info, data)
        if info.categorical:
            return patsy.builtins.C(None, _contrast(info), info.levels.tolist())
        return np.zeros((1, len(info.centres)))

    def _values(self, key: str, info: VariableInfo, data: Any) -> Any:
        """Evaluate on real data, for a tool that builds a matrix from patsy's design."""
        if len(self.unit.members) > 1:
            raise UnavailableError(f"patsy cannot build {self.unit.name}. Use predict(data).")
        new = self.sample.reader([key]).read(data)
        if not info.categorical:
            columns = [new.chunk.values[name] for name in info.column_keys(key)]
            return new.expand(np.column_stack(columns))
        codes = np.nan_to_num(new.expand(new.chunk.codes[key]), nan=-1).astype(int)
        return pd.Series(pd.Categorical.from_codes(codes, info.levels), new.index)


def _contrast(info: VariableInfo) -> Any:
    """Return the user's contrast. A matrix loses the rows of the levels that are not used."""
    contrast = info.contrast
    matrix = getattr(contrast, "matrix", contrast)
    if info.declared is None or np.ndim(matrix) != 2 or len(matrix) != len(info.declared):
        return contrast
    rows = np.asarray(matrix)[info.declared.isin(info.levels)]
    return rows if matrix is contrast else patsy.ContrastMatrix(rows, contrast.column_suffixes)


def design_info(formula: Formula, sample: Sample) -> patsy.DesignInfo:
    """Return patsy's description of the right side. Each of its factors has a `unit`."""
    factors = {unit: _PatsyFactor(unit, sample) for unit in formula.units}
    terms = [patsy.Term([factors[unit] for unit in term]) for term in formula.terms]
    if formula.intercept:
        terms.insert(0, patsy.INTERCEPT)
    try:
        (info,) = patsy.design_matrix_builders([terms], lambda: iter([_LEVELS_ONLY]), _NO_NAMES)
    except (patsy.PatsyError, ValueError, TypeError, AttributeError, IndexError) as error:
        with_contrast = [
            unit.name
            for unit in formula.units
            if sample.variables[unit.members[0].key].contrast is not None
        ]
        raise QualregError(
            f"Cannot code {' or '.join(with_contrast) or 'the formula'}: {error}. A contrast must "
            "fit the categories that the rows used have."
        ) from None
    return info
