"""statsmodels' own functions, such as `linear_reset` or `plot_fit`, called on our results.

They are written for statsmodels' dense models, and would give wrong figures for some of ours
without a word: they know nothing of `freq_weights`, or of a scale that was estimated. They offer no
hook, so a result notices which of them is reading it (see `statsmodels_adapter.py`). It then
refuses, or hands over a real statsmodels model.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from qualreg.core.arrays import Array
from qualreg.errors import QualregError
from qualreg.results.statsmodels_adapter import calling_tool, wrapped


def ignores_counts(tool: str) -> QualregError:
    """Return the error for a tool that would count each row once."""
    return QualregError(
        f"statsmodels' {tool} treats rows as single cases, and would ignore freq_weights. Fit the "
        "expanded rows for it: data.loc[data.index.repeat(counts)]."
    )


def ignores_weights(tool: str) -> QualregError:
    """Return the error for a tool that is right only for equal weights."""
    return QualregError(
        f"statsmodels' {tool} does not allow for weights, and this fit has them. Use the fit's own "
        "HC1_se, get_influence() or outlier_test(), or give it a fit without weights."
    )


def _refuse_row_tools() -> None:
    tool = calling_tool()
    if tool is not None and tool.reads_rows:
        raise ignores_counts(tool.name)


class RepeatedRows(pd.Series):
    """The residuals or fitted values of a fit with `freq_weights`.

    A Series like any other, but that tools such as `het_breuschpagan` cannot take it.
    """

    def __array__(self, *args: Any, **kwargs: Any) -> Any:
        _refuse_row_tools()
        return super().__array__(*args, **kwargs)

    def __pow__(self, power: Any) -> Any:
        _refuse_row_tools()  # `het_arch` squares the residuals before it reads them
        return super().__pow__(power)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return pd.Series, (self.to_numpy(), self.index, None, self.name)


def require_nested(smaller: Any, larger: Any) -> None:
    """Raise unless two fits can be compared by their residual sums of squares."""
    same_outcome = np.isclose(smaller.centered_tss, larger.centered_tss, rtol=1e-7, atol=0)
    # The residuals are a sharper check, and admit I(y - x) ~ z against y ~ x + z.
    is_nested = _residuals_show_nesting(smaller, larger)
    if is_nested is None:
        is_nested = bool(same_outcome)
    if smaller.nobs != larger.nobs or not (same_outcome or is_nested):
        raise QualregError(
            "The two fits differ in rows, weights or outcome, so they cannot be compared. "
            "stages() fits nested models on one sample."
        )
    if smaller.df_resid < larger.df_resid:
        raise QualregError(
            "The fits are in the wrong order: the one that should be restricted has more columns. "
            "Write larger.compare_f_test(smaller), or anova_lm(smaller, larger)."
        )
    fits_better = smaller.ssr < larger.ssr - 1e-9 * larger.centered_tss
    if smaller.df_resid == larger.df_resid or fits_better or not is_nested:
        raise QualregError(
            "Neither fit is the other with columns left out, on the same rows and outcome, so "
            "there is nothing to test. Compare their AIC, or use stages()."
        )


def _residuals_show_nesting(smaller: Any, larger: Any) -> bool | None:
    """Check the residuals, paired by label or else by position. None if they are not at hand."""
    try:
        restricted = _weighted_residuals(wrapped(smaller))
        full = _weighted_residuals(wrapped(larger))
    except (QualregError, AttributeError, TypeError):
        return None
    if len(restricted) != len(full):  # one has freq_weights, and the other the expanded rows
        return None
    has_same_labels = full.index.is_unique and full.index.isin(restricted.index).all()
    orders = [restricted.reindex(full.index), restricted] if has_same_labels else [restricted]
    return any(_is_restriction(order.to_numpy(), full.to_numpy()) for order in orders)


def _weighted_residuals(fit: Any) -> pd.Series:
    residuals = fit.wresid
    counts = fit._fit.table.rows.whole("").counts if isinstance(residuals, RepeatedRows) else 1
    return pd.Series(residuals * np.sqrt(counts), dtype=float)


def _is_restriction(restricted: Array, full: Array) -> bool:
    """Check (e_r - e_f)'e_f = 0. In nested fits e_r - e_f lies among the full model's columns."""
    product = (restricted - full) @ full
    return bool(abs(product) <= 1e-7 * (restricted @ restricted) + 1e-20)


def require_nested_in_turn(fits: Sequence[Any]) -> None:
    """Check the fits that `anova_lm` compares."""
    for smaller, larger in pairwise(fits):
        adds_nothing = smaller.df_resid == larger.df_resid and np.isclose(smaller.ssr, larger.ssr)
        if not adds_nothing:  # a stage that is all aliased gets a row of NaN
            require_nested(smaller, larger)
