"""Several classifications packed into one code.

Counting a packed code once and summing the margins of the small table is cheaper than counting
each classification, or each pair of them, on its own.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qualreg.core.rows import Array, Chunk


class Block(NamedTuple):
    """The indicators of all combinations of `cells`, each times the product of `values`.

    `Block()` is the constant. The last of `cells` varies fastest.
    """

    cells: tuple[str, ...] = ()
    values: tuple[str, ...] = ()


def product(chunk: Chunk, keys: Sequence[str]) -> Array | None:
    """Multiply numeric columns; None if there are none."""
    return reduce(np.multiply, (chunk.values[key] for key in keys)) if keys else None


@dataclass(frozen=True)
class Pack:
    """Adjacent blocks whose indicators are all margins of one combined code.

    `margins` has a row for each value of the code and a column for each of `columns`.
    """

    cells: Mapping[str, int]
    values: tuple[str, ...]
    columns: slice
    margins: Any

    @property
    def size(self) -> int:
        """The number of values of the code."""
        return self.margins.shape[0]

    def code(self, chunk: Chunk) -> Array:
        """Return each row's combined code, in the smallest type that holds it."""
        code: Array = np.zeros(len(chunk), np.int16 if self.size < 2**15 else np.int32)
        for key, size in self.cells.items():
            code *= size
            code += chunk.codes[key]
        return code


def _cells(blocks: Iterable[Block], sizes: Mapping[str, int]) -> dict[str, int]:
    return {key: sizes[key] for block in blocks for key in block.cells}


def _fits(blocks: Sequence[Block], sizes: Mapping[str, int], limit: int) -> bool:
    """Say whether the blocks can share a code: a small one, or one that a block needs anyway."""
    needed = max(math.prod(sizes[key] for key in block.cells) for block in blocks)
    alike = len({block.values for block in blocks}) == 1
    return alike and math.prod(_cells(blocks, sizes).values()) <= max(limit, needed)


def group(
    bundles: Iterable[list[Block]], sizes: Mapping[str, int], limit: int, *, reorder: bool
) -> list[list[Block]]:
    """Merge bundles of blocks while a code has at most `limit` values."""
    groups: list[list[Block]] = []
    for bundle in bundles:
        candidates = groups if reorder else groups[-1:]
        home = next((g for g in candidates if _fits(g + bundle, sizes, limit)), None)
        if home is None:
            groups.append(list(bundle))
        else:
            home.extend(bundle)
    return groups


def make_pack(
    blocks: Sequence[Block], sizes: Mapping[str, int], slices: Mapping[Block, slice]
) -> Pack:
    """Build the pack of some adjacent blocks."""
    cells = _cells(blocks, sizes)
    size = math.prod(cells.values())
    start, stop = slices[blocks[0]].start, slices[blocks[-1]].stop
    digits = dict(zip(cells, np.indices(tuple(cells.values())).reshape(-1, size), strict=True))
    columns = np.zeros((size, len(blocks)), np.intp)
    for j, block in enumerate(blocks):
        for key in block.cells:
            columns[:, j] = columns[:, j] * sizes[key] + digits[key]
        columns[:, j] += slices[block].start - start
    shape = (size, stop - start)
    margins: Any
    if math.prod(shape) <= 1 << 16:
        margins = np.zeros(shape)
        np.put_along_axis(margins, columns, 1.0, axis=1)
    else:
        starts = np.arange(size + 1) * len(blocks)
        margins = sparse.csr_array((np.ones(columns.size), columns.ravel(), starts), shape)
    return Pack(cells, blocks[0].values, slice(start, stop), margins)
