"""Cholesky and QR factors that keep the columns in order and pass over dependent ones."""

import numpy as np
from scipy import linalg

from qualreg.core.rows import Array

_PANEL = 256


def solve_upper(upper: Array, right: Array, *, transposed: bool = False) -> Array:
    """Solve a triangular system, which may be empty."""
    if not upper.size or not right.size:
        return np.zeros(right.shape)
    return linalg.solve_triangular(upper, right, trans=int(transposed), check_finite=False)


def invert_upper(upper: Array) -> Array:
    """Invert an upper triangular matrix."""
    if not upper.size:
        return upper
    return linalg.lapack.dtrtri(upper.T, lower=1)[0].T


def ordered_cholesky(gram: Array, floors: Array) -> tuple[Array, Array]:
    """Factor `gram`, pivoting in order on the columns whose pivot exceeds its floor.

    Returns
    -------
    upper : ndarray
        One row per pivot, in echelon form: each column holds its coordinates on the orthonormal
        directions of the pivots up to itself.
    kept : ndarray
        The pivot columns.
    """
    size, count = len(gram), np.count_nonzero(floors < np.inf)
    head = _plain_cholesky(gram[:count, :count], floors[:count])
    if head is not None:  # the usual case: every column that may be a pivot is one
        tail = solve_upper(head, gram[:count, count:], transposed=True)
        return np.hstack([head, tail]), np.arange(count)
    upper, kept = np.zeros((size, size)), np.zeros(0, np.intp)
    for start in range(0, size, _PANEL):
        stop, rank = min(start + _PANEL, size), len(kept)
        schur = gram[start:stop, start:] - upper[:rank, start:stop].T @ upper[:rank, start:]
        head, pivots = _panel(schur[:, : stop - start], floors[start:stop])
        rows = slice(rank, rank + len(pivots))
        upper[rows, start:stop] = head
        tail = schur[pivots, stop - start :]
        upper[rows, stop:] = solve_upper(head[:, pivots], tail, transposed=True)
        kept = np.append(kept, start + pivots)
    return upper[: len(kept)], kept


def _plain_cholesky(gram: Array, floors: Array) -> Array | None:
    if not gram.size:
        return None
    lower, failed = linalg.lapack.dpotrf(gram.T, lower=1)
    return lower.T if not failed and (np.diag(lower) ** 2 > floors).all() else None


def _panel(gram: Array, floors: Array) -> tuple[Array, Array]:
    upper, kept = np.zeros(gram.shape), list[int]()
    for j in range(len(gram)):
        rank = len(kept)
        row = gram[j, j:] - upper[:rank, j] @ upper[:rank, j:]
        if row[0] > floors[j]:
            upper[rank, j:] = row / np.sqrt(row[0])
            kept.append(j)
    return upper[: len(kept)], np.array(kept, np.intp)


def complement(columns: Array) -> Array:
    """Return an orthonormal basis of what is orthogonal to some independent columns."""
    return np.linalg.qr(columns, mode="complete")[0][:, columns.shape[1] :]


def thin_qr(matrix: Array) -> tuple[Array, Array]:
    """Factor independent columns, keeping each row of zeros exactly zero in Q.

    Rounding there would mix in the constant's effect, which a large mean makes enormous.
    """
    used, q = matrix.any(axis=1), np.zeros(matrix.shape)
    q[used], r = np.linalg.qr(matrix[used])
    return q, r


def ordered_qr(matrix: Array, floors: Array) -> tuple[Array, Array, Array]:
    """Return Q, an echelon R and the pivot columns, which are those longer than their floors."""
    if matrix.shape[0] >= matrix.shape[1]:
        q, r = np.linalg.qr(matrix)
        if (np.abs(np.diag(r)) > floors).all():
            signs = np.sign(np.diag(r))
            return q * signs, r * signs[:, None], np.arange(len(r))
    basis = np.zeros((min(matrix.shape), matrix.shape[0]))
    r, kept = np.zeros((len(basis), matrix.shape[1])), list[int]()
    for j, column in enumerate(matrix.T):
        rank = len(kept)
        for _ in range(2):  # the second round restores orthogonality lost to rounding
            along = basis[:rank] @ column
            column = column - along @ basis[:rank]
            r[:rank, j] += along
        length = np.linalg.norm(column)
        if length > floors[j] and rank < len(basis):
            basis[rank], r[rank, j] = column / length, length
            kept.append(j)
    return basis[: len(kept)].T, r[: len(kept)], np.array(kept, np.intp)
