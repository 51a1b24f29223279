"""The results of scoring a nominal outcome."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from qualreg.core.rows import Array, Chunk, Rows
from qualreg.core.space import Table
from qualreg.errors import QualregError, warn
from qualreg.inference import hypotheses, resampling
from qualreg.inference.allocation import (
    Allocation,
    Coder,
    Rule,
    Validation,
    cross_validate,
    tabulate,
)
from qualreg.inference.distributions import F_COLUMNS, HypothesisTest, ratio
from qualreg.inference.prediction import Predictor
from qualreg.inference.resampling import Bootstrap, Resampler
from qualreg.inference.terms import term_hypotheses
from qualreg.least_squares import Fit
from qualreg.models.ols.model import reference_notes
from qualreg.models.scoring.estimator import Groups, TiedAnchorsError, anchored
from qualreg.models.scoring.manova import Manova, WilksTest, bartlett
from qualreg.report import plots
from qualreg.report.summary import Summary
from qualreg.report.tables import (
    Block,
    Facts,
    amounts,
    counts,
    fixed,
    grid,
    percents,
    pvalues,
    show,
)
from qualreg.results.conditional import ConditionalResults

_NEARLY_TIED = 0.8


class OptimalScoringResults(ConditionalResults):
    """An estimated scale, and the regression of it.

    `params` and `rsquared` are that regression's. `bse`, `pvalues`, `conf_int` and `t_test` treat
    the scale as known; `wilks`, `term_tests` and `bootstrap` do not.

    Attributes
    ----------
    converged : bool
        Whether the scale is the best one. It can be False only for "oqdv".
    """

    def __init__(
        self,
        model: Any,
        fit: Fit,
        use_t: bool | None,
        options: Mapping[str, Any],
        history: Sequence[Array],
        converged: bool,
    ) -> None:
        super().__init__(model, fit, use_t, options)
        self._groups: Groups = model._first
        self._history, self._scale = history, history[-1]
        self._index = pd.Index(model._labels, name=model.endog_names, tupleize_cols=False)
        best = self._groups.rsquared(self._scale) >= self.eigenvalues[0] * (1 - 1e-8)
        self.converged = bool(converged and best)

    def _warnings(self) -> list[str]:
        roots, notes = self.eigenvalues, []
        if len(roots) > 1 and roots[1] >= _NEARLY_TIED * roots[0]:
            notes.append(
                f"The first two roots are nearly tied ({roots[0]:.4g} and {roots[1]:.4g}): another "
                "scale fits almost as well, so this one is unstable. See dimension_test()."
            )
        if not self.converged:
            notes.append(
                f"OQDV did not converge to the best scale in {len(self._history)} iterations. "
                "Raise maxiter, or use method='eigen'."
            )
        return notes

    def _finished(self) -> Any:
        for note in self._warnings():
            warn(note)
        return super()._finished()

    @property
    def scores(self) -> pd.Series:
        """The score of each category."""
        return pd.Series(self._scale, self._index, name="score", copy=True)

    @property
    def eigenvalues(self) -> Array:
        """The squared canonical correlations, largest first. The first is `rsquared`."""
        return self._groups.roots[0].copy()

    @property
    def history(self) -> pd.DataFrame:
        """A row per iteration: each category's score, and `rsquared`."""
        rows = [[*scale, self._groups.rsquared(scale)] for scale in self._history]
        index = pd.RangeIndex(1, len(rows) + 1, name="iteration")
        return pd.DataFrame(rows, index, [*self._index, "rsquared"])

    @property
    def _actual(self) -> Coder:
        key = self.model._block.cells[0]
        return lambda chunk: chunk.codes[key]

    @cached_property
    def _by_group(self) -> pd.DataFrame:
        space, residual = self._fit.table.space, self._fit.solution.residuals[:, 0]
        actual, size, mass = self._actual, len(self._index), self._groups.mass

        def sums(chunk: Chunk) -> Array:
            e, group = space.read(chunk).times(residual), actual(chunk)
            weights = (chunk.counts, chunk.weigh(e), chunk.weigh(e * e))
            return np.array([np.bincount(group, w, size) for w in weights])

        n, total, squares = self._fit.table.rows.sum(sums)
        spread = np.maximum(squares / mass - (total / mass) ** 2, 0)
        variance = np.where(n > 1, spread * n / np.maximum(n - 1, 1), np.nan)
        table = {"n": n, "score": self._scale, "fitted": self._scale - total / mass}
        return pd.DataFrame(table | {"variance": variance}, self._index)

    @property
    def group_variances(self) -> pd.Series:
        """The variance of the residuals within each category."""
        return self._by_group["variance"].copy()

    @cached_property
    def _manova(self) -> Manova:
        return Manova(
            self._groups.solution.combine(np.eye(len(self._index))[:, 1:]), self._covariance
        )

    @cached_property
    def wilks(self) -> WilksTest:
        """The test of no relation at all: Rao's F, or under a robust covariance Wald's."""
        null = f"{self.model.endog_names} is unrelated to the regressors"
        return self._manova.test(hypotheses.of_slopes(self._fit.solution), null)

    @property
    def fvalue(self) -> float:
        """The F of `wilks`."""
        return self.wilks.statistic

    @property
    def f_pvalue(self) -> float:
        """The p-value of `wilks`."""
        return self.wilks.pvalue

    def _term_tests(self, typ: int) -> pd.DataFrame:
        found = term_hypotheses(self.model._design, self._fit.solution, typ)
        rows = [self._manova.row(hypothesis.directions) for hypothesis in found.values()]
        return pd.DataFrame(rows, pd.Index(list(found), name="term"))

    def term_tests(self, typ: int = 2) -> pd.DataFrame:
        """Test each term's relation to the categories, as a MANOVA of their indicators does.

        Parameters
        ----------
        typ : {1, 2, 3}
            As in `CategoricalOLSResults.term_tests`.

        Returns
        -------
        DataFrame
            A row per term: `df`, `wilks_lambda`, `statistic` (F), `df_num`, `df_denom`, `pvalue`.
        """
        table = self._term_tests(typ)
        hypotheses.warn_untestable(self._manova.estimate, table)
        return table

    def dimension_test(self) -> HypothesisTest:
        """Test that the group means lie on a line, as one scale assumes, by Bartlett's method.

        Returns
        -------
        HypothesisTest
        """
        return bartlett(self.eigenvalues, self.nobs, int(self.df_model), len(self._index))

    def _rule_of(self, groups: Groups, scale: Array) -> Rule:
        order = np.array([g for g in np.argsort(scale, kind="stable") if groups.mass[g] > 0])
        cuts, solution = (scale[order][1:] + scale[order][:-1]) / 2, groups.solution
        predictor = Predictor.of(self.model._design, solution)
        return Rule(
            predictor, solution.to_space(solution.effects @ scale), cuts, order, self.model._labels
        )

    @cached_property
    def _rule(self) -> Rule:
        return self._rule_of(self._groups, self._scale)

    def _allocate(self, assigned: Coder, actual: Coder | None = None) -> Allocation:
        labels = self.model._labels
        tables = tabulate(self._fit.table.rows, actual or self._actual, assigned, len(labels))
        return Allocation.of(tables, labels)

    @cached_property
    def _allocation(self) -> Allocation:
        return self._allocate(self._rule)

    def classify(self, data: Any = None) -> pd.Series:
        """Assign each row to the category whose score is nearest its fitted value.

        Parameters
        ----------
        data : table, optional
            With the variables of the right side; by default the rows of the fit.

        Returns
        -------
        Series
            The outcome's own labels; missing where the row is incomplete.
        """
        if data is not None:
            return self._rule.classify(self._new_data(data, True)[0])
        codes = self._fit.table.rows.gather(self._rule, "classify() without data")
        return self._rule.labelled(codes, self.model._row_labels())

    def classification_table(self) -> pd.DataFrame:
        """Return actual (rows) by assigned (columns) categories; weighted if the fit is."""
        return self._allocation.table.copy()

    @property
    def accuracy(self) -> float:
        """The share of the fitted rows that are assigned to their own category."""
        return self._allocation.accuracy

    def compare_discriminant(self) -> pd.DataFrame:
        """Compare the one scale with discriminant analysis in all dimensions.

        Returns
        -------
        DataFrame
            Rows `scoring`, `discriminant` (priors from the sample) and `discriminant, equal
            priors`. Columns `dimensions`, `accuracy`, and `agreement` with the scale's allocation.
        """
        groups, rows = self._groups, {"scoring": (1, self.accuracy, 1.0)}
        priors = {
            "discriminant": groups.mass,
            "discriminant, equal priors": np.ones(len(groups.mass)),
        }
        for name, prior in priors.items():
            rule = groups.discriminant(prior / prior.sum())
            shares = self._allocate(rule).accuracy, self._allocate(rule, self._rule).accuracy
            rows[name] = (len(self.eigenvalues), *shares)
        return pd.DataFrame(rows.values(), list(rows), ["dimensions", "accuracy", "agreement"])

    def _regroup(self, rows: Rows) -> Groups:
        return Groups.of(
            Table.of(rows, self._fit.table.space), self.model._design, self.model._block
        )

    def _resampler(self, purpose: str, seed: Any) -> Resampler:
        return Resampler(self._fit.table.rows, purpose, seed, clustered=self.cov_type == "cluster")

    def validate(self, folds: int = 2, seed: Any = None) -> Validation:
        """Classify each random part of the rows by the scale fitted to the rest.

        Parameters
        ----------
        folds : int
            The number of parts. A clustered fit is split by cluster.
        seed : int, optional
            Makes the split repeatable.

        Returns
        -------
        Validation
        """

        def refit(rows: Rows) -> Rule:
            groups = self._regroup(rows)
            if not len(groups.roots[0]):
                raise QualregError("A part has one category or no variation. Use more folds.")
            return self._rule_of(groups, groups.roots[1][:, 0])

        resampler = self._resampler("validate", seed)
        return cross_validate(resampler, folds, refit, self._actual, self._allocation)

    def bootstrap(self, reps: int = 999, seed: Any = None, alpha: float = 0.05) -> Bootstrap:
        """Give intervals for the scores and coefficients that allow for the estimated scale.

        The anchors stay fixed: those given to `fit`, or else the lowest and the highest category.
        A clustered fit is resampled by cluster. A replicate that lacks a category is left out.

        Parameters
        ----------
        reps : int
            The number of replicates.
        seed : int, optional
            Makes the result repeatable.
        alpha : float
            One less the confidence level.

        Returns
        -------
        Bootstrap
        """
        anchors = self.model._places(self._options["anchors"])
        anchors = anchors or (int(self._scale.argmin()), int(self._scale.argmax()))

        def refit(rows: Rows) -> tuple[Array | None, bool]:
            groups = self._regroup(rows)
            solution = groups.solution
            if groups.mass.min() <= 0 or not np.array_equal(solution.kept, self._fit.solution.kept):
                return None, True
            try:
                scale = anchored(groups.roots[1][:, 0], anchors)
            except TiedAnchorsError:
                return None, False
            return np.concatenate([scale, solution.inverse @ (solution.effects @ scale)]), False

        estimates = {"scores": self.scores, "params": self.params}
        return resampling.bootstrap(
            self._resampler("bootstrap", seed), estimates, refit, reps, alpha
        )

    def plot(self) -> Any:
        """Draw the categories along the scale, and return the matplotlib figure."""
        table = self._by_group.sort_values("score")
        fitted, spread = table["fitted"], np.sqrt(table["variance"])
        series = {
            "Score": pd.DataFrame({"value": table["score"], "size": 50}),
            "Mean fitted value, with one standard deviation": pd.DataFrame(
                {"value": fitted, "low": fitted - spread, "high": fitted + spread}
            ),
        }
        title = f"The estimated scale of {self.model.endog_names}"
        return plots.intervals(series, title, "Position on the scale", lines=())

    @property
    def _needs_large_sample(self) -> bool:
        return self._covariance.robust

    def _header(self) -> Facts:
        method = "eigenvector"
        if self._options["method"] == "oqdv":
            method = f"OQDV, {len(self._history)} iterations"
        left = [("Dep. Variable", self.model.endog_names), ("Method", method), *self._size_facts()]
        right = [
            ("R-squared", show(self.rsquared, fixed(3))),
            (
                "First root's share",
                show(ratio(self.eigenvalues[0], self.eigenvalues.sum()), percents),
            ),
            ("Wilks' lambda", show(self.wilks.wilks_lambda, fixed(4))),
            ("Wald's F" if self._covariance.robust else "Rao's F", show(self.fvalue, fixed(3))),
            ("Prob (F)", show(self.f_pvalue, pvalues)),
            ("Classified right", show(self.accuracy, percents)),
        ]
        return Facts(left, right)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the scale, the coefficients, the tests and the classification table.

        Parameters
        ----------
        alpha : float
            One less the confidence level.

        Returns
        -------
        Summary
        """
        scale = {"n": ("N", counts), "score": ("Score", amounts), "fitted": ("Mean fit", amounts)}
        scale["variance"] = ("Residual variance", amounts)
        tests = {"df": F_COLUMNS["df"], "wilks_lambda": ("Wilks' lambda", fixed(4)), **F_COLUMNS}
        table, line = self._term_tests(2), self.dimension_test()
        blocks: list[Block] = [
            self._header(),
            grid("The scale", self._by_group, scale),
            self._coefficient_grid("Coefficients; standard errors conditional on the scale", alpha),
            grid("Tests of the terms, valid although the scale was estimated", table, tests),
        ]
        if line.df:
            verdict = (
                "One scale is not enough." if line.pvalue < 0.05 else "One scale may be enough."
            )
            blocks.append(
                f"Bartlett's test that the group means lie on a line: {line._line()}. {verdict}"
            )
        notes = [
            "Conditional standard errors treat the scale as known, so their tests can reject too "
            "often. Use the tests of the terms, and bootstrap() for intervals.",
            f"Cut-offs lie midway between adjacent scores. {self._allocation.note()}",
            *hypotheses.untestable(self._manova.estimate, table),
            *reference_notes(self.model._design),
            *self._warnings(),
            *self._sample_notes(),
        ]
        return Summary("Scoring of a Nominal Outcome", [*blocks, self._allocation.grid()], notes)
