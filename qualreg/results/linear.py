"""statsmodels' `RegressionResults`, computed from sums in place of matrices."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import (
    PredictionResults,
    RegressionResults,
)

from qualreg.core.rows import Array
from qualreg.covariance.sandwich import Covariance, quadratic_form
from qualreg.design.formula import as_frame
from qualreg.design.scan import read_weights
from qualreg.design.tables import is_dask, library
from qualreg.errors import QualregError, listing, warn
from qualreg.inference.distributions import ratio
from qualreg.least_squares import Fit
from qualreg.report.tables import counts, show
from qualreg.results.base import EXACT_ROWS, Inference
from qualreg.results.statsmodels_adapter import ResultsWrapper


def _of_fit(name: str, doc: str) -> Any:
    return property(lambda self: getattr(self._fit, name), doc=doc)


def _sandwich(kind: str) -> Any:
    def covariance(self: "LinearResults") -> Array:
        return self._under(kind).estimate.covariance

    return property(covariance, doc=f"The {kind} covariance of the coefficients.")


def _sandwich_errors(kind: str) -> Any:
    def errors(self: "LinearResults") -> pd.Series:
        return self._series(self._under(kind).estimate.bse)

    return property(errors, doc=f"The {kind} standard errors.")


class LinearResults(Inference, RegressionResults):
    """The results of one least-squares equation. `options` are the other arguments of `fit`."""

    def __init__(
        self, model: Any, fit: Fit, use_t: bool | None, options: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(model, fit.estimate, fit.covariance, use_t)
        self._fit, self._options = fit, dict(options or {})
        self._fits = {fit.covariance.kind: fit}

    def _finished(self) -> Any:
        """Warn of what the user should know at once, and wrap the result."""
        if self.aliased:
            warn(aliased_note(self.aliased))
        if self.df_resid <= 0:
            warn(
                f"There are as many columns as observations ({self.nobs:.0f}), so no residual "
                "degrees of freedom: standard errors and tests are NaN. Use fewer terms."
            )
        elif self.ssr == 0:
            warn(f"The model fits {self.model.endog_names} exactly, so its tests are NaN.")
        elif self.cov_type in ("HC2", "HC3") and self._has_exact_rows:
            warn(EXACT_ROWS)
        return ResultsWrapper(self)

    @property
    def aliased(self) -> list[str]:
        """The columns dropped as linear combinations of earlier ones."""
        return [self.model._names[j] for j in self._fit.solution.aliased]

    nobs = _of_fit("nobs", "The number of observations, with repeated rows counted.")
    df_model = _of_fit("df_model", "The rank of the design less the constant.")
    df_resid = _of_fit("df_resid", "The residual degrees of freedom.")
    k_constant = _of_fit("k_constant", "1 if the model has a constant, else 0.")
    scale = _of_fit("scale", "The residual mean square.")
    ssr = _of_fit("ssr", "The weighted residual sum of squares.")
    centered_tss = _of_fit("centered_tss", "The weighted sum of squares about the mean.")
    uncentered_tss = _of_fit("uncentered_tss", "The weighted sum of squares about zero.")
    cov_HC0, cov_HC1, cov_HC2, cov_HC3 = map(_sandwich, ("HC0", "HC1", "HC2", "HC3"))
    HC0_se, HC1_se, HC2_se, HC3_se = map(_sandwich_errors, ("HC0", "HC1", "HC2", "HC3"))

    def _under(self, kind: str) -> Fit:
        if kind not in self._fits:
            self._fits[kind] = Fit(self._fit.solution, Covariance(kind), self.model._absorbed)
        return self._fits[kind]

    @property
    def normalized_cov_params(self) -> pd.DataFrame:
        """The inverse of X'WX."""
        inverse = self._estimate.inverse
        return pd.DataFrame(inverse @ inverse.T, self._names, self._names)

    @property
    def rsquared_adj(self) -> float:
        """R-squared adjusted for the degrees of freedom."""
        share = ratio(self.nobs - self.k_constant, self.df_resid or np.nan)
        return float(1 - share * (1 - self.rsquared))

    @property
    def eigenvals(self) -> Array:
        """The eigenvalues of X'WX, largest first."""
        return self.model.wexog_singular_values**2

    def _by_row(self, combination: Array, purpose: str) -> pd.Series:
        return pd.Series(self._fit.evaluate(combination, purpose), self.model._row_labels())

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted value of each row used."""
        return self._by_row(self._fit.fitted, "fittedvalues")

    @property
    def resid(self) -> pd.Series:
        """The residual of each row used."""
        return self._by_row(self._fit.solution.residuals[:, 0], "resid")

    @property
    def wresid(self) -> pd.Series:
        """The residuals times the square roots of the weights."""
        return self.resid * np.sqrt(self.model.weights)

    @property
    def resid_pearson(self) -> Array:
        """The weighted residuals over their standard deviation."""
        return ratio(self.wresid.to_numpy(), np.sqrt(self.scale))

    def _new_data(self, exog: Any, transform: bool) -> tuple[Any, Array | None]:
        """Return a table of variables, or else a design matrix."""
        if isinstance(exog, pd.Series):
            factors = self.model._sample.request.factors.values()
            one_row = not any(exog.name in factor.inputs for factor in factors)
            exog = exog.to_frame().T.infer_objects() if one_row else exog.to_frame()
        tabular = hasattr(exog, "keys") or hasattr(exog, "columns") or library(exog) == "pyarrow"
        if transform and self.model.formula is None and not is_dask(exog):
            names = self.model._formula.exog_columns
            rows = exog if tabular or np.ndim(exog) == 2 else np.reshape(exog, (-1, len(names)))
            if tabular or np.shape(rows)[1] == len(names):
                return as_frame(rows, lambda k: names), None
        if transform and tabular:
            return exog, None
        matrix = np.atleast_2d(np.asarray(exog))
        if matrix.shape[1] != len(self._names) or matrix.dtype.kind not in "iufb":
            raise QualregError(
                f"predict takes a table with the formula's variables, or a numeric matrix with "
                f"{len(self._names)} columns, not an array of shape {np.shape(exog)}."
            )
        return None, matrix

    def predict(self, exog: Any = None, transform: bool = True) -> Any:
        """Return fitted values.

        Parameters
        ----------
        exog : table, optional
            Rows with the variables of the right side; by default the rows of the fit. Categories
            are matched by label. For a Dask frame the result is lazy.
        transform : bool
            If False, `exog` is a design matrix.

        Returns
        -------
        Series
            NaN for a row with a missing value, or in a cell that the fit cannot estimate. An array
            without `exog` or for a matrix, as in statsmodels.
        """
        if exog is None:
            return self._fit.evaluate(self._fit.fitted, "predict() without data")
        data, matrix = self._new_data(exog, transform)
        if matrix is not None:
            return matrix @ self._estimate.params
        return self.model.data.wrap_output(self.model._predictor().predict(data, self._fit.fitted))

    def get_prediction(
        self, exog: Any = None, transform: bool = True, weights: Any = None, row_labels: Any = None
    ) -> PredictionResults:
        """Return fitted values with their standard errors and intervals.

        Parameters
        ----------
        exog, transform
            As in `predict`.
        weights : array, optional
            The weights of the new rows, for the interval of a new observation.
        row_labels : list, optional
            The index of `summary_frame()`.

        Returns
        -------
        statsmodels.regression.linear_model.PredictionResults
        """
        fit, estimate, space = self._fit, self._estimate, self._fit.table.space
        data, matrix = (None, None) if exog is None else self._new_data(exog, transform)
        if matrix is not None:
            mean, labels = matrix @ estimate.params, getattr(exog, "index", None)
            variance = estimate.std_err(matrix @ estimate.inverse) ** 2
        else:
            form = quadratic_form(space, fit.solution, estimate.spread(np.eye(len(self._names))))
            if data is None:
                mean, labels = self.predict(), self.model._row_labels()
                variance = fit.table.rows.gather(lambda c: form(space.read(c)), "get_prediction")
                weights = self.model.weights if weights is None else weights
            else:
                predictor = self.model._predictor()
                new = predictor.reader.read(data)
                mean, labels = predictor.predict(data, fit.fitted).to_numpy(), new.index
                variance = predictor.compute(new, form).to_numpy()
        if np.ndim(weights):
            weights = read_weights(np.asarray(weights), pd.DataFrame(index=mean), "weights")
        return PredictionResults(
            mean,
            np.maximum(variance, 0),
            self.scale / (1 if weights is None else weights),
            df=estimate.df_denom,
            dist="t" if self.use_t else "norm",
            row_labels=row_labels if row_labels is not None or callable(labels) else labels,
        )

    def get_robustcov_results(
        self, cov_type: str = "HC1", use_t: bool | None = None, **kwargs: Any
    ) -> Any:
        """Return the fit under another covariance.

        Parameters
        ----------
        cov_type, use_t
            As in `fit`; `use_t` defaults to this result's.
        **kwargs
            The `cov_kwds` of `fit`.
        """
        use_t = self.use_t if use_t is None else use_t
        return self.model.fit(cov_type=cov_type, cov_kwds=kwargs, use_t=use_t, **self._options)

    def _size_facts(self) -> list[tuple[str, str]]:
        return [
            ("No. Observations", show(self.nobs, counts)),
            ("Df Residuals", show(self.df_resid, counts)),
            ("Df Model", show(self.df_model, counts)),
            ("Covariance Type", self.cov_type),
        ]

    def _sample_notes(self) -> list[str]:
        return super()._sample_notes() + [aliased_note(self.aliased)] * bool(self.aliased)


def aliased_note(names: list[str]) -> str:
    """Name the columns that were dropped."""
    return (
        f"Dropped as aliased, being combinations of earlier columns: {listing(names, 25)}. An "
        "empty cell, a nested classification or a repeated column causes this."
    )
