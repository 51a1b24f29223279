"""Regression on dummy variables, with everything that Whelan's program printed."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from qualreg.covariance.sandwich import CovType
from qualreg.design.design import Design
from qualreg.design.formula import term_name
from qualreg.design.lookup import find_columns, find_term
from qualreg.diagnostics.collinearity import Collinearity, diagnose
from qualreg.diagnostics.cross_products import CrossProducts, cross_products
from qualreg.diagnostics.residuals import ResidualAnalysis
from qualreg.errors import QualregError
from qualreg.inference import contrasts as effects
from qualreg.inference import hypotheses, terms
from qualreg.inference.distributions import F_COLUMNS, HypothesisTest, ratio
from qualreg.inference.stages import Stages, stages
from qualreg.least_squares import Fit
from qualreg.models.base import Missing
from qualreg.models.linear import OutcomeModel
from qualreg.report import plots
from qualreg.report.summary import Summary
from qualreg.report.tables import Block, Facts, amounts, counts, fixed, grid, label, pvalues, show
from qualreg.results.linear import aliased_note
from qualreg.results.statsmodels_adapter import ResultsWrapper
from qualreg.results.tested import TestedResults


class CategoricalOLSResults(TestedResults):
    """A fitted dummy regression.

    It has the attributes of statsmodels' `RegressionResults`. Every test and table uses the
    covariance chosen in `fit`.
    """

    _title = "OLS Regression Results"

    @property
    def _design(self) -> Design:
        return self.model._design

    def term_tests(self, typ: int = 2) -> pd.DataFrame:
        """Test each term as a whole.

        Parameters
        ----------
        typ : {1, 2, 3}
            Type 1 adds the terms in the order written. Type 2 tests each after all that do not
            contain it. Type 3 tests each after all others, with contrasts that sum to zero
            whatever coding the formula uses.

        Returns
        -------
        DataFrame
            A row per term: `df`, `sum_sq`, `statistic` (F) and `pvalue`. Under a robust covariance
            the F is Wald's and `sum_sq` stays the classical one.
        """
        table = terms.term_tests(self._design, self._fit.solution, self._estimate, typ)
        hypotheses.warn_untestable(self._estimate, table)
        return table

    def set_test(self, names: str | Iterable[str]) -> HypothesisTest:
        """Test that some terms or columns can all be dropped.

        Parameters
        ----------
        names : str or list of str
            Terms, bare variables or column names.

        Returns
        -------
        HypothesisTest
        """
        names = [names] if isinstance(names, str) else list(names)
        directions = hypotheses.of_columns(self._fit.solution, find_columns(self._design, names))
        null = f"the coefficients of {', '.join(names)} are all zero"
        return hypotheses.joint_test(self._estimate, directions, "F test of a set of columns", null)

    def stages(self, blocks: Sequence[str]) -> Stages:
        """Enter the model's terms in blocks, on this fit's rows and weights.

        Parameters
        ----------
        blocks : list of str
            What each stage adds, such as ``["age", "C(educ) + C(income)"]``. A term that is in no
            block is in no stage.

        Returns
        -------
        Stages
        """
        return stages(self._design, self._fit, blocks, self._stage, self._sample_notes())

    def _stage(self, design: Design, fit: Fit) -> Any:
        model = self.model._staged(design, fit.solution)
        return ResultsWrapper(self._like(model, fit))

    def _like(self, model: Any, fit: Fit) -> "CategoricalOLSResults":
        return CategoricalOLSResults(model, fit, self.use_t)

    def collinearity(self) -> Collinearity:
        """Diagnose collinearity among the columns that the fit kept.

        Returns
        -------
        Collinearity
        """
        return design_collinearity(self._design, self._fit.solution)

    def _classification(self, name: str) -> list[effects.Classification]:
        term = find_term(self._design, name)
        return effects.classifications(self._design, self._fit.solution, term, term_name(term))

    def _outer(self, parts: Sequence[effects.Classification]) -> list[str]:
        nest = self._design.formula.nest
        return [nest.bare] if nest and parts[0].group else []

    def contrasts(self, term: str, adjust: str | None = "holm") -> pd.DataFrame:
        """Test the adjusted difference between every pair of a term's categories.

        Parameters
        ----------
        term : str
            A classification, or an interaction of classifications.
        adjust : str
            For multiple testing: "holm", "bonferroni", "sidak", "holm-sidak", "hochberg",
            "fdr_bh", "fdr_by" or "none". With ``by=``, each group is one family.

        Returns
        -------
        DataFrame
            Indexed by (`category`, `versus`): `difference` (the first less the second), `std_err`,
            `statistic`, `pvalue` and `pvalue_adj`.
        """
        parts = self._classification(term)
        return effects.contrasts(parts, self._estimate, self._reference, adjust, self._outer(parts))

    def codings(self, term: str) -> pd.DataFrame:
        """Express a term's effects in four codings.

        Parameters
        ----------
        term : str
            A classification.

        Returns
        -------
        DataFrame
            A row per category: `dummy` (from the omitted category), `effect` (dummies coded +1 and
            -1), `unweighted` (from the plain mean of the effects) and `mca` (from their weighted
            mean).
        """
        parts = self._classification(term)
        omitted = self._design.references().get(find_term(self._design, term)[-1].name)
        return effects.codings(parts, self._estimate, omitted, self._outer(parts))

    def equal_effects_test(self, a: str, b: str) -> HypothesisTest:
        """Test that two classifications have the same effects, as ``shared(a, b)`` assumes.

        Parameters
        ----------
        a, b : str
            Two terms with the same categories.

        Returns
        -------
        HypothesisTest
        """
        first, second = self._classification(a), self._classification(b)
        return effects.equal_effects_test(first, second, self._estimate)

    def interaction_tests(self) -> pd.DataFrame:
        """Check additivity: add the interaction of each pair of main effects in turn.

        Returns
        -------
        DataFrame
            A row per pair that the model does not already cross: `df`, `sum_sq`, `statistic` (F)
            and `pvalue`.
        """
        table = terms.interaction_tests(self._design, self.model._outcome, self._fit)
        hypotheses.warn_untestable(self._estimate, table)
        return table

    def cross_products(self) -> CrossProducts:
        """Return the cross-products and correlations, before and after pivoting.

        Returns
        -------
        CrossProducts
        """
        return cross_products(self._fit, self._names, self.model.endog_names)

    def residual_analysis(self) -> ResidualAnalysis:
        """Return each row's fit, the Durbin-Watson statistic and the changes of sign.

        Returns
        -------
        ResidualAnalysis
        """
        predicted = self.fittedvalues
        rows = self._fit.table.rows.gather(self.model._outcome.values, "residual_analysis")
        table = {"actual": rows, "predicted": predicted.array, "residual": self.resid.array}
        return ResidualAnalysis(pd.DataFrame(table, predicted.index), *self._serial_pattern)

    def plot(self) -> Any:
        """Draw the coefficients with their 95% intervals, and return the matplotlib figure."""
        table = self._intervals()
        if len(table) > 1:
            table = table.drop(self._design.formula.intercept, errors="ignore")
        title = f"Regression of {self.model.endog_names}"
        return plots.intervals({"": table}, title, "Coefficient, with 95% interval")

    def _model_facts(self) -> list[tuple[str, str]]:
        return [
            ("Model", "WLS" if self.model._sample.weighted else "OLS"),
            ("Method", "Least Squares"),
        ]

    def _fit_facts(self) -> list[tuple[str, str]]:
        kind = "" if self.k_constant else " (uncentered)"
        return [
            (f"R-squared{kind}", show(self.rsquared, fixed(3))),
            (f"Adj. R-squared{kind}", show(self.rsquared_adj, fixed(3))),
            ("F-statistic", show(self.fvalue, fixed(3))),
            ("Prob (F-statistic)", show(self.f_pvalue, pvalues)),
        ]

    def _further_facts(self) -> list[tuple[str, str]]:
        figures = (("Log-Likelihood", self.llf), ("AIC", self.aic), ("BIC", self.bic))
        return [(name, show(value, fixed(1))) for name, value in figures]

    def _header(self, yname: str | None) -> Facts:
        left = [("Dep. Variable", yname or self.model.endog_names)]
        if self.model._outcome.labels:
            left.append(("Event", label(self.model._outcome.event)))
        left += self._model_facts() + self._size_facts()
        return Facts(left, self._fit_facts() + self._further_facts())

    def _regression(self, alpha: float, xname: Any = None) -> Summary:
        """Return the coefficients and the tests of the terms."""
        if xname is not None and len(xname) != len(self._names):
            raise QualregError(f"xname must have {len(self._names)} names, not {len(xname)}.")
        table = terms.term_tests(self._design, self._fit.solution, self._estimate, 2)
        columns = {"df": F_COLUMNS["df"], "sum_sq": ("Sum of squares", amounts), **F_COLUMNS}
        if self._covariance.robust:
            del columns["sum_sq"]
        blocks = [self._coefficient_grid("", alpha, names=xname)]
        blocks += [grid("F tests of the terms (type 2)", table, columns)] * bool(len(table))
        notes = [*reference_notes(self._design), *hypotheses.untestable(self._estimate, table)]
        return Summary("", blocks, notes)

    def _order_notes(self) -> list[str]:
        note = "Statistics that depend on the order of the rows are left out for a Dask frame."
        return [note] * (not self._fit.table.rows.in_memory)

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        slim: bool = False,
    ) -> Summary:
        """Return the printed report.

        Parameters
        ----------
        yname, xname, title : optional
            Other names for the outcome, the columns and the report.
        alpha : float
            One less the confidence level.
        slim : bool
            Leave out the residual diagnostics.

        Returns
        -------
        Summary
        """
        summary = Summary(title or self._title, [self._header(yname)]) + self._regression(
            alpha, xname
        )
        if not slim:
            summary += Summary("", [self._diagnostics()], self._order_notes())
        return summary + Summary("", [], self._sample_notes())

    def _variance_table(self) -> Block:
        df = np.array([self.df_model, self.df_resid, self.df_model + self.df_resid])
        squares = np.array([self.ess, self.ssr, self.ess + self.ssr])
        table = pd.DataFrame(
            {"df": df, "ss": squares, "ms": ratio(squares, np.where(df > 0, df, np.nan))},
            ["Regression", "Residual", "Total"],
        )
        columns = {"df": ("df", counts), "ss": ("Sum of squares", amounts)}
        return grid("Analysis of variance", table, columns | {"ms": ("Mean square", amounts)})

    def _report_start(self) -> Summary:
        return self.summary(slim=True)

    def report(self) -> Summary:
        """Return the whole print-out.

        Returns
        -------
        Summary
            The coefficients, term tests, analysis of variance, collinearity diagnostics and
            residual statistics.
        """
        report = self._report_start() + Summary("", [self._variance_table()])
        if self.df_model > 0:
            report += self.collinearity().summary()
        facts = self._diagnostics("Residual statistics")
        if self._fit.table.rows.in_memory:
            changes = ("Sign changes", show(self._serial_pattern[1], counts))
            facts = Facts([*facts.left, changes], facts.right, facts.title)
        return report + Summary("", [facts], self._order_notes())

    def _prepare_summaries(self) -> None:
        self.summary()
        self._diagnostics()
        self.model.loglike(self._estimate.params)


def reference_notes(design: Design) -> list[str]:
    """Name the omitted categories."""
    omitted = "; ".join(f"{name} = {label(level)}" for name, level in design.references().items())
    return [f"Reference categories: {omitted}."] * bool(omitted)


def design_collinearity(design: Design, solution: Any) -> Collinearity:
    """Diagnose the columns that a fit kept."""
    columns = {term_name(term): design.columns[term] for term in design.terms}
    aliased = [design.names[j] for j in solution.aliased]
    notes = design.sample.notes() + [aliased_note(aliased)] * bool(aliased)
    return diagnose(solution, design.names, columns, notes, fitted=True)


class CategoricalOLS(OutcomeModel):
    """Least squares with classifications among the regressors.

    Parameters
    ----------
    endog : array or Series
        The outcome.
    exog : array or DataFrame
        The regressors. A categorical or text column is one term. No constant is added.
    weights, freq_weights, missing, max_columns
        As in `qualreg.ols`, which makes this model from a formula.
    """

    def fit(
        self,
        *,
        cov_type: CovType = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
    ) -> CategoricalOLSResults:
        """Fit the model.

        Parameters
        ----------
        cov_type : {"nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster"}
            The covariance that every test and table of the result uses.
        cov_kwds : dict, optional
            For "cluster": ``{"groups": column name or vector}``. A row without a group is dropped
            and counted. ``"use_correction": False`` leaves out the small-sample factor.
        use_t : bool, optional
            Use the t distribution, not the normal, for single coefficients. As in statsmodels the
            default is True for "nonrobust" only.

        Returns
        -------
        CategoricalOLSResults
        """
        model, covariance = self._under(cov_type, cov_kwds)
        return CategoricalOLSResults(model, Fit(model._solution, covariance), use_t)._finished()


def ols(
    formula: str,
    data: Any,
    *,
    weights: Any = None,
    freq_weights: Any = None,
    missing: Missing = "drop",
    max_columns: int = 5000,
) -> CategoricalOLS:
    """Make a dummy-variable regression from a formula.

    Parameters
    ----------
    formula : str
        In patsy's language. Backticks quote a name, and ``shared(a, b)`` gives two classifications
        one set of effects. A formula is Python code: take it only from people you trust.
    data : table
        A pandas, Polars or Dask DataFrame, an Arrow table, or a dict of columns.
    weights : str or vector, optional
        Inverse variances; with ``cov_type="HC1"`` they serve as sampling weights.
    freq_weights : str or vector, optional
        How often each row is repeated.
    missing : {"drop", "raise"}
        What to do about rows with a missing value. The summary counts those dropped.
    max_columns : int
        The most columns that the design may have. It stops an identifier used as a factor.

    Returns
    -------
    CategoricalOLS

    Examples
    --------
    >>> import qualreg as qr
    >>> fit = qr.ols("selfLR ~ C(PID) + age", qr.datasets.load("anes96")).fit()
    >>> fit.term_tests()["df"].to_dict()
    {'C(PID)': 6, 'age': 1}
    """
    return CategoricalOLS.from_formula(
        formula,
        data,
        weights=weights,
        freq_weights=freq_weights,
        missing=missing,
        max_columns=max_columns,
    )
