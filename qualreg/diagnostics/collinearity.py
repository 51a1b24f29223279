"""Farrar and Glauber's and Haitovsky's tests, VIF and GVIF, from the factor R of a fit."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from qualreg.core.rows import Array
from qualreg.core.solve import Solution
from qualreg.core.triangles import invert_upper, ordered_qr
from qualreg.errors import QualregError, listing
from qualreg.inference.distributions import F_COLUMNS, Reference, chi2_test, f_pvalue, ratio
from qualreg.report import plots
from qualreg.report.summary import Displayed, Summary
from qualreg.report.tables import Block, Facts, counts, fixed, grid, show

_SHOWN_PAIRS = 10


def centred_factor(solution: Solution, columns: Array) -> tuple[Array, Array]:
    """Return the echelon factor of some centred columns, and which of them are its pivots."""
    coordinates, mass = solution.coordinates[:, columns], solution.table.mass
    constant = solution.constant
    if constant is not None and not constant[1:].any() and solution.kept[0] not in columns:
        return coordinates[1:], np.flatnonzero(np.isin(columns, solution.kept))
    if constant is None:  # the part of the constant outside the model is one more direction
        inside = solution.from_space(solution.table.gram[0])
        constant = np.append(inside, np.sqrt(mass - inside @ inside))
        coordinates = np.vstack([coordinates, np.zeros(len(columns))])
    both = np.column_stack([constant, coordinates])
    _, upper, kept = ordered_qr(both, solution.floors(both))
    return upper[1:, 1:], kept[1:] - 1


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

    def __init__(
        self,
        upper: Array,
        pivots: Array,
        names: Sequence[str],
        terms: Mapping[str, Array],
        nobs: float,
        notes: Sequence[str],
    ) -> None:
        p, rank = len(names), len(pivots)
        if not rank:
            raise QualregError("Collinearity needs at least one regressor that varies.")
        lengths = np.linalg.norm(upper, axis=0)
        self._unit = unit = upper / np.where(lengths > 0, lengths, 1)
        self._df_resid, self._notes = nobs - rank, list(notes)
        inverse = np.zeros((p, rank))
        inverse[pivots] = invert_upper(unit[:, pivots])
        exact = ~np.isin(np.arange(p), pivots)
        exact |= (np.abs(inverse @ unit[:, exact]) > 1e-8).any(axis=1)

        self.log_determinant = -np.inf
        if rank == p:
            self.log_determinant = min(2 * float(np.log(np.abs(np.diag(unit))).sum()), 0.0)
        self.determinant = float(np.exp(self.log_determinant))
        k, df = nobs - 1 - (2 * p + 5) / 6, p * (p - 1) // 2
        k = k if k > 0 else np.nan
        with np.errstate(divide="ignore"):
            log_rest = (
                np.log1p(-self.determinant)
                if self.determinant < 0.5
                else np.log(-np.expm1(self.log_determinant))
            )
        self.farrar_glauber = chi2_test(
            "Farrar-Glauber test", "the regressors are orthogonal", -k * self.log_determinant, df
        )
        self.haitovsky = chi2_test(
            "Haitovsky test", "the correlation matrix is singular", -k * log_rest, df
        )

        precision = inverse @ inverse.T
        vif = np.where(exact, np.inf, np.maximum(np.diag(precision), 1))
        others = np.where(exact, rank, rank - 1)
        left = np.where((nobs > others + 1) & (others > 0), nobs - others - 1, np.nan)
        statistic = (vif - 1) * left / others
        pvalue = f_pvalue(statistic, others, left)
        self.columns = pd.DataFrame({"vif": vif, "statistic": statistic, "pvalue": pvalue}, names)
        partial = -precision / np.sqrt(np.outer(vif, vif))
        partial[exact] = partial[:, exact] = np.nan
        np.fill_diagonal(partial, 1)
        self.partial_correlations = pd.DataFrame(partial, names, names)
        self.correlations = pd.DataFrame(unit.T @ unit, names, names)

        # GVIF = det(R_tt) det(R_rest) / det(R) = det(R_tt) det((R^-1)_tt)
        logs = np.array(
            [
                np.inf if exact[at].any() else _log_volume(unit[:, at]) + _log_volume(inverse[at].T)
                for at in terms.values()
            ]
        )
        sizes = np.array([len(at) for at in terms.values()])
        with np.errstate(over="ignore"):
            table = {"gvif": np.exp(logs), "df": sizes, "gvif_adj": np.exp(logs / (2 * sizes))}
        self.terms = pd.DataFrame(table, pd.Index(list(terms), name="term"))

    @cached_property
    def condition_number(self) -> float:
        """The square root of the ratio of R's largest eigenvalue to its smallest."""
        if self._unit.shape[0] < self._unit.shape[1]:
            return np.inf
        values = linalg.svdvals(self._unit)
        return float(values[0] / values[-1])

    @cached_property
    def partial_tests(self) -> pd.DataFrame:
        """A row per pair of columns: partial `correlation`, its t (`statistic`) and `pvalue`."""
        names = self.columns.index
        i, j = np.triu_indices(len(names), 1)
        r = self.partial_correlations.to_numpy()[i, j]
        t = ratio(r * np.sqrt(self._df_resid), np.sqrt(np.maximum(1 - r**2, 0)))
        table = {"correlation": r, "statistic": t, "pvalue": Reference(self._df_resid).pvalue(t)}
        return pd.DataFrame(table, pd.MultiIndex.from_arrays([names[i], names[j]]))

    def _conclusions(self) -> list[str]:
        vif = self.columns["vif"]
        if len(vif) == 1:
            return ["With one regressor there is no collinearity to test."]
        if np.isinf(vif).any():
            return [
                f"The columns {listing(vif.index[np.isinf(vif)])} are exactly collinear: the "
                "correlation matrix is singular. Drop one of them."
            ]
        linked, regular = self.farrar_glauber.pvalue < 0.05, self.haitovsky.pvalue < 0.05
        dependent = int((self.columns["pvalue"] < 0.05).sum())
        pairs = int((self.partial_tests["pvalue"] < 0.05).sum())
        return [
            "Farrar-Glauber, at the 5% level: "
            + (
                "the regressors are not orthogonal. In a large sample even mild correlation shows."
                if linked
                else "there is no evidence that the regressors are correlated."
            ),
            "Haitovsky, at the 5% level: "
            + (
                "the correlation matrix is not singular, so collinearity is not extreme."
                if regular
                else "a singular correlation matrix cannot be ruled out, so collinearity may be "
                "severe. Many dummies alone can cause this: see the GVIF."
            ),
            f"By the F tests {dependent} of {len(vif)} columns depend on the others. By the t "
            f"tests {pairs:,} of {len(self.partial_tests):,} pairs are linked, given the rest.",
        ]

    def summary(self) -> Summary:
        """Return the tests, with what each concludes in words."""
        size = f"{self.determinant:.4g}"
        if self.determinant == 0 and np.isfinite(self.log_determinant):
            size = f"exp({self.log_determinant:.1f})"
        facts = [
            ("Columns", show(len(self.columns), counts)),
            ("Determinant of the correlation matrix", size),
            ("Condition number of the standardised columns", show(self.condition_number, fixed(2))),
            ("Farrar-Glauber (null: orthogonal)", self.farrar_glauber._line()),
            ("Haitovsky (null: singular)", self.haitovsky._line()),
        ]
        by_term = {"df": F_COLUMNS["df"], "gvif": ("GVIF", fixed(3))}
        by_term["gvif_adj"] = ("GVIF^(1/2df)", fixed(3))
        by_column = {"vif": ("VIF", fixed(3)), **{c: F_COLUMNS[c] for c in ("statistic", "pvalue")}}
        blocks: list[Block] = [Facts(facts, title="Collinearity of the regressors")]
        blocks += self._conclusions()
        notes = self._notes
        if (self.terms["df"] > 1).any():
            blocks.append(grid("By term", self.terms, by_term))
            notes = [
                *notes,
                "The dummies of one classification are correlated by construction. The determinant "
                "and each VIF depend on the omitted category; the GVIF does not.",
            ]
        blocks.append(grid("By column", self.columns, by_column))
        pairs = self.partial_tests.dropna()
        if len(pairs):
            top = pairs.iloc[np.argsort(-pairs["correlation"].abs().to_numpy())[:_SHOWN_PAIRS]]
            top.index = [f"{a} with {b}" for a, b in top.index]
            columns = {"correlation": ("r", fixed(3)), **Reference(self._df_resid).columns}
            title = f"Partial correlations: the {len(top)} strongest of {len(pairs):,}"
            blocks.append(grid(title, top, columns))
        return Summary("Collinearity Diagnostics", blocks, notes)

    def plot(self) -> Any:
        """Draw the correlation matrix as a heat map, and return the matplotlib figure."""
        return plots.heat_map(self.correlations, "Correlations of the regressors")


def _log_volume(columns: Array) -> float:
    """Return log det(A'A) without forming A'A."""
    return 2 * float(np.log(np.abs(np.diag(np.linalg.qr(columns, mode="r")))).sum())


def diagnose(
    solution: Solution,
    names: Sequence[str],
    terms: Mapping[str, Array],
    notes: Sequence[str],
    *,
    fitted: bool,
) -> Collinearity:
    """Diagnose the columns of `terms`; if `fitted`, without those that the fit dropped."""
    columns = np.sort(np.concatenate([np.zeros(0, np.intp), *terms.values()]))
    if fitted:
        columns = np.intersect1d(columns, solution.kept)
    upper, pivots = centred_factor(solution, columns)
    if fitted:  # without an intercept, one of a full set of dummies stands for the constant
        upper, columns, pivots = upper[:, pivots], columns[pivots], np.arange(len(pivots))
    places = {name: np.flatnonzero(np.isin(columns, at)) for name, at in terms.items()}
    places = {name: at for name, at in places.items() if len(at)}
    return Collinearity(
        upper, pivots, [names[j] for j in columns], places, solution.table.nobs, notes
    )
