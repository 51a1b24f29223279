"""statsmodels' wrapper classes, by which tools such as stargazer recognise a result."""

from typing import Any

from statsmodels.base import wrapper
from statsmodels.regression.linear_model import RegressionResultsWrapper


class ResultsWrapper(RegressionResultsWrapper):
    """Shows a result as its summary, and strips the labels if the model was given arrays."""

    def cov_params(self, *args: Any, **kwargs: Any) -> Any:
        """Return the covariance of the coefficients; the arguments are statsmodels'."""
        return self.model.data.wrap_output(self._results.cov_params(*args, **kwargs))

    def conf_int(self, alpha: float = 0.05) -> Any:
        """Return the confidence limits of the coefficients at level 1 - `alpha`."""
        return self.model.data.wrap_output(self._results.conf_int(alpha))

    def __repr__(self) -> str:
        return repr(self._results)

    def _repr_html_(self) -> str:
        return self._results._repr_html_()


class OwnWrapper(wrapper.ResultsWrapper):
    """Lets a result that labels its own values pass for a wrapped one."""

    __getattribute__ = object.__getattribute__
    __dir__ = object.__dir__
    _results = property(lambda self: self)
