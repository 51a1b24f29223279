"""The linear probability model, by OLS or by Goldberger's GLS."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from qualreg.core.rows import Array, Chunk
from qualreg.covariance.sandwich import CovType
from qualreg.design.formula import Formula
from qualreg.design.outcomes import Outcome, bounded_outcome
from qualreg.errors import QualregError, check_option, warn
from qualreg.least_squares import Fit
from qualreg.models.base import Missing
from qualreg.models.linear import OutcomeModel
from qualreg.models.lpm import estimator as goldberger
from qualreg.models.lpm.discriminant import Discriminant
from qualreg.models.lpm.estimator import GLSOptions, OutOfRange, Steps, Variance
from qualreg.models.lpm.marginal_effects import marginal_effects
from qualreg.models.ols.model import CategoricalOLSResults
from qualreg.report import plots
from qualreg.report.summary import Summary
from qualreg.report.tables import counts, fixed, label, show

Method = Literal["ols", "gls"]

_BINS, _PLOTTED_VALUES = 40, 40


class LinearProbabilityResults(CategoricalOLSResults):
    """A fitted linear probability model.

    It has all of `CategoricalOLSResults`. After GLS the sums of squares and the tests are those of
    the weighted regression, and `stages` and `interaction_tests` hold its weights fixed.
    """

    _title = "Linear Probability Model"

    def __init__(
        self, model: Any, fit: Fit, use_t: bool | None, settings: GLSOptions, steps: Steps | None
    ) -> None:
        options = {"method": "gls" if steps else "ols", **asdict(settings)}
        super().__init__(model, fit, use_t, options)
        self._settings, self._steps, self._outcome = settings, steps, model._outcome

    def _like(self, model: Any, fit: Fit) -> "LinearProbabilityResults":
        return LinearProbabilityResults(model, fit, self.use_t, self._settings, self._steps)

    @property
    def event(self) -> Any:
        """The value whose probability is modelled; None for an outcome with more than two."""
        return self._outcome.event

    @cached_property
    def n_out_of_range(self) -> int:
        """The number of OLS fits that are not strictly inside the outcome's range."""
        return goldberger.count_outside(self.model._first, self._outcome)

    @property
    def n_clipped(self) -> int:
        """The number of variances that a bound set, in the last step of GLS."""
        return self._steps.n_clipped if self._steps else 0

    @property
    def converged(self) -> bool:
        """False if GLS was asked to iterate and was still moving at `maxiter`."""
        return self._steps is None or self._steps.converged

    @cached_property
    def rsquared(self) -> float:
        """On the outcome's own scale, under the user's weights alone."""
        fit, outcome = self._fit, self._outcome
        if self._steps is None:
            return 1 - fit.ssr / fit.tss
        space, residual = fit.table.space, fit.solution.residuals[:, 0]
        centre = fit.mean if self.k_constant else 0.0

        def sums(chunk: Chunk) -> Array:
            e, y = space.read(chunk).times(residual), outcome.values(chunk) - centre
            return np.array([chunk.weigh(v).sum() for v in (np.ones(len(y)), y, y**2, e**2)])

        mass, total, squares, ssr = self._steps.rows.sum(sums)
        return float(1 - ssr / (squares - self.k_constant * total**2 / mass))

    @property
    def rsquared_transformed(self) -> float:
        """Of the weighted regression about the origin, with the outcome on a 0-1 scale.

        It is usually the higher, because that regression has no constant. It is no better a fit.
        """
        fit = self._fit
        about_origin = fit.centered_tss + fit.table.mass * (fit.mean - self._outcome.low) ** 2
        return 1 - fit.ssr / about_origin

    def _require_binary(self, purpose: str) -> None:
        if not self._outcome.labels:
            raise QualregError(
                f"{purpose} needs a binary outcome, but {self._outcome.name} has more than two "
                "values. Name one with event=, or use scoring."
            )

    def discriminant(
        self,
        prior: float | None = None,
        cost_false_positive: float = 1,
        cost_false_negative: float = 1,
    ) -> Discriminant:
        """Turn the fit into Fisher's discriminant rule. After GLS it uses the first, OLS, step.

        Parameters
        ----------
        prior : float, optional
            The probability of the event in the population; by default its share of the sample.
        cost_false_positive, cost_false_negative : float
            The cost of wrongly assigning the event, and of missing it.

        Returns
        -------
        Discriminant
        """
        self._require_binary("discriminant")
        costs = (cost_false_positive, cost_false_negative)
        if prior is None and costs == (1, 1):
            return self._usual_discriminant
        return self._discriminant(prior, costs)

    def _discriminant(self, prior: float | None, costs: tuple[float, float]) -> Discriminant:
        first, clustered = self.model._first, self.cov_type == "cluster"
        self.model._require_constant(first, "discriminant")
        if self._design.formula.intercept is None:
            raise QualregError("discriminant needs an intercept, not a full set of dummies.")
        return Discriminant(self._design, self._outcome, first, prior, costs, clustered=clustered)

    @cached_property
    def _usual_discriminant(self) -> Discriminant:
        return self._discriminant(None, (1, 1))

    @property
    def _has_discriminant(self) -> bool:
        return bool(self._outcome.labels and self._design.formula.intercept and self.ssr > 0)

    def compare(self) -> pd.DataFrame:
        """Set the slopes beside the average marginal effects of statsmodels' logit and probit.

        Returns
        -------
        DataFrame
            A row per regressor: `ols`, `gls`, `logit` and `probit`. A marginal effect is the mean
            derivative, also for a dummy, as in statsmodels' `get_margeff()`. This builds the
            design matrix.
        """
        self._require_binary("compare")
        first, names = self.model._first, pd.Index(self._design.names)
        plain = self.model._showing(first)
        first.table.rows.whole("compare")
        steps = goldberger.gls(first, self._design, self._outcome, self._settings)
        table = pd.DataFrame(index=names[first.kept])
        for name, solution in (("ols", first), ("gls", steps.solution)):
            table[name] = pd.Series(solution.params, names[solution.kept])
        for link in ("logit", "probit"):
            table[link] = marginal_effects(first, plain.endog, plain.exog, link)
        return table.drop(self._design.formula.intercept, errors="ignore")

    def plot(self) -> Any:
        """Draw each group's fitted values with the cut-off, and return the matplotlib figure.

        The cut-off belongs to the OLS fit, so for a binary outcome that fit is drawn.
        """
        outcome, cut, solution = self._outcome, None, self._fit.solution
        if self._has_discriminant:
            cut, solution = self.discriminant().critical_value, self.model._first
        rows, space = self._design.sample.rows, solution.table.space
        fitted = solution.fitted
        _, low, high = goldberger.survey(rows, space, fitted)
        edges = np.linspace(min(low, outcome.low) - 1e-9, max(high, outcome.high) + 1e-9, _BINS + 1)
        seen = rows.collect(lambda chunk: np.unique(outcome.values(chunk))[: _PLOTTED_VALUES + 1])
        values = np.unique(np.concatenate(seen))
        names = [f"{outcome.name} = {label(v)}" for v in outcome.labels or values.tolist()]
        if len(values) > _PLOTTED_VALUES:
            values, names = values[:1], ["All rows"]

        def histogram(chunk: Chunk) -> Array:
            group = np.searchsorted(values, outcome.values(chunk), side="right") - 1
            bins = [edges, np.arange(len(values) + 1) - 0.5]
            return np.histogram2d(space.read(chunk).times(fitted), group, bins, weights=chunk.mass)[
                0
            ]

        table = rows.sum(histogram)
        shares = pd.DataFrame(table / table.sum(axis=0), columns=names)
        title = f"{'OLS fits' if cut is not None else 'Fitted values'} by group"
        return plots.histograms(shares, edges, cut, (outcome.low, outcome.high), title)

    def _model_facts(self) -> list[tuple[str, str]]:
        if self._steps is None:
            return [("Method", "OLS")]
        count = self._steps.iterations
        return [("Method", "GLS" if count == 1 else f"GLS, {count} iterations")]

    def _further_facts(self) -> list[tuple[str, str]]:
        outcome = self._outcome
        facts = [
            (
                f"OLS fits outside ({outcome.low:g}, {outcome.high:g})",
                show(self.n_out_of_range, counts),
            )
        ]
        if self._steps:
            facts.append(("Variances bounded", show(self.n_clipped, counts)))
            facts.append(("R-squared, transformed", show(self.rsquared_transformed, fixed(3))))
        return facts

    @property
    def _needs_large_sample(self) -> bool:
        return self._steps is not None or super()._needs_large_sample

    def _sample_notes(self) -> list[str]:
        return [*self._method_notes(), *super()._sample_notes()]

    def _method_notes(self) -> list[str]:
        outcome, steps, clip = self._outcome, self._steps, self._settings.clip
        notes = []
        if outcome.labels:
            other, event = map(label, outcome.labels)
            notes.append(
                f"The model is of the probability that {outcome.name} is {event}, against {other}."
            )
        if steps is None:
            notes += ["Fits outside the range are left as they are."] * bool(self.n_out_of_range)
            return notes + [
                "The error variance of such an outcome is not constant. Prefer cov_type='HC1'."
            ] * (not self._covariance.robust)
        dropped = self.model._first.table.nobs - self.nobs
        done = {
            "clip": f"the fits were bounded to [{clip:g}, {1 - clip:g}]",
            "rescale": f"the fits were mapped linearly into [{clip:g}, {1 - clip:g}]",
            "drop": f"{dropped:,.0f} rows with fits outside the range were dropped",
            "raise": "no fit was outside the range, and none was bounded",
        }[self._settings.out_of_range]
        notes.append(f"Weights are inverse {self._settings.variance} variances, for which {done}.")
        notes.append(
            "R-squared is on the outcome's own scale. The transformed one is of the weighted "
            "regression about the origin and cannot be compared with it."
        )
        if self._settings.variance == "multinomial" and not self._covariance.robust:
            notes.append(
                "The multinomial variances are a linear approximation, so these standard "
                "errors can be too small at any sample size. Prefer cov_type='HC1'."
            )
        return notes + [self._unconverged_note()] * (not steps.converged)

    def _unconverged_note(self) -> str:
        return (
            f"GLS did not converge in {self._settings.maxiter} iterations. Raise maxiter or clip, "
            "or use the two-step estimate (maxiter=1)."
        )

    def _finished(self) -> Any:
        if not self.converged:
            warn(self._unconverged_note())
        return super()._finished()

    def report(self) -> Summary:
        """Return the whole print-out, with the discriminant rule if the outcome is binary."""
        report = super().report()
        return report + self.discriminant().summary() if self._has_discriminant else report

    def _prepare_summaries(self) -> None:
        super()._prepare_summaries()
        if self._has_discriminant:
            self.discriminant().summary()


class LinearProbability(OutcomeModel):
    """A linear model of a binary or scored outcome.

    Parameters
    ----------
    endog, exog
        As in `CategoricalOLS`.
    event, scores
        As in `qualreg.lpm`.
    **options
        `weights`, `freq_weights`, `missing` and `max_columns`, as in `qualreg.ols`.
    """

    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        event: Any = None,
        scores: Mapping[Any, float] | None = None,
        **options: Any,
    ) -> None:
        self._event, self._scores = event, scores
        super().__init__(endog, exog, **options)

    def _adapt(self, formula: Formula) -> Formula:
        by_label = self._event is not None or self._scores is not None
        return formula.with_categorical_outcome() if by_label else formula

    def _read_outcome(self) -> Outcome:
        return bounded_outcome(self._formula.outcome, self._sample, self._event, self._scores)

    def fit(
        self,
        method: Method = "ols",
        out_of_range: OutOfRange = "clip",
        clip: float = 0.025,
        variance: Variance = "binomial",
        maxiter: int = 1,
        *,
        cov_type: CovType | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
    ) -> LinearProbabilityResults:
        """Fit the model.

        Parameters
        ----------
        method : {"ols", "gls"}
            GLS refits with each row weighted by the inverse of the variance that OLS implies.
        out_of_range : {"clip", "rescale", "drop", "raise"}
            For GLS: bound each fit to [clip, 1 - clip]; map all fits linearly into those bounds;
            drop the rows whose fit is outside (0, 1); or refuse if there are any. The last two
            bound nothing, so a fit near 0 or 1 gets a very large weight.
        clip : float
            The bound, on a scale from 0 to 1.
        variance : {"binomial", "multinomial"}
            p(1 - p), which with more than two values is an upper bound; or the variance from a
            regression of the squared outcome.
        maxiter : int
            The most GLS steps. 1 is Goldberger's two-step estimator.
        cov_type, cov_kwds, use_t
            As in `CategoricalOLS.fit`. The default is "HC1" for OLS and "nonrobust" for GLS.

        Returns
        -------
        LinearProbabilityResults
        """
        check_option("method", method, Method)
        settings = GLSOptions(out_of_range, clip, variance, maxiter)
        model, covariance = self._under(
            cov_type or ("HC1" if method == "ols" else "nonrobust"), cov_kwds
        )
        steps = None
        if method == "gls":
            steps = goldberger.gls(model._first, model._design, model._outcome, settings)
        model = model._showing(steps.solution if steps else model._first)
        fit = Fit(model._solution, covariance)
        return LinearProbabilityResults(model, fit, use_t, settings, steps)._finished()


def lpm(
    formula: str,
    data: Any,
    event: Any = None,
    scores: Mapping[Any, float] | None = None,
    *,
    weights: Any = None,
    freq_weights: Any = None,
    missing: Missing = "drop",
    max_columns: int = 5000,
) -> LinearProbability:
    """Make a linear probability model from a formula.

    Parameters
    ----------
    formula : str
        The outcome is 0/1, boolean, two labels, or more than two values.
    data : table
        As in `qualreg.ols`.
    event : label, optional
        The value whose probability is modelled. By default True, "yes", the larger of two
        numbers, or else the later of two labels.
    scores : dict, optional
        A number for each label of an outcome with more than two.
    weights, freq_weights, missing, max_columns
        As in `qualreg.ols`.

    Returns
    -------
    LinearProbability

    Examples
    --------
    >>> import qualreg as qr
    >>> fit = qr.lpm("vote ~ selfLR + C(educ)", qr.datasets.load("anes96")).fit("gls")
    >>> fit.event
    'Dole'
    """
    return LinearProbability.from_formula(
        formula,
        data,
        event=event,
        scores=scores,
        weights=weights,
        freq_weights=freq_weights,
        missing=missing,
        max_columns=max_columns,
    )
