"""Fisher's discriminant from the least-squares fit of a 0/1 outcome (Whelan)."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from qualreg.core.rows import MemoryRows, Rows
from qualreg.core.solve import Solution
from qualreg.covariance.sandwich import Covariance
from qualreg.design.design import Design
from qualreg.design.outcomes import Outcome
from qualreg.errors import QualregError, check_between, listing
from qualreg.inference.allocation import Allocation, Rule, Validation, cross_validate, tabulate
from qualreg.inference.prediction import Predictor
from qualreg.inference.resampling import Resampler
from qualreg.least_squares import Fit
from qualreg.models.ols.estimator import regress_rows
from qualreg.report.summary import Displayed, Summary
from qualreg.report.tables import Block, Facts, fixed, grid, label, show


class Discriminant(Displayed):
    """A rule that assigns the event when the OLS fit exceeds a critical value.

    Attributes
    ----------
    coefficients : Series
        Fisher's: the inverse of the pooled covariance times the difference in means.
    critical_value : float
        On the scale of the fitted probability.
    prior : float
        The prior probability of the event.
    group_means : DataFrame
        A row per group and a column per regressor.
    fitted_means : Series
        The mean OLS fit in each group.
    """

    def __init__(
        self,
        design: Design,
        outcome: Outcome,
        solution: Solution,
        prior: float | None,
        costs: tuple[float, float],
        *,
        clustered: bool,
    ) -> None:
        if prior is not None:
            check_between("prior", prior, 0, 1)
        check_between("cost_false_positive", costs[0], 0, np.inf)
        check_between("cost_false_negative", costs[1], 0, np.inf)
        self._design, self._outcome, self._solution = design, outcome, solution
        self._given_prior, self._costs, self._clustered = prior, costs, clustered

        fit = Fit(solution, Covariance())
        share, rsquared = fit.mean, 1 - fit.ssr / fit.centered_tss
        if fit.ssr == 0 or fit.nobs <= 2:
            raise QualregError(
                f"The regressors fit {outcome.name} exactly, so the groups have no spread from "
                "which to compute a discriminant. Leave out the one that restates the outcome."
            )
        means = np.array([share * (1 - rsquared), share + (1 - share) * rsquared])
        # P = N1 N2 (1 - m1 + m2) / (N (N - 2)) takes Fisher's coefficients to the OLS slopes.
        p = fit.nobs * share * (1 - share) * (1 - rsquared) / (fit.nobs - 2)
        self.prior = share if prior is None else float(prior)
        odds = costs[0] * (1 - self.prior) / (costs[1] * self.prior)
        self.critical_value = float(means.mean() + p * np.log(odds))

        groups = pd.Index(list(outcome.labels), name=outcome.name, tupleize_cols=False)
        names = pd.Index(design.names)[solution.kept]
        slopes = names != design.formula.intercept
        self.coefficients = pd.Series(fit.estimate.params / p, names)[slopes]
        self.fitted_means = pd.Series(means, groups)
        event = solution.effects[:, 0]
        sums = np.array([solution.constant - event, event]) @ solution.upper
        sizes = fit.table.mass * np.array([[1 - share], [share]])
        self.group_means = pd.DataFrame(sums / sizes, groups, names).loc[:, slopes]
        cuts, predictor = np.array([self.critical_value]), Predictor.of(design, solution)
        self._rule = Rule(predictor, fit.fitted, cuts, np.arange(2), outcome.labels)

    @cached_property
    def _allocation(self) -> Allocation:
        tables = tabulate(self._solution.table.rows, self._outcome.is_event, self._rule, 2)
        return Allocation.of(tables, self._outcome.labels)

    @property
    def table(self) -> pd.DataFrame:
        """Actual (rows) by assigned (columns) groups; weighted if the fit is."""
        return self._allocation.table.copy()

    @property
    def accuracy(self) -> float:
        """The share of the fitted rows that are assigned to their own group."""
        return self._allocation.accuracy

    @property
    def share_right(self) -> pd.Series:
        """The same share within each group."""
        return self._allocation.share_right

    @property
    def allocations(self) -> pd.Series:
        """The group assigned to each row of the fit."""
        codes = self._solution.table.rows.gather(self._rule, "allocations")
        return self._rule.labelled(codes, self._design.sample.index)

    def classify(self, data: Any) -> pd.Series:
        """Assign new rows to the groups.

        Parameters
        ----------
        data : table
            With the variables of the right side.

        Returns
        -------
        Series
            The outcome's own labels; missing where the row is incomplete.
        """
        return self._rule.classify(data)

    def validate(self, data: Any = None, folds: int = 2, seed: Any = None) -> Validation:
        """Score the rule on rows that it was not fitted to.

        Parameters
        ----------
        data : table, optional
            A second sample, with the outcome and any weight columns. Without it the fit's own rows
            are split at random, by cluster if the fit is clustered.
        folds : int
            The number of parts. Each is scored by the rule fitted to the rest.
        seed : int, optional
            Makes the split repeatable.

        Returns
        -------
        Validation
        """
        if data is not None:
            return Validation._of(self._second_sample(data), "a second sample", self.accuracy)
        resampler = Resampler(
            self._solution.table.rows, "validate", seed, clustered=self._clustered
        )
        return cross_validate(
            resampler, folds, self._refit, self._outcome.is_event, self._allocation
        )

    def _refit(self, rows: Rows) -> Rule:
        solution = regress_rows(rows, self._design, self._outcome, self._solution.table.space)
        settings = self._given_prior, self._costs
        return Discriminant(self._design, self._outcome, solution, *settings, clustered=False)._rule

    def _second_sample(self, data: Any) -> Allocation:
        sample, outcome = self._design.sample, self._outcome
        given = (sample.request.weights, sample.request.freq_weights)
        if not all(isinstance(w, str | None) for w in given):
            raise QualregError(
                "To weight a second sample too, give the fit's weights by column name."
            )
        new = sample.reader([*self._design.keys, outcome.key]).read(data, *given)
        y = outcome.values(new.chunk)
        if (odd := np.minimum(np.abs(y), np.abs(y - 1)) > 1e-9).any():
            raise QualregError(
                f"{outcome.name} has the value {new.chunk.values[outcome.key][odd][0]:g} in the "
                f"second sample, but the groups are {listing(outcome.labels)}. Recode it."
            )
        tables = tabulate(MemoryRows(new.chunk), outcome.is_event, self._rule, 2)
        found = Allocation.of(tables, outcome.labels)
        return replace(found, unassigned=found.unassigned + new.dropped)

    def summary(self) -> Summary:
        """Return the rule, the group means and the allocation table."""
        other, event = map(label, self._outcome.labels)
        facts = [
            (f"Prior probability of {event}", show(self.prior, fixed(4))),
            ("Cost of a false positive, a false negative", "{:g}, {:g}".format(*self._costs)),
            (f"Mean OLS fit of {other}", show(self.fitted_means.iloc[0])),
            (f"Mean OLS fit of {event}", show(self.fitted_means.iloc[1])),
            (f"Critical value: a higher fit is assigned to {event}", show(self.critical_value)),
        ]
        table = self.group_means.T.set_axis([f"Mean, {other}", f"Mean, {event}"], axis=1)
        table.insert(0, "Fisher's coefficient", self.coefficients)
        blocks: list[Block] = [
            Facts(facts, title="Discriminant rule"),
            grid("", table),
            self._allocation.grid(),
        ]
        title = f"Discriminant Analysis of {self._outcome.name}"
        return Summary(title, blocks, [self._allocation.note()])
