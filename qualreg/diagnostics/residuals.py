"""What the residuals say: their shape, and their pattern in the order of the rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from qualreg.core.rows import Array
from qualreg.inference.distributions import ratio
from qualreg.least_squares import Fit
from qualreg.report.summary import Displayed, Summary
from qualreg.report.tables import Facts, counts, fixed, grid, show

_SHOWN_ROWS = 10


@dataclass(frozen=True)
class Shape:
    """Skewness and kurtosis of the weighted residuals, with two tests of normality."""

    skew: float
    kurtosis: float
    jarque_bera: float
    omnibus: float

    @staticmethod
    def pvalue(statistic: float) -> float:
        """Refer either test to its chi-square."""
        return float(special.chdtrc(2, statistic))


def shape(fit: Fit) -> Shape:
    """Compute the shape from sums of powers, so that it also works on repeated and Dask rows."""
    n = fit.nobs
    m1, m2, m3, m4 = fit.moments[1:] / n
    variance = m2 - m1**2
    if variance <= 0:
        return Shape(np.nan, np.nan, np.nan, np.nan)
    skew = (m3 - 3 * m1 * m2 + 2 * m1**3) / variance**1.5
    kurtosis = (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / variance**2
    omnibus = _z_skew(skew, n) ** 2 + _z_kurtosis(kurtosis, n) ** 2 if n >= 8 else np.nan
    return Shape(skew, kurtosis, n / 6 * (skew**2 + (kurtosis - 3) ** 2 / 4), omnibus)


def _z_skew(skew: float, n: float) -> float:
    """D'Agostino's normal approximation."""
    y = skew * np.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    b = 3 * (n**2 + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    w2 = np.sqrt(2 * (b - 1)) - 1
    return np.arcsinh(y / np.sqrt(2 / (w2 - 1))) / np.sqrt(np.log(w2) / 2)


def _z_kurtosis(kurtosis: float, n: float) -> float:
    """Anscombe and Glynn's normal approximation."""
    variance = 24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5))
    x = (kurtosis - 3 * (n - 1) / (n + 1)) / np.sqrt(variance)
    b = 6 * (n**2 - 5 * n + 2) / ((n + 7) * (n + 9))
    b *= np.sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
    a = 6 + 8 / b * (2 / b + np.sqrt(1 + 4 / b**2))
    root = np.cbrt(ratio(1 - 2 / a, 1 + x * np.sqrt(2 / (a - 4))))
    return (1 - 2 / (9 * a) - root) / np.sqrt(2 / (9 * a))


def serial_pattern(weighted: Array, ssr: float) -> tuple[float, int]:
    """Return the Durbin-Watson statistic and the number of changes of sign.

    A repeated row counts as adjacent copies, which add to the denominator only. A residual that
    is zero up to rounding has no sign.
    """
    steps = np.diff(weighted)
    positive = weighted[np.abs(weighted) > 1e-10 * np.abs(weighted).max()] > 0
    return float(ratio(steps @ steps, ssr)), int(np.count_nonzero(positive[1:] != positive[:-1]))


@dataclass(frozen=True, repr=False)
class ResidualAnalysis(Displayed):
    """Each row's fit, and the pattern of the residuals in the order of the rows.

    Attributes
    ----------
    table : DataFrame
        `actual`, `predicted` and `residual`, with the data's index.
    durbin_watson : float
        Of the weighted residuals. Near 2 if neighbouring rows are unrelated.
    sign_changes : int
        How often the residual changes sign from one row to the next.
    """

    table: pd.DataFrame
    durbin_watson: float
    sign_changes: int

    def summary(self) -> Summary:
        """Return the statistics and the rows with the largest residuals."""
        facts = [
            ("Rows", show(len(self.table), counts)),
            ("Durbin-Watson", show(self.durbin_watson, fixed(3))),
            ("Sign changes", show(self.sign_changes, counts)),
        ]
        order = np.argsort(-self.table["residual"].abs().to_numpy(), kind="stable")
        largest = self.table.iloc[order[:_SHOWN_ROWS]]
        largest.index = largest.index.to_flat_index()
        note = "Durbin-Watson and the sign changes mean something only if the row order does."
        return Summary(
            "Residual Analysis", [Facts(facts), grid("Largest residuals", largest)], [note]
        )
