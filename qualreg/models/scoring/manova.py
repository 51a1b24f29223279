"""Tests of a regression with several outcomes at once, as in a MANOVA."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qualreg.core.estimate import Estimate
from qualreg.core.rows import Array
from qualreg.core.solve import Solution
from qualreg.covariance.sandwich import Covariance, residual_meat
from qualreg.inference.distributions import HypothesisTest, chi2_test, f_pvalue, ratio
from qualreg.inference.hypotheses import Directions


@dataclass(frozen=True, repr=False)
class WilksTest(HypothesisTest):
    """A `HypothesisTest` whose F comes from Wilks' lambda.

    Attributes
    ----------
    wilks_lambda : float
        The share of the generalised variance that is left unexplained.
    """

    wilks_lambda: float = np.nan


class Manova:
    """Tests directions for all outcomes: by Rao's F, or under a robust covariance by Wald's."""

    def __init__(self, solution: Solution, covariance: Covariance) -> None:
        self.solution, self.df_resid = solution, solution.table.nobs - solution.rank
        self.estimate = Estimate(solution.effects.T.ravel(), np.nan, np.zeros(0), self.df_resid)
        if covariance.robust and self.df_resid > 0:
            meat = residual_meat(solution, covariance, self.df_resid)
            self.estimate = replace(self.estimate, omega=meat.matrix, clusters=meat.clusters)

    def row(self, hypothesis: Directions) -> dict[str, Any]:
        """Return `df`, `wilks_lambda`, `statistic`, `df_num`, `df_denom` and `pvalue`."""
        directions = np.asarray(hypothesis)
        errors, component = self.solution.errors, directions.T @ self.solution.effects
        p, q = len(errors), directions.shape[1]
        (_, within), (_, total) = map(np.linalg.slogdet, (errors, errors + component.T @ component))
        log_lambda = float(within) - float(total) if q and self.df_resid >= p else np.nan
        if isinstance(self.estimate.omega, np.ndarray):
            df_denom = self.estimate.df_denom
            statistic = (
                self.estimate.wald(np.kron(np.eye(p), directions)) / (p * q) if q else np.nan
            )
        else:
            t = np.sqrt((p**2 * q**2 - 4) / (p**2 + q**2 - 5)) if p * q > 2 else 1.0
            df_denom = (self.df_resid - (p - q + 1) / 2) * t - (p * q - 2) / 2
            statistic = np.expm1(-log_lambda / t) * ratio(df_denom, p * q)
        return {
            "df": q,
            "wilks_lambda": np.exp(log_lambda),
            "statistic": float(statistic),
            "df_num": p * q,
            "df_denom": float(df_denom),
            "pvalue": float(f_pvalue(statistic, p * q, df_denom)),
        }

    def test(self, directions: Directions, null: str) -> WilksTest:
        """Return `row` as a test."""
        row = self.row(directions)
        figures = row["statistic"], row["pvalue"], row["df_num"], row["df_denom"]
        note = f"Wilks' lambda is {row['wilks_lambda']:.4f}."
        return WilksTest("Wilks' test", null, *figures, note, row["wilks_lambda"])


def bartlett(roots: Array, nobs: float, columns: int, groups: int) -> HypothesisTest:
    """Test that all roots but the first are zero."""
    with np.errstate(divide="ignore"):
        statistic = -(nobs - 1 - (columns + groups) / 2) * np.log1p(-roots[1:]).sum()
    df = (columns - 1) * (groups - 2)
    note = "The test takes the rows as independent and the weights as inverse variances."
    if not df:
        note = "With two categories or one regressor the means always lie on a line."
    return chi2_test("Bartlett's test", "the group means lie on a line", statistic, df, note)
