"""How nearly the regressors depend on one another, from their correlation matrix C.

With p regressors, n observations and m = n - 1 - (2p + 5) / 6:

    Farrar and Glauber (1967)   -m log |C|          chi-square on p (p - 1) / 2; null: C = I
    Haitovsky (1969)            -m log (1 - |C|)    the same; null: C is singular
    VIF of column j             the j-th diagonal entry of C^-1, which is 1 / (1 - R_j^2)
    partial correlation         -(C^-1)_ij / sqrt((C^-1)_ii (C^-1)_jj)
    GVIF of a term t            |C_tt| |(C^-1)_tt|   (Fox and Monette, 1992)

C is never inverted. It is held as U'U, where U is the triangular factor of the centred columns,
each scaled to length 1.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from qualreg.core.arrays import Array, ratio
from qualreg.core.factorisation import Factorisation
from qualreg.core.triangles import invert_upper, ordered_qr
from qualreg.errors import QualregError
from qualreg.inference.distributions import JointTest, ReferenceDistribution, chi2_test, f_pvalue


def _centred_factor(x: Factorisation, columns: Array) -> tuple[Array, Array]:
    """Return the echelon factor of some centred columns, and which of them are its pivots."""
    coordinates = x.coordinates[:, columns]
    constant = x.constant
    if constant is not None and not constant[1:].any() and x.kept[0] not in columns:
        # The intercept is the first column, so centring only drops the first coordinate.
        return coordinates[1:], np.flatnonzero(np.isin(columns, x.kept))
    if constant is None:  # the part of the constant outside the model is one more direction
        inside = x.from_space(x.table.gram[0])
        constant = np.append(inside, np.sqrt(x.table.weight_total - inside @ inside))
        coordinates = np.vstack([coordinates, np.zeros(len(columns))])
    both = np.column_stack([constant, coordinates])
    _, upper, pivots = ordered_qr(both, x.floors(both))
    return upper[1:, 1:], pivots[1:] - 1


def _log_determinant(columns: Array) -> float:
    """Return log |A'A| without forming A'A."""
    return 2 * float(np.log(np.abs(np.diag(np.linalg.qr(columns, mode="r")))).sum())


class RegressorCorrelations:
    """The correlation matrix of the columns of some terms, and the statistics of it.

    Parameters
    ----------
    x, names
        The design, and the names of all its columns.
    terms
        The positions of each term's columns in the design.
    kept_only
        Whether to leave out the columns that a fit dropped.

    Attributes
    ----------
    root
        U, with a row per independent column.
    exact
        Marks the columns that take part in an exact dependence.
    """

    def __init__(
        self, x: Factorisation, names: Sequence[str], terms: Mapping[str, Array], *, kept_only: bool
    ) -> None:
        columns = np.sort(np.concatenate([np.zeros(0, np.intp), *terms.values()]))
        if kept_only:
            columns = np.intersect1d(columns, x.kept)
        upper, pivots = _centred_factor(x, columns)
        if not len(pivots):
            raise QualregError("Collinearity needs at least one regressor that varies.")
        if kept_only:  # without an intercept, one of a full set of dummies stands for the constant
            upper = upper[:, pivots]
            columns = columns[pivots]
            pivots = np.arange(len(pivots))

        self.names = [names[j] for j in columns]
        places = {name: np.flatnonzero(np.isin(columns, at)) for name, at in terms.items()}
        self.terms = {name: at for name, at in places.items() if len(at)}
        self.nobs = x.table.nobs
        self.rank = len(pivots)

        lengths = np.linalg.norm(upper, axis=0)
        self.root = upper / np.where(lengths > 0, lengths, 1)
        self._root_inverse = np.zeros((len(columns), self.rank))
        self._root_inverse[pivots] = invert_upper(self.root[:, pivots])
        self._inverse = self._root_inverse @ self._root_inverse.T

        dependent = ~np.isin(np.arange(len(columns)), pivots)
        slopes = self._root_inverse @ self.root[:, dependent]  # of each on the pivots
        self.exact = dependent | (np.abs(slopes) > 1e-8).any(axis=1)

    def _square(self, matrix: Array) -> pd.DataFrame:
        return pd.DataFrame(matrix, self.names, self.names)

    def correlations(self) -> pd.DataFrame:
        """Return C."""
        return self._square(self.root.T @ self.root)

    def log_determinant(self) -> float:
        """Return log |C|. With hundreds of columns |C| itself can underflow."""
        if self.rank < len(self.names):
            return -np.inf
        return min(2 * float(np.log(np.abs(np.diag(self.root))).sum()), 0.0)

    def _chi2_test(self, logarithm: float) -> JointTest:
        p = len(self.names)
        m = self.nobs - 1 - (2 * p + 5) / 6
        return chi2_test(-m * logarithm if m > 0 else np.nan, p * (p - 1) // 2)

    def farrar_glauber(self) -> JointTest:
        """Test that the regressors are orthogonal."""
        return self._chi2_test(self.log_determinant())

    def haitovsky(self) -> JointTest:
        """Test that C is singular."""
        logarithm = self.log_determinant()
        determinant = np.exp(logarithm)
        # Two ways to log(1 - |C|), each accurate at one end.
        if determinant < 0.5:
            return self._chi2_test(np.log1p(-determinant))
        with np.errstate(divide="ignore"):
            return self._chi2_test(np.log(-np.expm1(logarithm)))

    def _vif(self) -> Array:
        return np.where(self.exact, np.inf, np.maximum(np.diag(self._inverse), 1))

    def by_column(self) -> pd.DataFrame:
        """Return each column's `vif`, and the F test of its regression on the others."""
        vif = self._vif()
        df_num = np.where(self.exact, self.rank, self.rank - 1)
        df_denom = self.nobs - df_num - 1
        df_denom = np.where((df_num > 0) & (df_denom > 0), df_denom, np.nan)
        statistic = (vif - 1) * df_denom / df_num  # VIF - 1 is R^2 / (1 - R^2)
        pvalue = f_pvalue(statistic, df_num, df_denom)
        return pd.DataFrame({"vif": vif, "statistic": statistic, "pvalue": pvalue}, self.names)

    def partial_correlations(self) -> pd.DataFrame:
        """Return the correlation of each pair of columns, given all others."""
        vif = self._vif()
        partial = -self._inverse / np.sqrt(np.outer(vif, vif))
        partial[self.exact] = np.nan
        partial[:, self.exact] = np.nan
        np.fill_diagonal(partial, 1)
        return self._square(partial)

    def _log_gvif(self, columns: Array) -> float:
        if self.exact[columns].any():
            return np.inf
        own = _log_determinant(self.root[:, columns])
        return own + _log_determinant(self._root_inverse[columns].T)

    def by_term(self) -> pd.DataFrame:
        """Return each term's `gvif`, its `df`, and `gvif_adj`, which is GVIF^(1 / (2 df))."""
        logs = np.array([self._log_gvif(columns) for columns in self.terms.values()])
        df = np.array([len(columns) for columns in self.terms.values()])
        with np.errstate(over="ignore"):
            table = {"gvif": np.exp(logs), "df": df, "gvif_adj": np.exp(logs / (2 * df))}
        return pd.DataFrame(table, pd.Index(list(self.terms), name="term"))


def condition_number(root: Array) -> float:
    """Return the square root of C's largest eigenvalue over its smallest, given U."""
    if root.shape[0] < root.shape[1]:
        return np.inf
    singular_values = linalg.svdvals(root)
    return float(singular_values[0] / singular_values[-1])


def partial_tests(partial_correlations: pd.DataFrame, df_resid: float) -> pd.DataFrame:
    """Test each partial correlation r by t = r sqrt(df) / sqrt(1 - r^2)."""
    names: Any = partial_correlations.index
    i, j = np.triu_indices(len(names), 1)
    r = partial_correlations.to_numpy()[i, j]
    t = ratio(r * np.sqrt(df_resid), np.sqrt(np.maximum(1 - r**2, 0)))
    table = {"correlation": r, "statistic": t, "pvalue": ReferenceDistribution(df_resid).pvalue(t)}
    return pd.DataFrame(table, pd.MultiIndex.from_arrays([names[i], names[j]]))
