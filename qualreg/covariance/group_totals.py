"""The rows' scores added up by group, such as by cluster, without building Z."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qualreg.core.arrays import Array, dense, multiply
from qualreg.core.chunk import Chunk
from qualreg.core.space import IndicatorRows, IndicatorSpace
from qualreg.covariance.equations import EstimatingEquations

_LARGEST_DENSE_TABLE = 524_288  # entries
_NUMBERS_PER_PRODUCT = 2_097_152


class _SumsByGroup(NamedTuple):
    """A row per group: for each small pack a column per code, and then the numeric columns."""

    by_code: list[Any]
    numeric: Array


def group_totals(
    equations: EstimatingEquations, side_column: str, n_groups: int
) -> tuple[list[Any], Array]:
    """Add up z_i w_i e_i over the rows of each group.

    Returns
    -------
    totals
        For each equation a matrix, groups x columns of Z. It is sparse if there are many groups.
    sizes
        The number of observations in each group.
    """
    space = equations.table.space
    weighted_residuals = equations.weighted_residuals()

    def sums(chunk: Chunk) -> tuple[list[_SumsByGroup], Array]:
        z = space.read(chunk)
        group = np.asarray(chunk.side[side_column], np.intp)
        by_equation = [
            _sum_by_group(z, group, n_groups, multiply(residuals, chunk.counts))
            for residuals in weighted_residuals(z)
        ]
        return by_equation, np.bincount(group, chunk.counts, n_groups)

    # Each chunk gives tables with a row per group, so many groups call for long chunks.
    chunk_rows = max(space.chunk_rows, min(16 * n_groups, 262_144))
    by_equation, sizes = equations.table.rows.sum(sums, chunk_rows)
    return [_in_columns_of_z(space, summed) for summed in by_equation], sizes


def _sum_by_group(z: IndicatorRows, group: Array, n_groups: int, values: Array) -> _SumsByGroup:
    by_code = []
    for pack, code, multiplier in z.small_packs:
        entries = multiply(values, multiplier)
        shape = (n_groups, pack.size)
        if n_groups * pack.size <= _LARGEST_DENSE_TABLE:
            flat = np.bincount(group * pack.size + code, entries, n_groups * pack.size)
            by_code.append(flat.reshape(shape))
        else:
            by_code.append(sparse.csr_array((entries, (group, code)), shape=shape))
    numeric = [np.bincount(group, column * values, n_groups) for column in z.numeric]
    return _SumsByGroup(by_code, np.reshape(numeric, (-1, n_groups)).T)


def _in_columns_of_z(space: IndicatorSpace, sums: _SumsByGroup) -> Any:
    """Turn the sums by packed code into sums by category."""
    parts = []
    for table, pack in zip(sums.by_code, space.small_packs, strict=True):
        margins = sparse.csr_array(pack.margins) if sparse.issparse(table) else pack.margins
        parts.append(table @ margins)
    if any(map(sparse.issparse, parts)):
        return sparse.hstack([*map(sparse.csr_array, parts), sums.numeric])
    return np.hstack([*parts, sums.numeric])


def inner_products(left: Any, right: Any) -> Array:
    """Return `left.T @ right`. A sparse matrix that is fairly full is quicker in dense pieces."""
    height, width = left.shape
    if not sparse.issparse(left) or left.nnz < 0.02 * height * width:
        return dense(left.T @ right)
    left = left.tocsr()
    right = right.tocsr()
    step = max(_NUMBERS_PER_PRODUCT // width, 1)
    total = np.zeros((width, right.shape[1]))
    for start in range(0, height, step):
        rows = slice(start, start + step)
        total += dense(left[rows]).T @ dense(right[rows])
    return total
