"""The `data` attribute of a model, which statsmodels' tools read."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from qualreg.design.tables import without_mark

if TYPE_CHECKING:
    from qualreg.models.base import Model


class ModelData:
    """What statsmodels' class of this name offers, computed only when it is asked for."""

    def __init__(self, model: "Model") -> None:
        self._model = model

    xnames = param_names = cov_names = property(lambda self: self._model.exog_names)
    ynames = property(lambda self: self._model.endog_names)
    formula = property(lambda self: self._model.formula)
    frame = property(lambda self: without_mark(self._model._sample.table))
    row_labels = property(lambda self: self._model._row_labels())
    endog = property(lambda self: self._model.endog)
    exog = property(lambda self: self._model.exog)
    k_constant = property(lambda self: self._model.k_constant)
    const_idx = property(lambda self: self._model._const_idx)
    # statsmodels 0.14 and 0.15 have different names for the same thing.
    design_info = model_spec = property(lambda self: self._model._design_info())

    @property
    def orig_endog(self) -> pd.Series:
        """The outcome, with labels."""
        return pd.Series(self.endog, self.row_labels, name=self.ynames)

    @property
    def orig_exog(self) -> pd.DataFrame:
        """The design matrix, with labels."""
        return pd.DataFrame(self.exog, self.row_labels, self.xnames)

    def wrap_output(self, obj: Any, how: str = "columns", names: Any = None) -> Any:
        """Return a result as it is, or without its labels if the model was given arrays."""
        if not self._model._labelled and isinstance(obj, pd.Series | pd.DataFrame):
            return np.asarray(obj)
        return obj
