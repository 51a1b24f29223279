"""Named coefficients with their standard errors, tests and intervals."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from qualreg.core.arrays import Array
from qualreg.core.estimate import Estimate
from qualreg.inference.distributions import coefficient_table
from qualreg.report.summary import Displayed


class Coefficients(Displayed):
    """The members that a whole result and one equation of a system have in common."""

    _estimate: Estimate
    use_t: bool

    @property
    def _names(self) -> Sequence[str]:
        """The names of the coefficients."""
        raise NotImplementedError

    def _output(self, labelled: Any) -> Any:
        """Return a Series or a DataFrame in the form that the user gets."""
        return labelled

    def _series(self, values: Array) -> pd.Series:
        return pd.Series(values, self._names, copy=True)

    def _coefficient_table(self, alpha: float = 0.05) -> pd.DataFrame:
        return coefficient_table(self._estimate, self.use_t, alpha).set_axis(self._names)

    @property
    def params(self) -> pd.Series:
        """The coefficients."""
        return self._output(self._series(self._estimate.params))

    @property
    def bse(self) -> pd.Series:
        """Their standard errors."""
        return self._output(self._series(self._estimate.bse))

    @property
    def tvalues(self) -> pd.Series:
        """Each coefficient over its standard error."""
        return self._output(self._coefficient_table()["statistic"].rename(None))

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values."""
        return self._output(self._coefficient_table()["pvalue"].rename(None))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the confidence limits of the coefficients, in columns 0 and 1.

        Parameters
        ----------
        alpha : float
            One less the confidence level.
        """
        table = self._coefficient_table(alpha)
        return self._output(pd.DataFrame({0: table["low"], 1: table["high"]}))
