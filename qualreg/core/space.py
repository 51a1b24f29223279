"""The indicator space Z: a constant, one column per category, and the numeric columns.

Any design matrix is Z times a small coding matrix, so every product with it reduces to a product
with Z. Those take only `bincount` and `take` on the codes: Z itself is never built.
"""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse

from qualreg.core.packing import Block, Pack, group, make_pack, product
from qualreg.core.rows import CHUNK_ROWS, Array, Chunk, Rows, times

_PAIR_PACK = 128  # two such codes cross in a table that stays in the cache
_SINGLE_PACK = 4096
_CHUNK_NUMBERS = 1 << 22


def dense(matrix: Any) -> Array:
    """Return a sparse or dense matrix as a dense one."""
    return matrix.toarray() if sparse.issparse(matrix) else matrix


class Space:
    """The layout of Z. Column 0 is the constant; the numeric columns come last.

    A plain numeric column is stored less its `shift`, a typical value, which keeps the digits
    that a large mean would otherwise take.
    """

    def __init__(
        self, blocks: Iterable[Block], sizes: Mapping[str, int], centres: Mapping[str, float]
    ) -> None:
        width = {block: math.prod(sizes[key] for key in block.cells) for block in blocks}
        coded = sorted((b for b in width if b.cells), key=lambda b: (b.values, -width[b]))
        self.numeric = [block for block in width if block.values and not block.cells]
        small = group(([b] for b in [Block(), *coded]), sizes, _PAIR_PACK, reorder=True)
        large = group(small, sizes, _SINGLE_PACK, reorder=False)

        self.slices: dict[Block, slice] = {}
        self.size = 0
        for block in [*(b for bundle in small for b in bundle), *self.numeric]:
            self.slices[block] = slice(self.size, self.size + width.get(block, 1))
            self.size = self.slices[block].stop
        self.first_numeric = self.size - len(self.numeric)
        self.shift = {b: math.prod(centres[key] for key in b.values) for b in self.numeric}
        self.pair_packs = [make_pack(bundle, sizes, self.slices) for bundle in small]
        self.packs = (
            self.pair_packs
            if len(large) == len(small)
            else [make_pack(bundle, sizes, self.slices) for bundle in large]
        )
        self.derived: list[Array] = []

    def extended(self, combinations: Array) -> "Space":
        """Return this space with the columns `Z @ combinations` added at the end."""
        space = copy.copy(self)
        space.derived = [*self.derived, *combinations.T]
        space.size += combinations.shape[1]
        return space

    def is_indicator(self) -> Array:
        """Mark the columns that hold only zeros and ones."""
        mask = np.zeros(self.size, bool)
        for pack in self.pair_packs:
            mask[pack.columns] = not pack.values
        return mask

    @cached_property
    def _largest_table(self) -> int:
        return max((a.size * b.size for a, b in combinations(self.pair_packs, 2)), default=0)

    @property
    def chunk_rows(self) -> int:
        """Enough rows to outweigh the count tables, few enough to bound the memory."""
        room = _CHUNK_NUMBERS // (1 + self.size - self.first_numeric)
        return max(min(max(CHUNK_ROWS, self._largest_table), room), 256)

    def read(self, chunk: Chunk) -> "View":
        """Return Z for the rows of a chunk."""
        return View(self, chunk)

    def assemble(self, tables: Sequence[Any]) -> Array:
        """Lay the summed `View.tables` out as a symmetric matrix."""
        pairs, owns, sums, squares = tables
        gram = np.zeros((self.size, self.size))
        own = dict(zip(self.uncrossed, owns, strict=True))
        crossed = combinations(enumerate(self.pair_packs), 2)
        for ((i, a), (j, b)), flat in zip(crossed, pairs, strict=True):
            table = flat.reshape(a.size, b.size)
            gram[a.columns, b.columns] = a.margins.T @ table @ b.margins
            gram[b.columns, a.columns] = gram[a.columns, b.columns].T
            if not a.values and not b.values:
                own[i], own[j] = table.sum(axis=1), table.sum(axis=0)
        for i, pack in enumerate(self.pair_packs):
            scaled = pack.margins * own[i][:, None]
            gram[pack.columns, pack.columns] = dense(pack.margins.T @ scaled)
        numeric = slice(self.first_numeric, None)
        for pack, table in zip(self.packs, sums, strict=True):
            gram[pack.columns, numeric] = pack.margins.T @ table.T
            gram[numeric, pack.columns] = gram[pack.columns, numeric].T
        gram[numeric, numeric] = squares
        return gram

    @cached_property
    def uncrossed(self) -> list[int]:
        """The pair packs whose own counts are not a margin of some pair's table."""
        plain = [i for i, pack in enumerate(self.pair_packs) if not pack.values]
        return [i for i in range(len(self.pair_packs)) if len(plain) == 1 or i not in plain]

    def spread(self, matrix: Array) -> list[Any]:
        """Spread a symmetric matrix over the packed codes, for `View.quadratic`."""
        numeric, packs = slice(self.first_numeric, len(matrix)), self.pair_packs
        return [
            [
                2 * (a.margins @ matrix[a.columns, b.columns] @ b.margins.T).ravel()
                for a, b in combinations(packs, 2)
            ],
            [(p.margins * (p.margins @ matrix[p.columns, p.columns])).sum(axis=1) for p in packs],
            [2 * (p.margins @ matrix[p.columns, numeric]).T.copy() for p in self.packs],
            matrix[numeric, numeric],
        ]


class View:
    """Z for the rows of one chunk. A coefficient vector may stop short of the derived columns."""

    def __init__(self, space: Space, chunk: Chunk) -> None:
        self.space, self.chunk = space, chunk
        self.numeric = np.empty((space.size - space.first_numeric, len(chunk)))
        for row, block in zip(self.numeric, space.numeric, strict=False):
            np.subtract(np.asarray(product(chunk, block.values)), space.shift[block], out=row)
        for i, combination in enumerate(space.derived, len(space.numeric)):
            self.numeric[i] = self.times(combination)

    def _read(self, pack: Pack) -> tuple[Pack, Array, Array | None]:
        return pack, pack.code(self.chunk), product(self.chunk, pack.values)

    @cached_property
    def packs(self) -> list[tuple[Pack, Array, Array | None]]:
        """Each large pack with its codes and its multiplier."""
        read = map(self._read, self.space.packs)
        return [(pack, code.astype(np.intp), value) for pack, code, value in read]

    @cached_property
    def pair_packs(self) -> list[tuple[Pack, Array, Array | None]]:
        """Each small pack with its codes and its multiplier."""
        return [self._read(pack) for pack in self.space.pair_packs]

    @cached_property
    def _pairs(self) -> list[tuple[int, Array, Array | None]]:
        pairs = []
        for (a, left, u), (b, right, v) in combinations(self.pair_packs, 2):
            size = a.size * b.size
            wide = left if size < 2**15 else left.astype(np.intp)
            pairs.append((size, (wide * b.size + right).astype(np.intp, copy=False), times(u, v)))
        return pairs

    def times(self, coefficients: Array) -> Array:
        """Return Z @ coefficients."""
        result = np.zeros(len(self.chunk))
        for pack, code, value in self.packs:
            effects = (pack.margins @ coefficients[pack.columns]).take(code)
            result += effects if value is None else effects * value
        for row, slope in zip(self.numeric, coefficients[self.space.first_numeric :], strict=False):
            if slope:
                result += slope * row
        return result

    def sums(self, vector: Array | None) -> Array:
        """Return Z' @ vector."""
        parts = [
            pack.margins.T @ np.bincount(code, times(value, vector), pack.size)
            for pack, code, value in self.packs
        ]
        numeric = self.numeric.sum(axis=1) if vector is None else self.numeric @ vector
        return np.concatenate([*parts, numeric])

    def tables(self, weights: Array | None) -> list[Any]:
        """Return the small tables that make up Z' diag(weights) Z."""
        pairs = [np.bincount(code, times(value, weights), n) for n, code, value in self._pairs]
        owns = [
            np.bincount(code, times(times(value, value), weights), pack.size)
            for pack, code, value in (self.pair_packs[i] for i in self.space.uncrossed)
        ]
        weighted = self.numeric if weights is None else self.numeric * weights
        sums = [
            np.reshape(
                [np.bincount(code, times(row, value), pack.size) for row in weighted],
                (-1, pack.size),
            )
            for pack, code, value in self.packs
        ]
        return [pairs, owns, sums, _inner_products(weighted, self.numeric)]

    def quadratic(self, spread: Sequence[Any]) -> Array:
        """Return z'Az for each row z, given `Space.spread(A)`."""
        pairs, owns, sums, squares = spread
        numeric = self.numeric[: len(squares)]
        result = np.einsum("ij,ij->j", squares @ numeric, numeric)
        for (_, code, value), table in zip(self._pairs, pairs, strict=True):
            result += times(table.take(code), value)
        for (_, code, value), table in zip(self.pair_packs, owns, strict=True):
            result += times(table.take(code), times(value, value))
        for (_, code, value), table in zip(self.packs, sums, strict=True):
            for row, entries in zip(numeric, table, strict=True):
                result += times(entries.take(code) * row, value)
        return result

    def matrix(self, coding: Any) -> Array:
        """Return Z @ coding as a dense matrix, for users who ask for one."""
        coding = sparse.csr_array(coding)
        numeric = dense(coding[self.space.first_numeric :])
        result = self.numeric[: len(numeric)].T @ numeric
        for pack, code, value in self.packs:
            rows = dense(pack.margins @ coding[pack.columns])[code]
            result += rows if value is None else rows * value[:, None]
        return result


def _inner_products(left: Array, right: Array) -> Array:
    """Return the symmetric `left @ right.T`; for a few rows BLAS is slower than plain sums."""
    if len(left) > 6:
        return left @ right.T
    result = np.empty((len(left), len(left)))
    for i, row in enumerate(left):
        result[i, i:] = result[i:, i] = np.einsum("j,ij->i", row, right[i:])
    return result


@dataclass(frozen=True)
class Table:
    """The cross-products Z'WZ of some rows, and their number."""

    rows: Rows
    space: Space
    gram: Array
    nobs: float

    @classmethod
    def of(cls, rows: Rows, space: Space) -> "Table":
        """Read the rows once."""
        tables, nobs = rows.sum(
            lambda chunk: (space.read(chunk).tables(chunk.mass), chunk.count()), space.chunk_rows
        )
        return cls(rows, space, space.assemble(tables), nobs)

    @property
    def mass(self) -> float:
        """The sum of the weights."""
        return float(self.gram[0, 0])

    def means(self, coding: Any) -> Array:
        """Return the weighted means of `Z @ coding`."""
        return self.gram[0, : coding.shape[0]] @ coding / self.mass

    def centred(self, coding: Array) -> Array:
        """Return the cross-products of `Z @ coding` about its means."""
        used = 1 + np.flatnonzero(coding[1:].any(axis=1))
        sums = self.gram[0, used] @ coding[used]
        squares = coding[used].T @ self.gram[np.ix_(used, used)] @ coding[used]
        return squares - np.multiply.outer(sums, sums) / self.mass
