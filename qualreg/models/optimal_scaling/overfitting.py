"""How much of an optimal correlation is real: warnings, approximate tests and resampling."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from qualreg.core.rows import Array, Chunk, Rows
from qualreg.errors import QualregError, listing, warn
from qualreg.inference.allocation import unscored_note
from qualreg.inference.distributions import HypothesisTest, f_pvalue, ratio
from qualreg.inference.resampling import Resampler
from qualreg.models.optimal_scaling.curves import transform
from qualreg.models.optimal_scaling.estimator import Optimum, Scaled, SearchOptions, optimise
from qualreg.models.optimal_scaling.restrictions import Scaling
from qualreg.report.summary import Displayed, Summary
from qualreg.report.tables import Facts, fixed, show

_ROWS_PER_FREE_VALUE = 10


def _carriers(variable: Scaled, optimum: Optimum, rows: Rows) -> float:
    """Return in effect how many rows carry the variance: n over the kurtosis."""
    layout, theta, offset = variable.layout, variable.theta, variable.offset
    if not layout.width:
        return optimum.nobs / float(variable.shares @ (theta - offset) ** 4)
    members = range(len(layout.scaling.keys))

    def fourth_powers(chunk: Chunk) -> float:
        return sum(
            chunk.weigh((layout.values(chunk, m, theta) - offset) ** 4).sum() for m in members
        )

    return optimum.nobs * optimum.mass * len(members) / rows.sum(fourth_powers)


def cautions(optimum: Optimum, rows: Rows) -> list[str]:
    """Say what is wrong with a solution."""
    notes, nobs = [], optimum.nobs
    few = min(np.clip(nobs / 100, 3, 10), nobs / 10) + 0.5
    free = [v for v in optimum.variables if not v.layout.is_fixed]
    if names := [v.layout.scaling.name for v in free if _carriers(v, optimum, rows) < few]:
        notes.append(
            f"The solution is degenerate: a few rows carry nearly all the variance of "
            f"{listing(names)}, so the correlation and the weights mean little. Merge the extreme "
            "categories, or use spline()."
        )
    if (extra := sum(v.df - 1 for v in free)) > nobs / _ROWS_PER_FREE_VALUE:
        notes.append(
            f"The transformations use too many free values ({extra:,}) for {nobs:,.0f} rows, so "
            "the optimal correlation is inflated. Check it with validate(), or use spline()."
        )
    if optimum.confounded:
        notes.append(
            "The nominal predictors are confounded, as when one is nested in another. The "
            "correlation is right, but the weights and quantifications are not unique. Drop one."
        )
    if not optimum.converged:
        notes.append(
            f"The iteration did not converge in {len(optimum.history) - 1:,} steps. Raise maxiter "
            "or tol."
        )
    return notes


def term_tests(
    optimum: Optimum, rows: Rows, settings: SearchOptions, design_effects: Array, df_limit: float
) -> pd.DataFrame:
    """Refit without each predictor, and refer the loss to F with the values that it used.

    `design_effects` holds each member's robust variance over its classical one.
    """
    scalings = [variable.layout.scaling for variable in optimum.variables]
    used = [v.df + len(s.keys) - 1 for v, s in zip(optimum.variables, scalings, strict=True)]
    df_resid, table, first = optimum.nobs - sum(used), {}, 0
    if df_resid <= 0:
        warn("The transformations leave no residual degrees of freedom. Use permutation_test().")
    for scaling, df in zip(scalings, used, strict=True):
        effect = design_effects[first : first + len(scaling.keys)].mean()
        first += len(scaling.keys)
        if scaling.outcome:
            continue
        rest = [other for other in scalings if other is not scaling]
        without = 0.0 if all(s.outcome for s in rest) else optimise(rest, rows, settings).rsquared
        gain = max(optimum.rsquared - without, 0) / df
        statistic = (
            ratio(gain * df_resid, (1 - optimum.rsquared) * effect) if df_resid > 0 else np.nan
        )
        table[scaling.name] = df, statistic, f_pvalue(statistic, df, min(df_resid, df_limit))
    result = pd.DataFrame(
        table.values(), pd.Index(list(table), name="term"), ["df", "statistic", "pvalue"]
    )
    return result.rename_axis(columns="approximate")


@dataclass(frozen=True, repr=False)
class PermutationTest(HypothesisTest):
    """A `HypothesisTest` of no relation, whose statistic is R-squared and whose `df` is NaN.

    Attributes
    ----------
    distribution : ndarray
        The R-squared of each refit under a permuted outcome.
    """

    distribution: Array = None  # type: ignore[assignment]

    def _line(self) -> str:
        return f"R-squared = {self.statistic:.4f}, p = {self.pvalue:.4f}"


def permutation_test(
    optimum: Optimum, resampler: Resampler, settings: SearchOptions, reps: int
) -> PermutationTest:
    """Refit, with the whole search, after shuffling the outcomes."""
    scalings = [variable.layout.scaling for variable in optimum.variables]
    keys = [key for s in scalings if s.outcome for key in (*s.keys, s.by) if key]
    null = np.array(
        [optimise(scalings, r, settings).rsquared for r in resampler.permutations(keys, reps)]
    )
    pvalue = (1 + np.count_nonzero(null >= optimum.rsquared - 1e-9)) / (1 + reps)
    note = (
        f"From {reps:,} permutations. With no relation, scaling alone gives a mean R-squared of "
        f"{null.mean():.4f}."
    )
    hypothesis = "the outcome is unrelated to the predictors"
    return PermutationTest(
        "Permutation test", hypothesis, optimum.rsquared, pvalue, np.nan, None, note, null
    )


@dataclass(frozen=True, repr=False)
class ScaledValidation(Displayed):
    """How the transformations and weights do on rows that they were not fitted to.

    Attributes
    ----------
    correlation : float
        Between the two composites on the rows held out, averaged over the folds.
    rsquared : float
        Its square; 0 if it is negative.
    n_unscored : int
        Rows left out because the fitted part lacked their nominal category.
    """

    correlation: float
    rsquared: float
    n_unscored: int
    _folds: int
    _fitted: float

    def summary(self) -> Summary:
        """Return the correlation on fresh rows beside that on the rows fitted."""
        facts = [
            ("Method", f"{self._folds} random folds"),
            ("Correlation on fresh rows", show(self.correlation, fixed(4))),
            ("R-squared on fresh rows", show(self.rsquared, fixed(4))),
            ("R-squared on the rows fitted", show(self._fitted, fixed(4))),
        ]
        return Summary(
            "Validation", [Facts(facts)], [unscored_note(self.n_unscored)] * bool(self.n_unscored)
        )


def validate(
    optimum: Optimum, resampler: Resampler, settings: SearchOptions, folds: int
) -> ScaledValidation:
    """Refit without each part in turn, and correlate the composites in that part."""
    scalings: Sequence[Scaling] = [variable.layout.scaling for variable in optimum.variables]
    correlations, unscored = [], 0
    for rest, held in resampler.folds(folds):
        part, chunk = optimise(scalings, rest, settings), held.whole("validate")
        composites = part.composites(transform(part.curves, chunk))
        known = ~np.isnan(composites.sum(axis=0))
        unscored += int(chunk.count(~known))
        if chunk.count(known) < 3:
            raise QualregError(
                f"folds={folds} leaves too few rows in a part to correlate. Use fewer."
            )
        c = np.cov(composites[:, known], aweights=chunk.weigh(known)[known], bias=True)
        correlations.append(
            c[0, 1] / np.sqrt(c[0, 0] * c[1, 1]) if np.diag(c).min() > 1e-20 else 0.0
        )
    if unscored:
        warn(unscored_note(unscored))
    r = float(np.mean(correlations))
    return ScaledValidation(r, max(r, 0) ** 2, unscored, folds, optimum.rsquared)
