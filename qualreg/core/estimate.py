"""Coefficients with their covariance, and Wald statistics that do not depend on units."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qualreg.core.rows import Array
from qualreg.core.triangles import complement, ordered_cholesky, solve_upper


@dataclass(frozen=True)
class Estimate:
    """Effects in orthonormal coordinates, with their covariance.

    The coefficients are `inverse @ effects`. The covariance of the effects is `omega`, a matrix,
    or a number that multiplies the identity. With clusters, `clusters` is their number.
    """

    effects: Array
    omega: Array | float
    inverse: Array
    df_resid: float
    clusters: int = 0

    @property
    def df_denom(self) -> float:
        """The denominator degrees of freedom of a test."""
        return self.clusters - 1 if self.clusters else self.df_resid

    @cached_property
    def params(self) -> Array:
        """The coefficients."""
        return self.inverse @ self.effects

    @cached_property
    def bse(self) -> Array:
        """Their standard errors."""
        return self.std_err(self.inverse)

    @cached_property
    def covariance(self) -> Array:
        """Their covariance."""
        return self.spread(self.inverse)

    def spread(self, loadings: Array) -> Array:
        """Return the covariance of `loadings @ effects`."""
        if isinstance(self.omega, np.ndarray):
            return loadings @ self.omega @ loadings.T
        return self.omega * (loadings @ loadings.T)

    def std_err(self, loadings: Array) -> Array:
        """Return the standard errors of `loadings @ effects`."""
        if isinstance(self.omega, np.ndarray):
            return np.sqrt(np.maximum(np.einsum("ij,ij->i", loadings @ self.omega, loadings), 0))
        return np.sqrt(self.omega * np.einsum("ij,ij->i", loadings, loadings))

    def wald(self, directions: Array, null: Any = 0.0) -> float:
        """Return Wald's chi-square for `directions.T @ effects == null`; NaN if it is singular.

        The columns of `directions` are orthonormal.
        """
        gap = directions.T @ self.effects - null
        if not isinstance(self.omega, np.ndarray):
            return float(gap @ gap / self.omega) if self.omega > 0 else np.nan
        if 0 < self.clusters <= len(gap):
            return np.nan
        floors = 1e-11 * (np.diag(self.omega) @ directions**2)
        upper, kept = ordered_cholesky(self.spread(directions.T), np.maximum(floors, 0))
        if len(kept) < len(gap):
            return np.nan
        standardised = solve_upper(upper, gap, transposed=True)
        return float(standardised @ standardised)

    @cached_property
    def root(self) -> Array | None:
        """The Cholesky factor of a matrix `omega`; None if some effect has no variance."""
        omega = np.asarray(self.omega)
        if 0 < self.clusters <= len(omega):
            return None
        floors = np.maximum(1e-10 * np.diag(omega), 1e-24 * np.diag(omega).max())
        upper, kept = ordered_cholesky(omega, floors)
        return upper if len(kept) == len(omega) else None

    def wald_outside(self, basis: Array) -> float:
        """Return `wald` for all directions orthogonal to a few, without listing them if it can."""
        rest = self.effects - basis @ (basis.T @ self.effects)
        if not isinstance(self.omega, np.ndarray):
            return float(rest @ rest / self.omega) if self.omega > 0 else np.nan
        if 0 < self.clusters <= len(basis) - basis.shape[1]:
            return np.nan
        if self.root is None:
            return self.wald(complement(basis))
        whitened = solve_upper(self.root, np.column_stack([basis, rest]), transposed=True)
        return float(np.linalg.qr(whitened)[1][-1, -1] ** 2)
