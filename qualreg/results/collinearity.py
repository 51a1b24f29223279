"""Collinearity diagnostics, as the user gets them. `diagnostics/` has the formulas."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from qualreg.core.factorisation import Factorisation
from qualreg.design.design import Design
from qualreg.design.formula import term_name
from qualreg.diagnostics import collinearity
from qualreg.errors import listing
from qualreg.report import plots
from qualreg.report.statistics import F_COLUMNS, t_columns
from qualreg.report.summary import Displayed, Summary
from qualreg.report.tables import Facts, Grid, Section, counts, fixed, grid, show
from qualreg.results.hypothesis_test import in_words
from qualreg.results.notes import aliased_notes

_SHOWN_PAIRS = 10


class Collinearity(Displayed):
    """How nearly the regressors depend on one another.

    R is the correlation matrix of the regressors, weighted if the fit is.

    Attributes
    ----------
    determinant, log_determinant : float
        Of R. With hundreds of columns the first can underflow to 0; the tests use the second.
    farrar_glauber : HypothesisTest
        A small p-value says that the regressors are not orthogonal.
    haitovsky : HypothesisTest
        A small p-value says that R is not singular.
    columns : DataFrame
        A row per column: `vif`, and the F test (`statistic`, `pvalue`) of its regression on the
        others.
    terms : DataFrame
        A row per term: `gvif`, which does not depend on the coding, `df`, and `gvif_adj`, the
        factor by which collinearity widens the term's confidence region along one axis.
    correlations, partial_correlations : DataFrame
        R, and the correlation of each pair given all other columns.
    """

    def __init__(self, found: collinearity.RegressorCorrelations, notes: Sequence[str]) -> None:
        self.log_determinant = found.log_determinant()
        self.determinant = float(np.exp(self.log_determinant))
        self.farrar_glauber = in_words(
            found.farrar_glauber(), "Farrar-Glauber test", "the regressors are orthogonal"
        )
        self.haitovsky = in_words(
            found.haitovsky(), "Haitovsky test", "the correlation matrix is singular"
        )
        self.columns = found.by_column()
        self.terms = found.by_term()
        self.correlations = found.correlations()
        self.partial_correlations = found.partial_correlations()
        self._root = found.root
        self._df_resid = found.nobs - found.rank
        self._notes = list(notes)

    @cached_property
    def condition_number(self) -> float:
        """The square root of the ratio of R's largest eigenvalue to its smallest."""
        return collinearity.condition_number(self._root)

    @cached_property
    def partial_tests(self) -> pd.DataFrame:
        """A row per pair of columns: partial `correlation`, its t (`statistic`) and `pvalue`."""
        return collinearity.partial_tests(self.partial_correlations, self._df_resid)

    def summary(self) -> Summary:
        """Return the tests, with what each concludes in words."""
        sections: list[Section] = [_facts(self), *_conclusions(self)]
        notes = list(self._notes)
        if (self.terms["df"] > 1).any():
            sections.append(grid("By term", self.terms, _TERM_COLUMNS))
            notes.append(
                "The dummies of one classification are correlated by construction. The determinant "
                "and each VIF depend on the omitted category; the GVIF does not."
            )
        sections.append(grid("By column", self.columns, _COLUMN_COLUMNS))
        pairs = self.partial_tests.dropna()
        if len(pairs):
            sections.append(_strongest_pairs(pairs))
        return Summary("Collinearity Diagnostics", sections, notes)

    def plot(self) -> Any:
        """Draw the correlation matrix as a heat map, and return the matplotlib figure."""
        return plots.heat_map(self.correlations, "Correlations of the regressors")


def design_collinearity(design: Design, x: Factorisation) -> Collinearity:
    """Diagnose the columns that a fit kept."""
    terms = {term_name(term): design.columns[term] for term in design.terms}
    found = collinearity.RegressorCorrelations(x, design.names, terms, kept_only=True)
    aliased = [design.names[j] for j in x.aliased]
    return Collinearity(found, design.sample.notes() + aliased_notes(aliased))


_TERM_COLUMNS = {
    "df": F_COLUMNS["df"],
    "gvif": ("GVIF", fixed(3)),
    "gvif_adj": ("GVIF^(1/2df)", fixed(3)),
}
_COLUMN_COLUMNS = {
    "vif": ("VIF", fixed(3)),
    "statistic": F_COLUMNS["statistic"],
    "pvalue": F_COLUMNS["pvalue"],
}


def _facts(result: Collinearity) -> Facts:
    determinant = f"{result.determinant:.4g}"
    if result.determinant == 0 and np.isfinite(result.log_determinant):
        determinant = f"exp({result.log_determinant:.1f})"
    facts = [
        ("Columns", show(len(result.columns), counts)),
        ("Determinant of the correlation matrix", determinant),
        ("Condition number of the standardised columns", show(result.condition_number, fixed(2))),
        ("Farrar-Glauber (null: orthogonal)", result.farrar_glauber._phrase()),
        ("Haitovsky (null: singular)", result.haitovsky._phrase()),
    ]
    return Facts(facts, title="Collinearity of the regressors")


def _conclusions(result: Collinearity) -> list[str]:
    vif = result.columns["vif"]
    if len(vif) == 1:
        return ["With one regressor there is no collinearity to test."]
    if np.isinf(vif).any():
        return [
            f"The columns {listing(vif.index[np.isinf(vif)])} are exactly collinear: the "
            "correlation matrix is singular. Drop one of them."
        ]
    if result.farrar_glauber.pvalue < 0.05:
        first = "the regressors are not orthogonal. In a large sample even mild correlation shows."
    else:
        first = "there is no evidence that the regressors are correlated."
    if result.haitovsky.pvalue < 0.05:
        second = "the correlation matrix is not singular, so collinearity is not extreme."
    else:
        second = (
            "a singular correlation matrix cannot be ruled out, so collinearity may be severe. "
            "Many dummies alone can cause this: see the GVIF."
        )
    dependent = int((result.columns["pvalue"] < 0.05).sum())
    linked = int((result.partial_tests["pvalue"] < 0.05).sum())
    return [
        f"Farrar-Glauber, at the 5% level: {first}",
        f"Haitovsky, at the 5% level: {second}",
        f"By the F tests {dependent} of {len(vif)} columns depend on the others. By the t "
        f"tests {linked:,} of {len(result.partial_tests):,} pairs are linked, given the rest.",
    ]


def _strongest_pairs(pairs: pd.DataFrame) -> Grid:
    order = np.argsort(-pairs["correlation"].abs().to_numpy())
    strongest = pairs.iloc[order[:_SHOWN_PAIRS]]
    strongest = strongest.set_axis([f"{a} with {b}" for a, b in strongest.index])
    title = f"Partial correlations: the {len(strongest)} strongest of {len(pairs):,}"
    return grid(title, strongest, {"correlation": ("r", fixed(3)), **t_columns(use_t=True)})
