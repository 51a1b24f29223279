"""The code of a formula that was saved in format 1, run as it was then.

Some code gives other values today: ``I((a > 0) + (b > 0))`` was a logical or, and is now a count.
The saved coefficients belong to the old values, so predictions must use those.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from qualreg.design.evaluation.order import labels_of, reorder
from qualreg.design.evaluation.transforms import Training
from qualreg.design.evaluation.values import RowValues, as_row_values, by_row, either, spread
from qualreg.design.expression import Computed, Expression
from qualreg.design.scope import cannot_evaluate


class Format1Expression(Expression):
    """Python runs all the code at once. A missing input is missing, unless `handles_missing`."""

    handles_missing: bool

    def compute(
        self, columns: Mapping[str, pd.Series], index: pd.Index, training: Training | None
    ) -> Computed:
        """Run the code. Its transforms keep what they learnt in the fit."""
        missing = either(*(values.isna().to_numpy() for values in columns.values()))
        skips_rows = missing is not None and bool(self.transforms) and not missing.all()
        if missing is not None and skips_rows:
            columns = {key: values[~missing] for key, values in columns.items()}
        try:
            with np.errstate(all="ignore"):
                result = eval(self.code, {**self.namespace, **columns})
        except Exception as error:
            raise cannot_evaluate(self.name, error) from error
        if not hasattr(result, "shape") and not isinstance(result, list):
            return Computed(result, None, True, [])  # what patsy's C() returns

        if missing is not None and skips_rows:
            values = spread(as_row_values(result, index[~missing]), ~missing, index)
        else:
            values = as_row_values(result, index)
            values = reorder(values, labels_of(values, index), index, self.name)
            if not self.handles_missing:
                values = RowValues(values.raw, either(values.unknown, missing))
        # The factor still has the fingerprint that says whether it was row-wise.
        return Computed(values.raw, by_row(values.unknown), True, [])
