"""What all results share: coefficients, their tests and their notes, from one `Estimate`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import patsy
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.stats.contrast import ContrastResults

from qualreg.core.estimate import Estimate
from qualreg.core.rows import Array
from qualreg.core.triangles import ordered_qr, solve_upper, thin_qr
from qualreg.covariance.sandwich import Covariance
from qualreg.errors import QualregError, UnavailableError, check_between, suggestion, warn
from qualreg.inference.distributions import Reference
from qualreg.inference.hypotheses import UNTESTABLE
from qualreg.report.summary import Displayed
from qualreg.report.tables import Grid, amounts, grid

_FEW_CLUSTERS, _FEW_ROWS_PER_COLUMN = 50, 100


class Coefficients(Displayed):
    """Named coefficients with their standard errors, tests and intervals."""

    _estimate: Estimate
    _names: Sequence[str]
    use_t: bool

    def _series(self, values: Array) -> pd.Series:
        return pd.Series(values, self._names, copy=True)

    @property
    def _reference(self) -> Reference:
        return Reference(self._estimate.df_denom if self.use_t else None)

    @property
    def params(self) -> pd.Series:
        """The coefficients."""
        return self._series(self._estimate.params)

    @property
    def bse(self) -> pd.Series:
        """Their standard errors."""
        return self._series(self._estimate.bse)

    @property
    def tvalues(self) -> pd.Series:
        """Each coefficient over its standard error."""
        return self._series(self._reference.statistic(self._estimate.params, self._estimate.bse))

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values."""
        return self._series(self._reference.pvalue(self.tvalues.to_numpy()))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the confidence limits of the coefficients, in columns 0 and 1.

        Parameters
        ----------
        alpha : float
            One less the confidence level.
        """
        check_between("alpha", alpha, 0, 1)
        margin = self._reference.critical(alpha) * self.bse
        return pd.DataFrame({0: self.params - margin, 1: self.params + margin})

    def _intervals(self, alpha: float = 0.05) -> pd.DataFrame:
        limits = self.conf_int(alpha)
        return pd.DataFrame({"value": self.params, "low": limits[0], "high": limits[1]})

    def _coefficient_grid(
        self, title: str, alpha: float, rows: Any = None, names: Any = None
    ) -> Grid:
        table = self._intervals(alpha)
        table = table.assign(std_err=self.bse, statistic=self.tvalues, pvalue=self.pvalues)
        table = table if rows is None else table.iloc[rows]
        columns = {
            "value": ("coef", amounts),
            "std_err": ("std err", amounts),
            **self._reference.columns,
            "low": (f"[{alpha / 2:g}", amounts),
            "high": (f"{1 - alpha / 2:g}]", amounts),
        }
        return grid(title, table if names is None else table.set_axis(names), columns)


class Inference(Coefficients, LikelihoodModelResults):
    """statsmodels' tests, on patsy's constraint language whichever formula engine is set."""

    def __init__(
        self, model: Any, estimate: Estimate, covariance: Covariance, use_t: bool | None
    ) -> None:
        self.model, self._estimate, self._covariance = model, estimate, covariance
        self._cache: dict[str, Any] = {}
        self.use_t = not covariance.robust if use_t is None else use_t
        self.cov_type = covariance.kind
        if estimate.clusters == 1:
            raise QualregError("All rows are in one cluster. Clustering needs several groups.")

    use_t = LikelihoodModelResults.use_t

    @property
    def _names(self) -> Sequence[str]:  # type: ignore[override]
        return self.model.exog_names

    def initialize(self, model: Any, params: Any, **kwargs: Any) -> None:
        """Refuse: a result cannot be given other coefficients."""
        raise UnavailableError("A result cannot be given other coefficients. Fit the model again.")

    @property
    def cov_kwds(self) -> dict[str, Any]:
        """A description of the covariance."""
        return {"description": self._covariance_note(), "use_t": self.use_t}

    @property
    def n_groups(self) -> int:
        """The number of clusters."""
        if not self._estimate.clusters:
            raise UnavailableError("n_groups needs cov_type='cluster'.")
        return self._estimate.clusters

    @property
    def df_resid_inference(self) -> float:
        """The degrees of freedom of t and F tests: with clusters, their number less one."""
        return self._estimate.df_denom

    @property
    def cov_params_default(self) -> Array:
        """The covariance of the coefficients, as an array."""
        return self._estimate.covariance

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """Return the covariance of the coefficients.

        Parameters
        ----------
        r_matrix, column, scale, cov_p, other
            As in statsmodels.
        """
        if cov_p is None and scale is not None and not self._covariance.robust:
            cov_p = scale * np.asarray(self.normalized_cov_params)
        given = self._estimate.covariance if cov_p is None else np.asarray(cov_p)
        result = super().cov_params(r_matrix, column, None, given, other)
        whole = r_matrix is None and column is None
        return pd.DataFrame(result, self._names, self._names, copy=True) if whole else result

    def _constraints(self, hypothesis: Any) -> tuple[Array, Array]:
        try:
            found = patsy.DesignInfo(list(self._names)).linear_constraint(hypothesis)
        except (patsy.PatsyError, ValueError) as error:
            hint = suggestion(str(hypothesis).partition("=")[0].strip(), self._names)
            raise QualregError(f"Cannot read the hypothesis: {error}\n{hint}") from None
        return found.coefs, found.constants.ravel()

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Test linear hypotheses one by one.

        Parameters
        ----------
        r_matrix : str, array or tuple
            As in statsmodels, such as ``"age = 0"``.
        cov_p : array, optional
            Another covariance of the coefficients.
        use_t : bool, optional
            Use the t distribution, not the normal.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        estimate, (matrix, null) = self._estimate, self._constraints(r_matrix)
        effect = matrix @ estimate.params
        if cov_p is None:
            sd = estimate.std_err(matrix @ estimate.inverse)
        else:
            sd = np.sqrt(np.diag(matrix @ np.asarray(cov_p) @ matrix.T))
        sd = sd if len(sd) > 1 else sd[None]  # statsmodels' shape
        t = self._reference.statistic(effect - null, sd)
        if self.use_t if use_t is None else use_t:
            return ContrastResults(effect=effect, t=t, sd=sd, df_denom=estimate.df_denom)
        return ContrastResults(
            effect=effect, statistic=t, sd=sd, df_denom=estimate.df_denom, distribution="norm"
        )

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> Any:
        """Test linear hypotheses jointly.

        Parameters
        ----------
        r_matrix : str, array or tuple
            As in statsmodels, such as ``"age = 0, income = 0"``.
        cov_p, invcov, use_f, df_constraints, scalar
            As in statsmodels. The statistic is always a scalar.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        estimate, (matrix, null) = self._estimate, self._constraints(r_matrix)
        if invcov is None:
            matrix, null = _without_repeats(matrix, null)
        gap = matrix @ estimate.params - null
        if invcov is not None:
            wald = float(gap @ np.asarray(invcov) @ gap)
        elif cov_p is not None and not np.array_equal(cov_p, estimate.covariance):
            wald = Estimate(gap, matrix @ np.asarray(cov_p) @ matrix.T, gap, 0).wald(
                np.eye(len(gap))
            )
        else:
            directions, upper = thin_qr((matrix @ estimate.inverse).T)
            wald = estimate.wald(directions, solve_upper(upper, null, transposed=True))
        if np.isnan(wald):
            warn(f"No joint test: {UNTESTABLE}")
        df = df_constraints or float(len(gap))
        if self.use_t if use_f is None else use_f:
            return ContrastResults(F=wald / df, df_denom=estimate.df_denom, df_num=df)
        return ContrastResults(
            chi2=wald, df_denom=df, statistic=wald, distribution="chi2", distargs=(df,)
        )

    def _covariance_note(self) -> str:
        kind, estimate = self._covariance.kind, self._estimate
        if kind == "nonrobust":
            return (
                "Standard errors assume that the covariance of the errors is correctly specified."
            )
        if kind != "cluster":
            return f"Standard errors and tests are robust to heteroscedasticity ({kind})."
        note = f"Standard errors and tests allow for correlation in {estimate.clusters:,} clusters."
        if estimate.clusters < _FEW_CLUSTERS:
            note += " With so few, intervals tend to be too narrow"
            note += "." if self.use_t else "; use_t=True widens them."
        return note

    @property
    def _has_exact_rows(self) -> bool:
        """Whether some effect has a robust variance of zero, as that of a cell of one row has."""
        estimate = self._estimate
        robust = self._covariance.robust and isinstance(estimate.omega, np.ndarray)
        return robust and not estimate.clusters and estimate.root is None

    def _sample_notes(self) -> list[str]:
        """Say which rows were used and what the standard errors assume."""
        sample = self.model._sample
        notes = [*sample.notes(), self._covariance_note()]
        if sample.weighted and not self._covariance.robust:
            notes.append(
                "The weights are taken as inverse variances. For sampling weights use "
                "cov_type='HC1'."
            )
        if self._needs_large_sample and self._rows_per_column < _FEW_ROWS_PER_COLUMN:
            notes.append(
                f"The tests are for large samples. With under {_FEW_ROWS_PER_COLUMN} observations "
                "per column, or small categories, they can reject twice as often as they should."
            )
        return notes + [EXACT_ROWS] * self._has_exact_rows

    @property
    def _needs_large_sample(self) -> bool:
        return self._covariance.kind in ("HC0", "HC1", "HC2")

    @property
    def _rows_per_column(self) -> float:
        return self.nobs / len(self._names)

    def remove_data(self) -> None:
        """Forget the rows. The result still predicts and summarises."""
        self._prepare_summaries()
        self.model._release()

    def _prepare_summaries(self) -> None:
        """Compute whatever a later summary would need the rows for."""
        self.summary()


EXACT_ROWS = (
    "Some rows are fitted exactly, as in a category with one row or one outcome. They show no "
    "variance, so robust standard errors that depend on them are too small. Merge small categories."
)


def _without_repeats(matrix: Array, null: Array) -> tuple[Array, Array]:
    """Drop the restrictions that follow from earlier ones."""
    _, upper, kept = ordered_qr(matrix.T, 1e-12 * np.linalg.norm(matrix, axis=1))
    if len(kept) < len(matrix):
        implied = solve_upper(upper[:, kept], upper).T @ null[kept]
        if not len(kept) or not np.allclose(implied, null):
            raise QualregError("The restrictions are empty or contradict each other.")
        warn(f"Only {len(kept)} of the {len(matrix)} restrictions are independent.")
    return matrix[kept], null[kept]
