"""The results of a system of equations."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any, get_args

import numpy as np
import pandas as pd

from qualreg.core.estimate import Estimate
from qualreg.core.rows import Array
from qualreg.core.solve import Solution
from qualreg.covariance.sandwich import Covariance
from qualreg.design.lookup import find_columns
from qualreg.design.tables import is_dask
from qualreg.errors import QualregError, listing, suggestion, unavailable, warn
from qualreg.inference import hypotheses, terms
from qualreg.inference.distributions import F_COLUMNS, HypothesisTest
from qualreg.inference.prediction import Predictor
from qualreg.least_squares import Fit
from qualreg.models.lpm import estimator as goldberger
from qualreg.models.ols.model import reference_notes
from qualreg.models.sur.estimator import Equation, Method, System, SystemOptions
from qualreg.report import plots
from qualreg.report.summary import Summary
from qualreg.report.tables import Block, Facts, counts, fixed, grid, label, show
from qualreg.results.base import Coefficients, Inference
from qualreg.results.linear import aliased_note
from qualreg.results.statsmodels_adapter import OwnWrapper

_METHODS = {"zellner-lee": "Zellner-Lee", "zellner": "Zellner", "gls": "GLS", "ols": "OLS"}
_SMALL_CELL = 30


class EquationResults(Coefficients, OwnWrapper):
    """One equation of a fitted system.

    It has `params`, `bse`, `tvalues`, `pvalues` and `conf_int()`, by column name. Table makers
    take it as one column.

    Attributes
    ----------
    rsquared : float
        On the outcome's own scale.
    event
        The value whose probability is modelled; None for a scored outcome.
    """

    def __init__(
        self, equation: Equation, solution: Solution, estimate: Estimate, use_t: bool
    ) -> None:
        self._equation, self._solution, self._estimate = equation, solution, estimate
        self._names = [equation.design.names[j] for j in solution.kept]
        self.use_t, self.event = use_t, equation.outcome.event
        first, shift = Fit(solution, Covariance()), estimate.effects - solution.effects[:, 0]
        self.nobs, self.df_resid = first.nobs, first.df_resid
        self.model = SimpleNamespace(endog_names=equation.name, exog_names=self._names)
        self.rsquared = float(1 - (first.ssr + shift @ shift) / first.tss)

    @cached_property
    def n_out_of_range(self) -> int:
        """The number of OLS fits that are not strictly inside the outcome's range."""
        return goldberger.count_outside(self._solution, self._equation.outcome)

    def _term_tests(self, typ: int) -> pd.DataFrame:
        table = terms.term_tests(self._equation.design, self._solution, self._estimate, typ)
        return table.drop(columns="sum_sq")

    def term_tests(self, typ: int = 2) -> pd.DataFrame:
        """Test each term under the system's covariance.

        Parameters
        ----------
        typ : {1, 2, 3}
            As in `CategoricalOLSResults.term_tests`.

        Returns
        -------
        DataFrame
            A row per term: `df`, `statistic` (Wald's F) and `pvalue`.
        """
        table = self._term_tests(typ)
        hypotheses.warn_untestable(self._estimate, table)
        return table

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the coefficients, with intervals at level 1 - `alpha`, and the term tests."""
        name, outcome = self._equation.name, self._equation.outcome
        about = f"{outcome.name} = {label(self.event)}" if outcome.labels else outcome.name
        title = (
            f"Equation {name}: {about}; R-squared {self.rsquared:.3f}; {self.n_out_of_range:,} OLS "
            f"fits outside ({outcome.low:g}, {outcome.high:g})"
        )
        blocks, tests = [self._coefficient_grid(title, alpha)], self._term_tests(2)
        if (tests["df"] > 1).any():
            blocks.append(grid(f"F tests of the terms of {name}", tests, F_COLUMNS))
        notes = reference_notes(self._equation.design) + hypotheses.untestable(
            self._estimate, tests
        )
        return Summary("One Equation of a System", blocks, notes)


class ZellnerLeeResults(Inference):
    """A fitted system. `params` is named ``equation:column``; `t_test` and `f_test` span equations.

    Attributes
    ----------
    equations : dict
        An `EquationResults` for each equation.
    aliased : list of str
        The columns dropped as linear combinations of earlier ones.
    converged : bool
        False if the fit was asked to iterate and was still moving at `maxiter`.
    nobs : float
        The number of observations in each equation.
    df_resid : float
        The least residual degrees of freedom of an equation, used by tests across equations.
    """

    def __init__(
        self, model: Any, settings: SystemOptions, covariance: Covariance, use_t: bool | None
    ) -> None:
        self._system: System = model._system
        self._settings, self._fit = settings, self._system.fit(settings, covariance)
        super().__init__(model, self._fit.estimate, covariance, use_t)
        system, estimate = self._system, self._estimate
        pairs = list(zip(system.equations, system.solutions, strict=True))
        self.equations = {
            equation.name: EquationResults(equation, solution, system.part(estimate, i), self.use_t)
            for i, (equation, solution) in enumerate(pairs)
        }
        self.aliased = [f"{e.name}:{e.design.names[j]}" for e, s in pairs for j in s.aliased]
        self.nobs, self.df_resid = float(system.table.nobs), estimate.df_resid
        self.converged = self._fit.converged
        for note in self._warnings():
            warn(note)

    llf = unavailable("llf", "the system is not fitted by maximum likelihood.")
    normalized_cov_params = unavailable("normalized_cov_params", "use cov_params().")
    wald_test_terms = unavailable("wald_test_terms", "use equations[name].term_tests().")
    t_test_pairwise = unavailable("t_test_pairwise", "use t_test().")

    def _warnings(self) -> list[str]:
        notes, cells = [aliased_note(self.aliased)] * bool(self.aliased), self._fit.cells
        if not self.converged:
            notes.append(
                f"The system did not converge in {self._settings.maxiter} iterations. Raise "
                "maxiter or clip, or use the two-step estimate (maxiter=1)."
            )
        if cells is not None and cells.singular.all():
            notes.append(
                "Every cell is singular, so the result is that of error_cov='pooled'. 'cell' needs "
                "many rows with identical regressors."
            )
        return notes

    @property
    def n_singular_cells(self) -> int:
        """With ``error_cov="cell"``, the number of cells that took the pooled covariance."""
        return 0 if self._fit.cells is None else int(self._fit.cells.singular.sum())

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values, each on its own equation's degrees of freedom."""
        return self._series(np.concatenate([e.pvalues for e in self.equations.values()]))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the confidence limits of the coefficients at level 1 - `alpha`."""
        return pd.concat([e.conf_int(alpha) for e in self.equations.values()]).set_axis(self._names)

    @property
    def residual_correlation(self) -> pd.DataFrame:
        """The correlations of the equations' OLS residuals."""
        names = self._system.names
        return pd.DataFrame(self._system.correlation, names, names, copy=True)

    def independence_test(self) -> HypothesisTest:
        """Test that the errors are uncorrelated across outcomes, as Breusch and Pagan do.

        Returns
        -------
        HypothesisTest
        """
        return self._system.independence_test()

    def equality_test(self, term: str, equations: Iterable[str] | None = None) -> HypothesisTest:
        """Test that a term has the same coefficients in several equations.

        Parameters
        ----------
        term : str
            A term, a bare variable or a column.
        equations : list of str, optional
            By default all that have the term.

        Returns
        -------
        HypothesisTest
        """
        loadings, errors = {}, []
        for name in self.equations if equations is None else equations:
            if name not in self.equations:
                raise QualregError(
                    f"There is no equation {name!r}. {suggestion(name, self.equations)}"
                )
            try:
                loadings[name] = self._term_loadings(name, term)
            except LookupError as error:
                errors.append(QualregError(f"Equation {name!r}: {error.args[0]}"))
        if errors and (equations is not None or not loadings):
            raise errors[0]
        if len(loadings) < 2:
            raise QualregError(
                f"{term!r} is only in {listing(loadings)}. The test needs two equations."
            )
        (coding, first), *others = loadings.values()
        if any(other != coding for other, _ in others):
            raise QualregError(
                f"{term!r} is coded differently in {listing(loadings)}. Code it alike."
            )
        directions = hypotheses.orthonormal(np.vstack([rows - first for _, rows in others]))
        null = f"{term} has the same coefficients in {', '.join(loadings)}"
        return hypotheses.joint_test(self._estimate, directions, "Test of equal coefficients", null)

    def _term_loadings(self, name: str, term: str) -> tuple[list[str], Array]:
        """Return how a term's columns are labelled in one equation, and their loadings."""
        i = self._system.names.index(name)
        design, solution = self._system.equations[i].design, self._system.solutions[i]
        try:
            columns = find_columns(design, term)
        except QualregError as error:
            raise LookupError(str(error)) from None
        if not solution.estimable(np.eye(len(design.names))[columns]).all():
            raise QualregError(f"{term!r} is aliased with other columns in {name!r}. Drop those.")
        rows = self._system.slices[i].start + np.searchsorted(solution.kept, columns)
        return [design.names[j].partition("[")[2] for j in columns], self._estimate.inverse[rows]

    @cached_property
    def _by_method(self) -> dict[str, Estimate]:
        estimates = {}
        for method in reversed(get_args(Method)):
            error_cov = self._settings.error_cov if method == "zellner-lee" else "pooled"
            settings = replace(self._settings, method=method, error_cov=error_cov)
            own = method == self._settings.method
            usual = method == "ols" and not self._covariance.robust
            covariance = Covariance("HC1") if usual else self._covariance
            estimates[method] = (
                self._estimate if own else self._system.fit(settings, covariance).estimate
            )
        return estimates

    def efficiency(self) -> pd.DataFrame:
        """Return the standard errors of all four methods side by side.

        Returns
        -------
        DataFrame
            Columns `ols`, `gls`, `zellner` and `zellner-lee`, under this result's covariance; if
            that is "nonrobust", under each other method's default.
        """
        return pd.DataFrame({name: e.bse for name, e in self._by_method.items()}, self._names)

    def _by_row(self, combinations: Sequence[Array], purpose: str) -> pd.DataFrame:
        table = self._system.table
        values = table.rows.gather(
            lambda chunk: np.column_stack([table.space.read(chunk).times(c) for c in combinations]),
            purpose,
        )
        return pd.DataFrame(values, self.model._sample.index, self._system.names)

    @property
    def _fitted(self) -> list[Array]:
        return [e._solution.to_space(e._estimate.effects) for e in self.equations.values()]

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The fitted values, a column per equation."""
        return self._by_row(self._fitted, "fittedvalues")

    @property
    def resid(self) -> pd.DataFrame:
        """The residuals, a column per equation."""
        return self._by_row(self._fit.residuals, "resid")

    def predict(self, data: Any = None) -> pd.DataFrame:
        """Return fitted values, a column per equation.

        Parameters
        ----------
        data : table, optional
            With the variables of the right sides; by default the rows of the fit. For a Dask frame
            the result is lazy.

        Returns
        -------
        DataFrame
        """
        if data is None:
            return self.fittedvalues
        parts = {
            name: (Predictor.of(e._equation.design, e._solution), fitted)
            for (name, e), fitted in zip(self.equations.items(), self._fitted, strict=True)
        }

        def predict(frame: Any) -> pd.DataFrame:
            return pd.DataFrame({n: p.predict(frame, fitted) for n, (p, fitted) in parts.items()})

        if is_dask(data):
            return data.map_partitions(predict, meta=dict.fromkeys(parts, "float64"))
        return predict(data)

    def plot(self) -> Any:
        """Draw each method's slopes with 95% intervals, and return the matplotlib figure."""
        keys = [(name, column) for name, e in self.equations.items() for column in e._names]
        constants = {e._equation.design.formula.intercept for e in self.equations.values()}
        shown = [column not in constants for _, column in keys]
        series, critical = {}, self._reference.critical(0.05)
        for method, estimate in self._by_method.items():
            b, margin = estimate.params, critical * estimate.bse
            table = {"value": b, "low": b - margin, "high": b + margin}
            frame = pd.DataFrame(table, pd.MultiIndex.from_tuples(keys))
            series[_METHODS[method]] = frame[shown] if any(shown) else frame
        return plots.intervals(series, "Estimates by method", "Coefficient, with 95% interval")

    @property
    def _needs_large_sample(self) -> bool:
        return self._settings.method != "ols" or super()._needs_large_sample

    @property
    def _rows_per_column(self) -> float:
        return self.nobs / (self.nobs - self.df_resid)

    def _method_notes(self) -> list[str]:
        settings, cells, robust = self._settings, self._fit.cells, self._covariance.robust
        notes = []
        for run in self._system.families:
            if run.stop - run.start > 1:
                equation = self._system.equations[run.start]
                omitted = self.model._sample.codings[equation.outcome.key].levels.tolist()[0]
                notes.append(f"{equation.family} is nominal; {label(omitted)} has no equation.")
        if settings.method in ("zellner-lee", "gls"):
            bounds = f"[{settings.clip:g}, {1 - settings.clip:g}]"
            notes.append(f"In the variances, fitted probabilities are bounded to {bounds}.")
        elif not robust and any(e.outcome.labels for e in self._system.equations):
            notes.append("A binary outcome's variance is not constant. Prefer cov_type='HC1'.")
        if settings.error_cov == "regression":
            notes.append(
                "Estimating each row's correlations makes the standard errors too small unless "
                "there are thousands of rows."
            )
        if cells is not None:
            notes.append(
                f"{self.n_singular_cells:,} of {len(cells.keys):,} cells are singular and take the "
                "pooled covariance."
            )
            if (cells.sizes[~cells.singular] < _SMALL_CELL).any():
                notes.append(
                    f"Some cells have fewer than {_SMALL_CELL} observations, which makes the "
                    "standard errors too small. Prefer error_cov='pooled'."
                )
        return notes

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return each equation's coefficients, and the correlations of the residuals.

        Parameters
        ----------
        alpha : float
            One less the confidence level.

        Returns
        -------
        Summary
        """
        settings, system = self._settings, self._system
        method = _METHODS[settings.method]
        method += f", {settings.error_cov}" * (settings.method == "zellner-lee")
        left = [("Method", method), ("Iterations", str(self._fit.iterations))]
        left.append(("Covariance Type", self.cov_type))
        right = [
            ("Equations", str(len(self.equations))),
            ("No. Observations", show(self.nobs, counts)),
        ]
        right.append(("Rows dropped", show(self.model._sample.tally.dropped, counts)))
        summary = Summary("Seemingly Unrelated Regressions", [Facts(left, right)])
        for equation in self.equations.values():
            summary += equation.summary(alpha)
        blocks: list[Block] = []
        if len(self.equations) > 1:
            blocks.append(
                grid("Correlations of the OLS residuals", self.residual_correlation, fixed(3))
            )
        if len(system.families) > 1:
            blocks.append(f"Breusch-Pagan test of independence: {self.independence_test()._line()}")
        return summary + Summary(
            "", blocks, self._method_notes() + self._warnings() + self._sample_notes()
        )
