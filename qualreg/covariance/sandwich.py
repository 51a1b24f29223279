"""Robust and clustered covariances, for one equation or several, in the coordinates of Q."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, Literal

import numpy as np
from scipy import sparse

from qualreg.core.rows import Array, Chunk, Rows, times
from qualreg.core.solve import Solution
from qualreg.core.space import Space, View, dense

CovType = Literal["nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster"]
Scores = Callable[[View], Sequence[Array]]

_DENSE_TABLE = 1 << 19


@dataclass(frozen=True)
class Covariance:
    """The covariance asked for. `groups` is the number of cluster codes."""

    kind: str = "nonrobust"
    groups: int = 0
    corrected: bool = True

    @property
    def robust(self) -> bool:
        """Whether it is a sandwich."""
        return self.kind != "nonrobust"


@dataclass(frozen=True)
class Meat:
    """The summed outer products of the scores, with the small-sample factor applied."""

    matrix: Array
    clusters: int = 0


def quadratic_form(space: Space, solution: Solution, middle: Array) -> Callable[[View], Array]:
    """Return the function that gives q' middle q for each row q of Q."""
    spread = space.spread(solution.to_space(solution.to_space(middle).T))
    return lambda view: view.quadratic(spread)


def inflation(hat: Array, kind: str) -> Array:
    """Return what HC2 or HC3 multiplies a residual by; 0 for a row that is fitted exactly."""
    slack = np.where(hat < 1 - 1e-9, 1 - hat, np.inf)
    return 1 / (np.sqrt(slack) if kind == "HC2" else slack)


def system_rows(equations: int) -> int:
    """Return how many rows a chunk may have if each holds a matrix across the equations."""
    return max((1 << 21) // equations**2, 256)


def cross_blocks(
    rows: Rows, space: Space, solutions: Sequence[Solution], weights: Callable[[View], Any]
) -> Array:
    """Return the symmetric matrix of the blocks Q_a' diag(counts * weights[a][b]) Q_b."""
    pairs = list(combinations_with_replacement(range(len(solutions)), 2))
    size = min(space.chunk_rows, system_rows(len(solutions)))

    def tables(chunk: Chunk) -> list[Any]:
        view = space.read(chunk)
        entries = weights(view)
        return [view.tables(times(entries[a][b], chunk.counts)) for a, b in pairs]

    summed = dict(zip(pairs, rows.sum(tables, size), strict=True))
    return _in_coordinates(solutions, lambda a, b: space.assemble(summed[a, b]))


def _in_coordinates(solutions: Sequence[Solution], block: Callable[[int, int], Array]) -> Array:
    blocks: list[list[Any]] = [[None] * len(solutions) for _ in solutions]
    for a, b in combinations_with_replacement(range(len(solutions)), 2):
        blocks[b][a] = solutions[b].from_space(solutions[a].from_space(block(a, b)).T)
        blocks[a][b] = blocks[b][a].T
    matrix = np.block(blocks)
    return (matrix + matrix.T) / 2


def meat(
    rows: Rows,
    space: Space,
    solutions: Sequence[Solution],
    scores: Scores,
    kind: Covariance,
    df_resid: Sequence[float],
) -> Meat:
    """Sum the outer products of each row's, or each cluster's, scores.

    Row i's score in equation a is q_ai times `scores(view)[a][i]`.
    """
    nobs, clusters = solutions[0].table.nobs, 0
    if kind.kind == "cluster":
        matrix, clusters = _clustered(rows, space, solutions, scores, kind.groups)
        factor = (nobs - 1) * clusters / max(clusters - 1, 1) if kind.corrected else None
    else:

        def products(view: View) -> list[list[Array]]:
            each = scores(view)
            return [[a * b for b in each] for a in each]

        matrix = cross_blocks(rows, space, solutions, products)
        factor = nobs if kind.kind == "HC1" else None
    if factor is not None:
        scale = np.sqrt(factor / np.repeat(df_resid, [solution.rank for solution in solutions]))
        matrix *= scale
        matrix *= scale[:, None]
    return Meat(matrix, clusters)


def residual_meat(solution: Solution, kind: Covariance, df_resid: float) -> Meat:
    """Return the covariance of the effects of all of a solution's outcomes."""
    table, residuals = solution.table, solution.residuals.T
    hat, absorbed = None, table.nobs - solution.rank - df_resid
    if kind.kind in ("HC2", "HC3"):
        hat = quadratic_form(table.space, solution, np.eye(solution.rank))

    def scores(view: View) -> list[Any]:
        factor = view.chunk.weights
        if hat is not None:
            leverage = times(hat(view) + absorbed / table.mass, factor)
            factor = times(inflation(np.asarray(leverage), kind.kind), factor)
        return [times(view.times(residual), factor) for residual in residuals]

    count = len(residuals)
    return meat(table.rows, table.space, [solution] * count, scores, kind, [df_resid] * count)


def _clustered(
    rows: Rows, space: Space, solutions: Sequence[Solution], scores: Scores, groups: int
) -> tuple[Array, int]:
    def tables(chunk: Chunk) -> tuple[Array, list[Any]]:
        view = space.read(chunk)
        owner = np.asarray(chunk.groups, np.intp)
        each = [np.asarray(times(score, chunk.counts)) for score in scores(view)]
        sizes = np.bincount(owner, chunk.counts, groups)
        return sizes, [_cluster_tables(view, owner, groups, score) for score in each]

    sizes, summed = rows.sum(tables, max(space.chunk_rows, min(16 * groups, 1 << 18)))
    sums = []
    for *coded, numeric in summed:
        parts = [
            table @ (sparse.csr_array(pack.margins) if sparse.issparse(table) else pack.margins)
            for table, pack in zip(coded, space.pair_packs, strict=True)
        ]
        stack: Any = np.hstack
        if any(map(sparse.issparse, parts)):
            parts, stack = [sparse.csr_array(p) for p in parts], sparse.hstack
        sums.append(stack([*parts, numeric]))
    matrix = _in_coordinates(solutions, lambda a, b: _product(sums[a], sums[b]))
    return matrix, int(np.count_nonzero(sizes))


def _cluster_tables(view: View, owner: Array, groups: int, score: Array) -> list[Any]:
    """Sum the scores by cluster and code; sparsely when there are many clusters."""
    tables: list[Any] = []
    for pack, code, value in view.pair_packs:
        shape, entries = (groups, pack.size), times(score, value)
        if groups * pack.size <= _DENSE_TABLE:
            flat = np.bincount(owner * pack.size + code, entries, groups * pack.size)
            tables.append(flat.reshape(shape))
        else:
            tables.append(sparse.csr_array((entries, (owner, code)), shape=shape))
    numeric = [np.bincount(owner, row * score, groups) for row in view.numeric]
    return [*tables, np.reshape(numeric, (-1, groups)).T]


def _product(left: Any, right: Any) -> Array:
    """Return `left.T @ right` by the cheaper of sparse and blockwise dense products."""
    if not sparse.issparse(left) or left.nnz < 0.02 * left.shape[0] * left.shape[1]:
        return dense(left.T @ right)
    left, right, step = left.tocsr(), right.tocsr(), max((1 << 21) // left.shape[1], 1)
    starts = range(0, left.shape[0], step)
    return np.asarray(sum(dense(left[i : i + step]).T @ dense(right[i : i + step]) for i in starts))
