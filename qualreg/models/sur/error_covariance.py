"""Each row's covariance of errors across the equations of a system.

A model is a function from a chunk's `View` to the inverse covariances, as an array of shape
(equations, equations, rows). The user's weights are applied afterwards.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from qualreg.core.rows import Array, Chunk, Rows
from qualreg.core.solve import Solution
from qualreg.core.space import Space, View
from qualreg.covariance.sandwich import system_rows
from qualreg.errors import QualregError

Precision = Callable[[View], Array]
Vectors = Callable[[View], Array]

_LEAST_EIGENVALUE = 0.2
_MAX_GATHERED_CELLS = 100_000


def evaluator(combinations: Sequence[Array]) -> Vectors:
    """Return the function that gives `Z @ c` for each combination, a row each."""
    return lambda view: np.array([view.times(combination) for combination in combinations])


def outer_sum(rows: Rows, space: Space, vectors: Vectors, size: int) -> Array:
    """Return the sum over rows of mass times v v'."""

    def products(chunk: Chunk) -> Array:
        v = vectors(space.read(chunk))
        return chunk.weigh(v) @ v.T

    return rows.sum(products, min(space.chunk_rows, system_rows(size)))


def checked_inverse(matrix: Array, names: Sequence[str], what: str) -> Array:
    """Invert a covariance across equations, or name the equations that make it singular."""
    spread = np.sqrt(np.diag(matrix))
    involved = spread == 0
    if not involved.any():
        values, vectors = np.linalg.eigh(matrix / np.outer(spread, spread))
        if values[0] > 1e-10:
            return (vectors / values) @ vectors.T / np.outer(spread, spread)
        involved = np.abs(vectors[:, 0]) > 1e-5
    raise QualregError(
        f"The system is singular: the {what} of {', '.join(np.array(names)[involved])} are exactly "
        "related, as all the indicators of one outcome are. Drop one of these equations."
    )


def constant(inverse: Array) -> Precision:
    """Return the model in which every row has the same covariance."""
    return lambda view: np.broadcast_to(inverse[:, :, None], (*inverse.shape, len(view.chunk)))


@dataclass(frozen=True)
class Scales:
    """The square roots D of the variances that the fitted probabilities imply.

    `nominal` lists the runs of equations that are the indicators of one outcome.
    """

    probabilities: Sequence[Array]
    widths: Array
    nominal: Sequence[slice]
    clip: float

    def inverse(self, view: View) -> Array:
        """Return the inverse of each row's D."""
        fits = evaluator(self.probabilities)(view)
        p, size = np.clip(fits, self.clip, 1 - self.clip), len(fits)
        result = np.zeros((size, size, fits.shape[1]))
        result[range(size), range(size)] = 1 / (self.widths[:, None] * np.sqrt(p * (1 - p)))
        for run in self.nominal:
            omitted = np.clip(1 - fits[run].sum(axis=0), self.clip, 1 - self.clip)
            q = (p[run] / (p[run].sum(axis=0) + omitted)).T
            values, vectors = np.linalg.eigh(q[:, :, None] * (np.eye(q.shape[1]) - q[:, None, :]))
            roots = (vectors / np.sqrt(values)[:, None, :]) @ vectors.transpose(0, 2, 1)
            result[run, run] = roots.transpose(1, 2, 0)
        return result

    def standardise(self, residuals: Vectors) -> Vectors:
        """Return the function that gives each row's D^-1 e."""
        return lambda view: np.einsum("abn,bn->an", self.inverse(view), residuals(view))

    def around(self, middle: Precision) -> Precision:
        """Return the model D Psi D, given the inverse of Psi."""

        def precision(view: View) -> Array:
            roots = self.inverse(view)
            return np.einsum("abn,bcn->acn", np.einsum("abn,bcn->acn", roots, middle(view)), roots)

        return precision


def varying_correlations(
    everything: Solution, standardised: Vectors, variances: Array
) -> Precision:
    """Regress each product of standardised residuals on all regressors; return inverse Psi."""
    table, size, spread = everything.table, len(variances), np.sqrt(variances)
    space, pairs = table.space, list(combinations(range(size), 2))

    def sums(chunk: Chunk) -> list[Array]:
        view = space.read(chunk)
        u = standardised(view) / spread[:, None]
        weighted = chunk.weigh(u if chunk.weights is None else u * chunk.weights)
        return [view.sums(weighted[a] * u[b]) for a, b in pairs]

    totals = table.rows.sum(sums, min(space.chunk_rows, system_rows(size)))
    fits = [everything.to_space(everything.from_space(total)) for total in totals]

    def precision(view: View) -> Array:
        off = np.zeros((len(view.chunk), size, size))
        for (a, b), fit in zip(pairs, fits, strict=True):
            off[:, a, b] = off[:, b, a] = view.times(fit)
        # Shrinking toward I scales the off-diagonal part, and with it that part's eigenvalues.
        room = 1 - _LEAST_EIGENVALUE
        off *= (room / np.maximum(-np.linalg.eigvalsh(off)[:, 0], room))[:, None, None]
        return (np.linalg.inv(np.eye(size) + off) / np.outer(spread, spread)).transpose(1, 2, 0)

    return precision


def _cell_keys(chunk: Chunk, keys: Sequence[str]) -> Array:
    """Hash each row's regressors to 64 bits, which identifies a cell without a shared table."""
    columns = {k: chunk.codes[k] + 0.0 if k in chunk.codes else chunk.values[k] + 0.0 for k in keys}
    frame = pd.DataFrame(columns or {"constant": np.zeros(len(chunk))}, copy=False)
    return pd.util.hash_pandas_object(frame, index=False).to_numpy()


def _sum_by(keys: Array, columns: Array) -> tuple[Array, Array]:
    cells, owner = np.unique(keys, return_inverse=True)
    return cells, np.array([np.bincount(owner, column) for column in columns])


@dataclass(frozen=True)
class Cells:
    """The inverse covariance of the outcomes in each cell of identical regressors."""

    regressors: Sequence[str]
    keys: Array
    inverses: Array
    singular: Array
    sizes: Array

    @classmethod
    def of(
        cls, rows: Rows, space: Space, regressors: Sequence[str], residuals: Vectors, widths: Array
    ) -> "Cells":
        """Read the rows. Within a cell the residuals vary exactly as the outcomes do."""
        size, gathered = len(widths), not rows.in_memory

        def limited(found: tuple[Array, Array]) -> tuple[Array, Array]:
            if gathered and len(found[0]) > _MAX_GATHERED_CELLS:
                raise QualregError(
                    f"error_cov='cell' finds over {_MAX_GATHERED_CELLS:,} cells, too many to "
                    "gather from a Dask frame. It is meant for grouped data: use 'pooled'."
                )
            return found

        def sums(chunk: Chunk) -> tuple[Array, Array]:
            v = np.vstack([np.ones(len(chunk)), residuals(space.read(chunk)) / widths[:, None]])
            products = (chunk.weigh(v)[:, None] * v).reshape(-1, len(chunk))
            counts = v[0] if chunk.counts is None else chunk.counts
            return limited(_sum_by(_cell_keys(chunk, regressors), np.vstack([counts, products])))

        def join(a: tuple[Array, Array], b: tuple[Array, Array]) -> tuple[Array, Array]:
            return limited(_sum_by(np.concatenate([a[0], b[0]]), np.hstack([a[1], b[1]])))

        keys, totals = rows.fold(sums, join, system_rows(size + 1))
        counts, moments = totals[0], totals[1:].T.reshape(-1, size + 1, size + 1)
        mass, first = moments[:, :1, :1], moments[:, 1:, :1]
        spread = moments[:, 1:, 1:] - first * first.transpose(0, 2, 1) / mass
        singular = np.linalg.eigvalsh(spread / mass)[:, 0] <= 1e-10
        spread[singular] = np.eye(size)
        inverses = np.linalg.inv(spread / counts[:, None, None]) / np.outer(widths, widths)
        return cls(regressors, keys, inverses, singular, counts)

    def otherwise(self, pooled: Precision) -> Precision:
        """Return the model in which a singular cell takes the pooled covariance."""

        def precision(view: View) -> Array:
            cell = np.searchsorted(self.keys, _cell_keys(view.chunk, self.regressors))
            own = self.inverses[cell].transpose(1, 2, 0)
            return np.where(self.singular[cell], pooled(view), own) if self.singular.any() else own

        return precision
