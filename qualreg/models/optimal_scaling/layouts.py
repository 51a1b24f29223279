"""How a scaled variable is laid out as columns of the table that the iteration works on.

A variable has coded columns, of which each row is in at most one, and then basis columns. The two
kinds never share a row, so each can be projected on its own cone.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from qualreg.core.packing import Block
from qualreg.core.rows import Array, Chunk, Rows
from qualreg.core.space import Space, Table, dense
from qualreg.models.optimal_scaling import als
from qualreg.models.optimal_scaling.cones import Boxes, Cone, Monotone, Span, Untied
from qualreg.models.optimal_scaling.restrictions import Scaling

_DENSE_COLUMNS = 1500


class Layout:
    """The discrete process: a column per category, or the basis, in each partition.

    After the categories come the missing values: one column for all, or one each.
    """

    def __init__(self, scaling: Scaling, rows: Rows) -> None:
        self.scaling, parts = scaling, len(scaling.partitions)
        self.cells = 0 if scaling.basis else parts * len(scaling.levels)
        self.width = 1 if scaling.straight else parts * scaling.basis.size if scaling.basis else 0
        self.coded = self.cells + (scaling.missing == "category")
        self.own: Array | None = None
        if scaling.missing == "free":
            absent = np.isnan([scaling.position(rows.whole("This"), key) for key in scaling.keys])
            self.own = self.cells - 1 + absent.cumsum().reshape(absent.shape)
            self.coded += int(absent.sum())

    @property
    def size(self) -> int:
        """The number of columns of each member."""
        return self.coded + self.width

    @property
    def is_fixed(self) -> bool:
        """Whether every transformation is the same once standardised."""
        return self.size <= 2 - self.scaling.straight and not self.scaling.by

    def read(self, chunk: Chunk, member: int) -> tuple[Array | None, Array]:
        """Return each row's coded column (`coded` for none) and its basis values."""
        scaling, key = self.scaling, self.scaling.keys[member]
        missing = self.cells if self.own is None else self.own[member, chunk.places]
        if scaling.basis is None:
            codes, size = chunk.codes[key], len(scaling.levels)
            cells = scaling.partition(chunk) * size + codes if scaling.by else codes
            cells = np.where(codes == size, missing, cells) if scaling.missing else cells
            return cells, np.empty((0, len(chunk)))
        x = chunk.values[key]
        if scaling.straight:
            return None, (x - scaling.basis.centre)[None]
        absent = np.isnan(x)
        inside = (scaling.partition(chunk) == np.arange(len(scaling.partitions))[:, None]) & ~absent
        columns = inside[:, None] * scaling.basis(np.where(absent, scaling.basis.centre, x))
        gaps = np.where(absent, missing, self.coded) if scaling.missing else None
        return gaps, columns.reshape(self.width, -1)

    def values(self, chunk: Chunk, member: int, theta: Array) -> Array:
        """Return each row's transformed value."""
        codes, columns = self.read(chunk, member)
        coded = 0 if codes is None else np.append(theta[: self.coded], 0).take(codes)
        return coded + theta[self.coded :] @ columns if self.width else np.asarray(coded)

    def start(self, means: Array) -> Array:
        """Return the raw values, about zero, with the missing ones at the mean of the rest."""
        scaling, theta = self.scaling, np.zeros(self.size)
        if scaling.straight:
            return np.ones(1)
        if scaling.basis is None:
            known, ones = slice(self.cells), np.ones(self.cells)
            raw = scaling.positions if scaling.declared is None else np.arange(len(scaling.levels))
            theta[known] = np.tile(raw - raw[0], len(scaling.partitions))
        else:
            known = slice(self.coded, None)
            ones = np.tile(np.eye(1, scaling.basis.size)[0], len(scaling.partitions))
            theta[known] = np.tile(scaling.basis.line, len(scaling.partitions))
        theta[known] -= (
            ones * (means[known] @ theta[known]) / np.maximum(means[known] @ ones, 1e-300)
        )
        return theta

    def pieces(self, shares: Array, metric: Array) -> list[tuple[slice, Cone]]:
        """Return the cones, given the shares of the coded columns and the basis's metric."""
        scaling, parts = self.scaling, np.arange(len(self.scaling.partitions))
        ordered = self.cells * scaling.monotone
        pieces: list[tuple[slice, Cone]] = []
        if ordered:
            pieces.append(
                (slice(ordered), Monotone(shares[:ordered], parts.repeat(len(scaling.levels))))
            )
        if self.coded > ordered:
            pieces.append((slice(ordered, self.coded), Cone(shares[ordered:])))
        if scaling.basis:
            signed = (np.arange(self.width) % scaling.basis.size > 0) & scaling.monotone
            pieces.append((slice(self.coded, None), Span(metric, signed)))
        return pieces


class RowLayout(Layout):
    """The continuous process: a column per row, within limits that the discrete solution sets."""

    def __init__(self, discrete: Layout, rows: Rows, theta: Array) -> None:
        self.scaling = scaling = discrete.scaling
        chunk, members = rows.whole("This"), range(len(scaling.keys))
        x = np.array([scaling.position(chunk, key) for key in scaling.keys])
        known, values = ~np.isnan(x), np.array([discrete.values(chunk, m, theta) for m in members])
        self.cells, self.width = int(known.sum()), 0
        self.coded = self.cells + discrete.coded - discrete.cells
        self.own = known.cumsum().reshape(x.shape) - 1
        for m in members if scaling.missing else ():
            codes = np.asarray(discrete.read(chunk, m)[0])
            self.own[m, ~known[m]] = codes[~known[m]].astype(int) + self.cells - discrete.cells
        self.theta = np.concatenate([values[known], theta[discrete.cells : discrete.coded]])
        self.x, self.segments = x[known], np.tile(scaling.partition(chunk), (len(x), 1))[known]
        if scaling.basis:
            self.bounds = self._bounds(theta[discrete.coded :], values[known])
        else:  # a nominal variable keeps the order that the discrete solution gave it
            order = self.x if scaling.monotone else values[known]
            self.ranks = np.unique(order, return_inverse=True)[1]

    def _bounds(self, coefficients: Array, values: Array) -> tuple[Array, Array]:
        """Return the least and greatest value of the curve at each x and its two midpoints."""
        basis = self.scaling.basis
        assert basis is not None
        if self.scaling.straight:
            coefficients = np.append(0, coefficients)
        curves, ends = coefficients.reshape(-1, basis.size), np.array([values, values])
        for part, curve in enumerate(curves):
            inside = self.segments == part
            distinct, owner = np.unique(self.x[inside], return_inverse=True)
            if len(distinct) > 1:  # the outermost values get as much room outward as inward
                padded = np.pad(distinct, 1, "reflect", reflect_type="odd")
                middles = curve @ basis((padded[1:] + padded[:-1]) / 2)
                ends[:, inside] = middles[owner], middles[owner + 1]
        return np.minimum(ends.min(axis=0), values), np.maximum(ends.max(axis=0), values)

    @property
    def is_fixed(self) -> bool:
        """False: every row may move."""
        return False

    def read(self, chunk: Chunk, member: int) -> tuple[Array | None, Array]:
        """Return each row's own column."""
        return np.asarray(self.own)[member, chunk.places], np.empty((0, len(chunk)))

    def pieces(self, shares: Array, metric: Array) -> list[tuple[slice, Cone]]:
        """Return the cones."""
        known = shares[: self.cells]
        cone = (
            Boxes(known, *self.bounds)
            if self.scaling.basis
            else Untied(known, self.ranks, self.segments)
        )
        rest = [(slice(self.cells, self.coded), Cone(shares[self.cells :]))]
        return [(slice(self.cells), cone), *rest[: self.coded > self.cells]]


def _members(layouts: Sequence[Layout]) -> list[tuple[Layout, int]]:
    return [(layout, m) for layout in layouts for m in range(len(layout.scaling.keys))]


def _dense_moments(layouts: Sequence[Layout], rows: Rows) -> tuple[Any, float]:
    """Tabulate with the shared engine. The constant is the first row and column."""
    members = _members(layouts)

    def prepare(chunk: Chunk) -> Chunk:
        read = [layout.read(chunk, m) for layout, m in members]
        codes = {str(i): codes for i, (codes, _) in enumerate(read) if codes is not None}
        values = {
            f"{i}.{j}": v for i, (_, columns) in enumerate(read) for j, v in enumerate(columns)
        }
        return replace(chunk, codes=codes, values=values)

    sizes = {str(i): lay.coded + bool(lay.width) for i, (lay, _) in enumerate(members) if lay.coded}
    blocks: dict[Block, int] = {}
    for i, (layout, _) in enumerate(members):
        blocks |= {Block((str(i),)): layout.coded} if layout.coded else {}
        blocks |= {Block(values=(f"{i}.{j}",)): 1 for j in range(layout.width)}
    space = Space(blocks, sizes, {key: 0.0 for block in blocks for key in block.values})
    table = Table.of(rows.map(prepare), space)
    order = np.concatenate(
        [[0], *(space.slices[b].start + np.arange(n) for b, n in blocks.items())]
    )
    return table.gram[np.ix_(order, order)], table.nobs


def _sparse_moments(layouts: Sequence[Layout], rows: Rows) -> tuple[Any, float]:
    """Tabulate variables with very many categories as a sparse matrix."""
    members = _members(layouts)
    size = 1 + sum(layout.size for layout, _ in members)

    def products(chunk: Chunk) -> tuple[Any, float]:
        ones, start = np.ones(len(chunk)), 1
        entries: list[tuple[Any, Array]] = [(0, ones)]
        for layout, m in members:
            codes, columns = layout.read(chunk, m)
            if codes is not None:
                entries.append(
                    (
                        start + np.minimum(codes.astype(np.int32), layout.coded - 1),
                        ones * (codes < layout.coded),
                    )
                )
            entries += enumerate(columns, start + layout.coded)
            start += layout.size
        at = np.column_stack([np.broadcast_to(np.int32(c), len(chunk)) for c, _ in entries])
        values = np.column_stack([v for _, v in entries]) * np.sqrt(chunk.weigh(ones))[:, None]
        pointers = np.arange(len(chunk) + 1, dtype=np.int32) * len(entries)
        z = sparse.csr_array((values.ravel(), at.ravel(), pointers), shape=(len(chunk), size))
        return z.T.tocsr() @ z, chunk.count()

    return rows.sum(products, 1 << 17)


def tabulate(layouts: Sequence[Layout], rows: Rows) -> tuple[als.Problem, float, float]:
    """Read the rows once; return the problem, the number of observations and their mass."""
    members = _members(layouts)
    edges = np.cumsum([0, *(layout.size for layout, _ in members)]).tolist()
    gram, nobs = (_dense_moments if edges[-1] <= _DENSE_COLUMNS else _sparse_moments)(layouts, rows)
    mass = float(gram[0, 0])
    gram /= mass
    means, gram = dense(gram[:1, 1:])[0], gram[1:, 1:]
    slices = [slice(a, b) for a, b in pairwise(edges)]
    variables = []
    for layout in layouts:
        mine = [i for i, (owner, _) in enumerate(members) if owner is layout]
        shares = np.sum([means[slices[i]][: layout.coded] for i in mine], axis=0)
        bases = [slice(slices[i].stop - layout.width, slices[i].stop) for i in mine]
        metric = np.sum([dense(gram[at, at]) for at in bases], axis=0)
        pieces = [] if layout.is_fixed else layout.pieces(shares, metric)
        directed = layout.scaling.monotone and bool(pieces)
        variables.append(als.Variable(mine, pieces, layout.scaling.outcome, directed))
    return als.Problem(gram, means, slices, variables), nobs, mass
