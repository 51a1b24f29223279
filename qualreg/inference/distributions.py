"""The result of a test, and the columns that tables of tests share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from qualreg.core.rows import Array
from qualreg.errors import UnavailableError
from qualreg.report.summary import Displayed, Summary
from qualreg.report.tables import Facts, Style, counts, fixed, pvalues, show

F_COLUMNS: dict[str, tuple[str, Style]] = {
    "df": ("df", counts),
    "statistic": ("F", fixed(3)),
    "pvalue": ("P>F", pvalues),
}


def f_pvalue(statistic: Any, df_num: Any, df_denom: Any) -> Any:
    """Return the upper tail of the F distribution; NaN without degrees of freedom."""
    valid = np.greater(df_num, 0) & np.greater(df_denom, 0)
    return np.where(valid, special.fdtrc(df_num, df_denom, np.maximum(statistic, 0)), np.nan)[()]


def ratio(numerator: Any, denominator: Any) -> Any:
    """Divide, giving infinity or NaN in place of a warning."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(numerator, denominator)


@dataclass(frozen=True)
class Reference:
    """The distribution of estimate / standard error: t with `df`, or normal if `df` is None."""

    df: float | None

    def statistic(self, values: Array, std_err: Array) -> Array:
        """Return the ratio, or NaN where the standard error is zero."""
        return ratio(values, np.where(std_err > 0, std_err, np.nan))

    def pvalue(self, statistic: Array) -> Array:
        """Return the two-sided p-value."""
        below = -np.abs(statistic)
        return 2 * (special.ndtr(below) if self.df is None else special.stdtr(self.df, below))

    def critical(self, alpha: float) -> float:
        """Return the half-width of an interval, in standard errors."""
        tail = 1 - alpha / 2
        return float(special.ndtri(tail) if self.df is None else special.stdtrit(self.df, tail))

    def test(self, values: Array, std_err: Array) -> dict[str, Array]:
        """Return the columns `std_err`, `statistic` and `pvalue`."""
        statistic = self.statistic(values, std_err)
        return {"std_err": std_err, "statistic": statistic, "pvalue": self.pvalue(statistic)}

    @property
    def columns(self) -> dict[str, tuple[str, Style]]:
        """The headings of the statistic and its p-value."""
        letter = "z" if self.df is None else "t"
        return {"statistic": (letter, fixed(3)), "pvalue": (f"P>|{letter}|", pvalues)}


@dataclass(frozen=True, repr=False)
class HypothesisTest(Displayed):
    """A test of one null hypothesis.

    Attributes
    ----------
    null : str
        The hypothesis, in words.
    statistic, pvalue : float
        An F, or a chi-square, and its p-value.
    df : float
        The degrees of freedom; of the numerator in an F test.
    """

    _title: str
    null: str
    statistic: float
    pvalue: float
    df: float
    _df_denom: float | None = None
    _note: str = ""

    @property
    def df_num(self) -> float:
        """The numerator degrees of freedom."""
        return self.df

    @property
    def df_denom(self) -> float:
        """The denominator degrees of freedom of an F test."""
        if self._df_denom is None:
            raise UnavailableError("df_denom belongs to an F test, which this is not. Use df.")
        return self._df_denom

    def __float__(self) -> float:
        return self.statistic

    def _line(self) -> str:
        """Return the statistic and its p-value in one phrase."""
        name = f"chi2({self.df:g})"
        if self._df_denom is not None:
            name = f"F({self.df:g}, {round(self._df_denom, 1):.12g})"
        p = show(self.pvalue, pvalues)
        return (
            f"{name} = {show(self.statistic, fixed(3))}, p {p if '<' in p else '= ' + p}".replace(
                "<", "< "
            )
        )

    def summary(self) -> Summary:
        """Return the hypothesis, the statistic and the p-value."""
        facts = Facts([("Null hypothesis", self.null), ("Result", self._line())])
        return Summary(self._title, [facts], [self._note] * bool(self._note))


def f_test(
    title: str, null: str, statistic: float, df_num: float, df_denom: float, note: str = ""
) -> HypothesisTest:
    """Refer a statistic to the F distribution."""
    pvalue = float(f_pvalue(statistic, df_num, df_denom))
    return HypothesisTest(title, null, float(statistic), pvalue, df_num, df_denom, note)


def chi2_test(title: str, null: str, statistic: float, df: int, note: str = "") -> HypothesisTest:
    """Refer a statistic to the chi-square distribution."""
    if df <= 0:
        return HypothesisTest(title, null, np.nan, np.nan, 0, None, note)
    pvalue = float(special.chdtrc(df, np.maximum(statistic, 0)))
    return HypothesisTest(title, null, float(statistic) + 0.0, pvalue, df, None, note)
