"""The rest of statsmodels' interface, for a regression whose outcome was not itself estimated."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib import summary2
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.contrast import MultiCompResult, WaldTestResults, t_test_multi

from qualreg.core.rows import Array
from qualreg.design.formula import term_name
from qualreg.design.lookup import find_term
from qualreg.diagnostics import residuals
from qualreg.errors import QualregError, UnavailableError
from qualreg.inference import hypotheses
from qualreg.inference.contrasts import classifications
from qualreg.inference.distributions import f_pvalue
from qualreg.report.tables import Facts, fixed, pvalues, show
from qualreg.results.linear import LinearResults

_CONDITION_COLUMNS = 1000  # beyond this the singular values would take longer than the fit


class TestedResults(LinearResults):
    """Likelihood, overall F, model comparisons and residual diagnostics."""

    @property
    def llf(self) -> float:
        """The normal log likelihood."""
        return self._fit.loglike(self.ssr)

    @cached_property
    def fvalue(self) -> float:
        """The F test that all coefficients but the constant are zero."""
        if self._covariance.robust:
            slopes = hypotheses.of_slopes(self._fit.solution)
            return float(hypotheses.f_row(self._estimate, slopes)["statistic"])
        usable = self.df_model > 0 and self.scale > 0
        return float(self.ess / self.df_model / self.scale) if usable else np.nan

    @property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`."""
        return float(f_pvalue(self.fvalue, self.df_model, self._estimate.df_denom))

    @property
    def effects(self) -> Array:
        """The outcome's coordinates on the orthonormalised columns, as `anova_lm` reads them."""
        return self._estimate.effects.copy()

    def _require_same_sample(self, restricted: Any) -> None:
        tss = restricted.centered_tss
        if restricted.nobs != self.nobs or not np.isclose(tss, self.centered_tss, 1e-7, 0):
            raise QualregError(
                "The two fits differ in rows, weights or outcome, so they cannot be compared. "
                "stages() fits nested models on one sample."
            )

    def compare_f_test(self, restricted: Any) -> Any:
        """Return the F statistic, p-value and df against a `restricted` fit on the same rows."""
        self._require_same_sample(restricted)
        return super().compare_f_test(restricted)

    def compare_lr_test(self, restricted: Any, large_sample: bool = False) -> Any:
        """Return the likelihood ratio, p-value and df against a `restricted` fit."""
        self._require_same_sample(restricted)
        return super().compare_lr_test(restricted, large_sample)

    def _dense(self, purpose: str) -> Any:
        """Return statsmodels' own fit of the weighted rows. This builds the design matrix."""
        self._fit.table.rows.whole(purpose)
        if self.model._sample.repeated:
            raise UnavailableError(f"{purpose} treats rows as single cases. Expand freq_weights.")
        exog = self.model.data.orig_exog.mul(np.sqrt(self.model.weights), axis=0)
        kind = "nonrobust" if self.cov_type == "cluster" else self.cov_type
        return OLS(pd.Series(self.model.wendog, exog.index), exog).fit(cov_type=kind)

    def compare_lm_test(self, restricted: Any, demean: bool = True, use_lr: bool = False) -> Any:
        """Return the Lagrange multiplier statistic, p-value and df, as statsmodels does."""
        if self.cov_type == "cluster":
            raise UnavailableError("compare_lm_test does not support clusters. Use set_test().")
        self._require_same_sample(restricted)
        other = (
            restricted._dense("compare_lm_test") if hasattr(restricted, "_dense") else restricted
        )
        dense = self._dense("compare_lm_test")._results
        return dense.compare_lm_test(getattr(other, "_results", other), demean, use_lr)

    def get_influence(self) -> Any:
        """Return statsmodels' leverage and influence measures. This builds the design matrix."""
        return self._dense("get_influence").get_influence()

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Any]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """Test each term's coefficients as coded, as statsmodels does. Prefer `term_tests`."""
        design, kept = self.model._design, self._fit.solution.kept
        identity = np.eye(len(kept))
        terms = {
            term_name(term) or design.formula.intercept: identity[np.isin(kept, columns)]
            for term, columns in design.columns.items()
        }
        tests = [(name, rows) for name, rows in terms.items() if len(rows) > int(skip_single)]
        for part in combine_terms or ():
            tests.append((part, np.vstack([rows for name, rows in terms.items() if part in name])))
        table = []
        for name, rows in [*tests, *(extra_constraints or ())]:
            test = self.wald_test(rows)
            df = [int(test.df_num), test.df_denom] if self.use_t else [int(test.df_denom)]
            table.append([name, test.statistic, float(test.pvalue), *df])
        columns = ["statistic", "pvalue", "df_constraint", "df_denom"][: 3 + self.use_t]
        frame = pd.DataFrame([row[1:] for row in table], [row[0] for row in table], columns)
        return WaldTestResults(None, "F" if self.use_t else "chi2", None, table=frame)

    def t_test_pairwise(
        self, term_name: str, method: Any = "hs", alpha: float = 0.05, factor_labels: Any = None
    ) -> MultiCompResult:
        """Test each pair of a term's categories, in statsmodels' layout. See also `contrasts`."""
        design, solution = self.model._design, self._fit.solution
        term = find_term(design, term_name)
        part, *others = classifications(design, solution, term, term_name)
        labels = part.labels if factor_labels is None else list(factor_labels)
        if len(labels) != len(part.labels):
            raise QualregError(f"factor_labels must have {len(part.labels)} entries.")
        i, j = np.triu_indices(len(labels), 1)
        rows = part.differences[j] - part.differences[i]
        if others or not solution.estimable(rows).all():
            raise UnavailableError(f"{term_name} is nested or confounded. Use contrasts().")
        names = [f"{labels[b]}-{labels[a]}" for a, b in zip(i, j, strict=True)]
        rows = rows[:, solution.kept]
        frame = t_test_multi(self, rows, method=method, alpha=alpha, contrast_names=names)
        coding = part.effects[:, design.columns[term]].toarray()
        return MultiCompResult(
            result_frame=frame,
            contrasts=rows,
            term=term_name,
            contrast_labels=names,
            term_encoding_matrix=coding,
        )

    @cached_property
    def _serial_pattern(self) -> tuple[float, int]:
        return residuals.serial_pattern(self.wresid.to_numpy(), self.ssr)

    def _diagnostics(self, title: str = "") -> Facts:
        shape, three = residuals.shape(self._fit), fixed(3)
        left = [
            ("Omnibus", show(shape.omnibus, three)),
            ("Prob(Omnibus)", show(shape.pvalue(shape.omnibus), pvalues)),
            ("Skew", show(shape.skew, three)),
            ("Kurtosis", show(shape.kurtosis, three)),
        ]
        right = [
            ("Jarque-Bera (JB)", show(shape.jarque_bera, three)),
            ("Prob(JB)", show(shape.pvalue(shape.jarque_bera), pvalues)),
        ]
        if self._fit.table.rows.in_memory:
            right.insert(0, ("Durbin-Watson", show(self._serial_pattern[0], three)))
        if len(self._names) <= _CONDITION_COLUMNS:
            right.append(("Cond. No.", f"{self.condition_number:.3g}"))
        return Facts(left, right, title)

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> summary2.Summary:
        """Return statsmodels' second style of summary; the arguments are statsmodels'."""
        summary, facts = summary2.Summary(), self._diagnostics()
        summary.add_base(self, alpha, float_format, title, xname, yname)
        summary.add_dict({f"{name}:": value for name, value in [*facts.left, *facts.right]})
        for note in self._sample_notes():
            summary.add_text(note)
        return summary
