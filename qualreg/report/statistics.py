"""The headings and formats that tables of estimates and tests share."""

import pandas as pd

from qualreg.report.tables import Grid, Style, amounts, counts, fixed, grid, pvalues

Columns = dict[str, tuple[str, Style]]

F_COLUMNS: Columns = {
    "df": ("df", counts),
    "statistic": ("F", fixed(3)),
    "pvalue": ("P>F", pvalues),
}


def t_columns(use_t: bool) -> Columns:
    """Return the columns of a t or z statistic and its p-value."""
    letter = "t" if use_t else "z"
    return {"statistic": (letter, fixed(3)), "pvalue": (f"P>|{letter}|", pvalues)}


def interval_headings(alpha: float) -> tuple[str, str]:
    """Return statsmodels' headings for confidence limits, such as "[0.025" and "0.975]"."""
    return f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"


def coefficient_grid(title: str, table: pd.DataFrame, use_t: bool, alpha: float) -> Grid:
    """Set a `coefficient_table` as statsmodels does."""
    lower, upper = interval_headings(alpha)
    columns = {
        "value": ("coef", amounts),
        "std_err": ("std err", amounts),
        **t_columns(use_t),
        "low": (lower, amounts),
        "high": (upper, amounts),
    }
    return grid(title, table, columns)


def size_facts(
    nobs: float, df_resid: float, df_model: float, cov_type: str
) -> list[tuple[str, str]]:
    """Return the lines of a summary's header that every regression has."""
    sizes = counts([nobs, df_resid, df_model])
    names = ["No. Observations", "Df Residuals", "Df Model"]
    return [*zip(names, sizes, strict=True), ("Covariance Type", cov_type)]
