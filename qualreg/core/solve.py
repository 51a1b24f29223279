"""Least squares from the cross-product table, to the accuracy of a QR factorisation.

The table gives X = QR by Cholesky. That loses digits for a column that is nearly a combination
of earlier ones. Such a weak column is replaced by its residual, computed row by row as a new
column of the space, and the table is read again. A residual that is no larger than rounding
error marks an aliased column; any other is now well conditioned. Most fits need no second pass.

Q is orthonormal under the weights and is never formed. Everything downstream works in its
coordinates, where a sum of squares is the squared length of a short vector.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from qualreg.core.rows import Array
from qualreg.core.space import Table, dense
from qualreg.core.triangles import invert_upper, ordered_cholesky, ordered_qr, solve_upper
from qualreg.errors import QualregError

_WEAK = 1e-4  # a pivot below this share of its column would cost more than four digits
_ROUNDING = 1e-14  # of the numbers that a residual was computed from
_GRAM_NOISE = 1e-11  # of a squared length
_ESTIMABLE = 1e-7
_MAX_ROUNDS = 50


@dataclass(frozen=True)
class Solution:
    """The regression of one or more outcomes on X.

    Attributes
    ----------
    table
        The cross-products.
    working, working_upper, rotation
        Q = Z @ working @ inv(working_upper) @ rotation.
    coordinates
        Q'WX for all columns of X, in echelon form.
    kept
        The columns of X that are not aliased.
    constant
        Q'W1 if the constant lies in the span of X, else None.
    outcomes, residuals
        The outcomes and their residuals as combinations of Z, one per column.
    effects
        Q'WY.
    errors
        The residual cross-products.
    """

    table: Table
    working: Any
    working_upper: Array
    rotation: Array | None
    coordinates: Array
    kept: Array
    constant: Array | None
    outcomes: Array
    residuals: Array
    effects: Array
    errors: Array

    @property
    def rank(self) -> int:
        """The rank of X."""
        return len(self.kept)

    @cached_property
    def aliased(self) -> Array:
        """The columns of X that are combinations of earlier ones."""
        return np.setdiff1d(np.arange(self.coordinates.shape[1]), self.kept)

    @cached_property
    def upper(self) -> Array:
        """R for the kept columns."""
        return self.coordinates[:, self.kept] if len(self.aliased) else self.coordinates

    @cached_property
    def inverse(self) -> Array:
        """The inverse of R, which takes coordinates to coefficients."""
        return invert_upper(self.upper)

    @cached_property
    def lengths(self) -> Array:
        """The length of each column of X, or 1 for a column of zeros."""
        lengths = np.sqrt(np.einsum("ij,ij->j", self.coordinates, self.coordinates))
        return np.where(lengths > 0, lengths, 1.0)

    @cached_property
    def null_space(self) -> Array:
        """One combination of the columns of X that is zero for each aliased column."""
        null = np.zeros((self.coordinates.shape[1], len(self.aliased)))
        null[self.kept] = -solve_upper(self.upper, self.coordinates[:, self.aliased])
        null[self.aliased, np.arange(len(self.aliased))] = 1
        parts = np.abs(null) * self.lengths[:, None]
        null[self.kept] *= parts[self.kept] > 1e-11 * parts.max(axis=0)
        return null

    @property
    def params(self) -> Array:
        """The first outcome's coefficients on the kept columns."""
        return self.inverse @ self.effects[:, 0]

    @property
    def fitted(self) -> Array:
        """The first outcome's fitted values, as a combination of Z."""
        return self.to_space(self.effects[:, 0])

    def estimable(self, functions: Any) -> Array:
        """Say which rows of `functions`, weights on all columns of X, the data determine."""
        gaps = np.abs(functions @ self.null_space)
        return (gaps <= _ESTIMABLE * (abs(functions) @ np.abs(self.null_space))).all(axis=1)

    def to_space(self, coordinates: Array) -> Array:
        """Express Q @ coordinates as a combination of Z."""
        turned = coordinates if self.rotation is None else self.rotation @ coordinates
        return self.working @ solve_upper(self.working_upper, turned)

    def from_space(self, products: Array) -> Array:
        """Turn Z'v into Q'v."""
        sums = self.working.T @ products[: self.working.shape[0]]
        coordinates = solve_upper(self.working_upper, sums, transposed=True)
        return coordinates if self.rotation is None else self.rotation.T @ coordinates

    def centre(self, coordinates: Array) -> Array:
        """Remove the constant from columns of coordinates, if the model has one."""
        if self.constant is None:
            return coordinates
        unit = self.constant / np.linalg.norm(self.constant)
        return coordinates - np.multiply.outer(unit, unit @ coordinates)

    def locate(self, coding: Any) -> Array:
        """Return the coordinates of `Z @ coding`."""
        gram, size = self.table.gram, coding.shape[0]
        constant = self.from_space(gram[0]) if self.constant is None else self.constant
        products = (coding[1:].T @ gram[1:size]).T
        return self.from_space(products) + np.outer(constant, dense(coding[:1]))

    def combine(self, weights: Array) -> "Solution":
        """Return the regression of the outcomes times `weights`."""
        return replace(
            self,
            outcomes=self.outcomes @ weights,
            residuals=self.residuals @ weights,
            effects=self.effects @ weights,
            errors=weights.T @ self.errors @ weights,
        )

    def floors(self, coordinates: Array) -> Array:
        """Return for each column the residual length below which it counts as dependent."""
        weakest = np.min(np.diag(self.upper) / self.lengths[self.kept], initial=1.0)
        return min(1e-8, weakest / 100) * np.linalg.norm(coordinates, axis=0)

    def restrict(self, coordinates: Array) -> tuple["Solution", Array]:
        """Return the regression on other columns in the span of X, and the turn to its Q."""
        turn, upper, kept = ordered_qr(coordinates, self.floors(coordinates))
        effects = turn.T @ self.effects
        lost = self.effects - turn @ effects
        constant = None if self.constant is None else turn.T @ self.constant
        if constant is not None and not _is_whole(constant, self.table.mass):
            constant = None
        solution = replace(
            self,
            rotation=turn if self.rotation is None else self.rotation @ turn,
            coordinates=upper,
            kept=kept,
            constant=constant,
            residuals=self.residuals + self.to_space(lost),
            effects=effects,
            errors=self.errors + lost.T @ lost,
        )
        return solution, turn


def _is_whole(constant: Array, mass: float) -> bool:
    return bool(constant @ constant >= mass * (1 - _GRAM_NOISE))


def padded(matrix: Any, rows: int) -> Any:
    """Add rows of zeros for the columns that a space gained."""
    if sparse.issparse(matrix):
        matrix = sparse.csc_array(matrix)
        parts = (matrix.data, matrix.indices, matrix.indptr)
        return sparse.csc_array(parts, shape=(rows, matrix.shape[1]))
    return np.concatenate([matrix, np.zeros((rows - len(matrix), *matrix.shape[1:]))])


def solve(table: Table, coding: Any, outcomes: Array) -> Solution:
    """Regress `Z @ outcomes` on `Z @ coding`."""
    k, size = coding.shape[1], table.space.size
    outcomes = padded(outcomes, size)
    working = sparse.hstack([padded(coding, size), sparse.csc_array(outcomes)], format="csc")
    on_constant = working.indices == 0
    owners = np.repeat(np.arange(working.shape[1]), np.diff(working.indptr))
    shifts = np.bincount(owners[on_constant], working.data[on_constant], working.shape[1])
    intercept = k > 0 and working.indptr[1] == 1 and shifts[0] == 1
    # Among leading dummies a tiny pivot is exactly zero: no second pass is needed to tell.
    numeric = owners[~table.space.is_indicator()[working.indices]]
    exact = np.arange(working.shape[1]) < min(k, numeric.min(initial=k))
    magnitudes = abs(working).T @ np.sqrt(np.diag(table.gram))
    if intercept:
        working.data[on_constant & (owners > 0)] = 0

    steps: list[tuple[Array, Array, Array]] = []
    for _ in range(_MAX_ROUNDS):
        gram = working.T @ (working.T @ table.gram).T
        squares, noise = np.abs(np.diag(gram)), (_ROUNDING * magnitudes) ** 2
        floors = np.maximum(_WEAK * squares, noise)
        floors[k:] = np.inf
        upper, kept = ordered_cholesky(gram, floors)
        left = squares - np.einsum("ij,ij->j", upper, upper)
        vanished = (left + _GRAM_NOISE * squares <= noise) | (
            exact & (left <= _GRAM_NOISE * squares)
        )
        weak = np.setdiff1d(np.flatnonzero(~vanished & (left <= _WEAK * squares)), kept)
        working_upper = upper[:, :k] if len(kept) == k else upper[:, kept]
        if not len(weak):
            break
        slopes = solve_upper(working_upper, upper[:, weak])
        steps.append((weak, kept, slopes))
        magnitudes[weak] += magnitudes[kept] @ np.abs(slopes)
        residuals = dense(working[:, weak]) - working[:, kept] @ slopes
        table = Table.of(table.rows, table.space.extended(residuals))
        working = _point_at_new_columns(working, weak)
    else:
        raise QualregError(
            "The regressors are too nearly collinear to solve. Centre them, or drop some."
        )

    working_upper = np.ascontiguousarray(working_upper)
    basis = working[:, kept]
    errors = gram[k:, k:] - upper[:, k:].T @ upper[:, k:]
    residuals = dense(working[:, k:]) - basis @ solve_upper(working_upper, upper[:, k:])
    errors[vanished[k:]] = errors[:, vanished[k:]] = residuals[:, vanished[k:]] = 0
    for weak, strong, slopes in reversed(steps):
        upper[:, weak] += upper[:, strong] @ slopes
    if intercept:
        constant = upper[:, 0].copy()
        upper[0, 1:] += upper[0, 0] * shifts[1:]
    else:
        constant = solve_upper(working_upper, basis.T @ table.gram[0], transposed=True)
    return Solution(
        table=table,
        working=basis,
        working_upper=working_upper,
        rotation=None,
        coordinates=np.ascontiguousarray(upper[:, :k]),
        kept=kept,
        constant=constant if _is_whole(constant, table.mass) else None,
        outcomes=padded(outcomes, table.space.size),
        residuals=residuals,
        effects=upper[:, k:].copy(),
        errors=errors,
    )


def _point_at_new_columns(working: Any, weak: Array) -> Any:
    """Replace the `weak` columns by the columns just added to the space."""
    stays = np.ones(working.shape[1])
    stays[weak] = 0
    entries = (np.ones(len(weak)), (np.arange(len(weak)), weak))
    pointers = sparse.csc_array(entries, shape=(len(weak), working.shape[1]))
    return sparse.vstack([working @ sparse.diags_array(stays), pointers], format="csc")
