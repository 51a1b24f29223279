"""The design matrix of a formula, held as a sparse coding of the indicator space.

patsy decides the contrasts and the column names. It sees only the levels of each variable, never
the rows.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import patsy
from scipy import sparse

from qualreg.core.packing import Block
from qualreg.core.rows import Array
from qualreg.core.space import Space
from qualreg.design.formula import Formula, Term, Unit, term_name
from qualreg.design.sample import Sample
from qualreg.design.scan import Coding
from qualreg.errors import QualregError, UnavailableError

_LEVELS_ONLY = object()


@dataclass(frozen=True)
class _Part:
    """A run of a term's columns: the product of `units`, the first varying fastest."""

    start: int
    units: Term
    widths: tuple[int, ...]
    contrasts: dict[Unit, Any]


class _PatsyFactor:
    """A unit in patsy's factor protocol."""

    origin = None

    def __init__(self, unit: Unit, sample: Sample) -> None:
        self.unit, self.sample, self.code = unit, sample, unit.name

    def name(self) -> str:
        return self.unit.name

    def memorize_passes_needed(self, state: Any, eval_env: Any) -> int:
        return 0

    def eval(self, state: Any, data: Any) -> Any:
        key = self.unit.members[0].key
        coding = self.sample.codings[key]
        if data is _LEVELS_ONLY:
            if not coding.categorical:
                return np.zeros((1, len(coding.centres)))
            return patsy.builtins.C(None, _contrast(coding), coding.levels.tolist())
        if len(self.unit.members) > 1:
            raise UnavailableError(f"patsy cannot build {self.unit.name}. Use predict(data).")
        new = self.sample.reader([key]).read(data)
        if not coding.categorical:
            return new.expand(np.column_stack([new.chunk.values[k] for k in coding.keys(key)]))
        codes = np.nan_to_num(new.expand(new.chunk.codes[key]), nan=-1).astype(int)
        return pd.Series(pd.Categorical.from_codes(codes, coding.levels), new.index)


def _contrast(coding: Coding) -> Any:
    """Return the user's contrast; a matrix loses the rows of the levels that are not used."""
    contrast, declared = coding.contrast, coding.declared
    matrix = getattr(contrast, "matrix", contrast)
    if declared is None or np.ndim(matrix) != 2 or len(matrix) != len(declared):
        return contrast
    rows = np.asarray(matrix)[declared.isin(coding.levels)]
    return rows if matrix is contrast else patsy.ContrastMatrix(rows, contrast.column_suffixes)


class Design:
    """The columns of a formula's right side on a sample.

    Attributes
    ----------
    names
        patsy's column names.
    columns
        The positions of each term's columns, in patsy's order of terms. The intercept is `()`.
    """

    def __init__(self, formula: Formula, sample: Sample) -> None:
        self.formula, self.sample = formula, sample
        for unit in formula.units:
            if self.is_categorical(unit) and len(self.levels(unit)) < 2:
                raise QualregError(
                    f"{unit.bare} has only the category {self.levels(unit).tolist()[0]!r} in the "
                    "rows used, so it has no effect to estimate. Leave it out of the formula."
                )
        if formula.intercept and "Intercept" in map(term_name, formula.terms):
            raise QualregError("A column named Intercept clashes with the constant. Rename it.")
        self._check_width(max((self._width(term, 1) for term in formula.terms), default=0))
        info = self.patsy_info()
        found = {tuple(f.unit for f in term.factors): term for term in info.terms}
        order = list(found)
        if formula.text is None:
            order = list(formula.terms)
            order[formula.intercept_at : formula.intercept_at] = [()] * bool(formula.intercept)
        self.names: list[str] = []
        self.columns: dict[Term, Array] = {}
        self._parts: dict[Term, list[_Part]] = {}
        for term in order:
            start = len(self.names)
            names = info.column_names[info.term_slices[found[term]]]
            self.names += names if term else [str(formula.intercept)]
            self.columns[term] = np.arange(start, len(self.names))
            self._parts[term] = list(self._read_parts(info.term_codings[found[term]], start))
        self._check_width(len(self.names))

    def _width(self, term: Term, omitted: int) -> int:
        codings = map(self.coding, term)
        return math.prod(
            len(c.levels) - omitted if c.categorical else len(c.centres) for c in codings
        )

    def _check_width(self, width: int) -> None:
        limit = self.sample.request.max_columns
        cells = sum(self._width(term, 0) for term in self.formula.terms)
        if width > limit or cells > 8 * limit:
            widest = max(self.formula.terms, key=lambda term: self._width(term, 0))
            raise QualregError(
                f"The model needs more than max_columns={limit} columns: {term_name(widest)} alone "
                f"has {self._width(widest, 0):,} cells. Merge categories, or raise max_columns."
            )

    def patsy_info(self) -> patsy.DesignInfo:
        """Return patsy's description. It cannot be pickled, so it is not kept."""
        factors = {unit: _PatsyFactor(unit, self.sample) for unit in self.formula.units}
        terms = [patsy.INTERCEPT] * bool(self.formula.intercept)
        terms += [patsy.Term([factors[unit] for unit in term]) for term in self.formula.terms]
        try:
            return patsy.design_matrix_builders([terms], lambda: iter([_LEVELS_ONLY]), _NO_NAMES)[0]
        except (patsy.PatsyError, ValueError, TypeError) as error:
            names = [u.name for u in self.formula.units if self.coding(u).contrast is not None]
            raise QualregError(
                f"Cannot code {' or '.join(names) or 'the formula'}: {error}. A contrast must fit "
                "the categories that the rows used have."
            ) from None

    def _read_parts(self, subterms: Sequence[Any], start: int) -> Iterator[_Part]:
        for subterm in subterms:
            units = tuple(factor.unit for factor in subterm.factors)
            contrasts = {f.unit: _nonzeros(c.matrix) for f, c in subterm.contrast_matrices.items()}
            widths = [
                contrasts[u][3] if u in contrasts else len(self.coding(u).centres) for u in units
            ]
            yield _Part(start, units, tuple(widths), contrasts)
            start += subterm.num_columns

    def coding(self, unit: Unit) -> Coding:
        """Return what the sample knows of a unit."""
        return self.sample.codings[unit.members[0].key]

    def is_categorical(self, unit: Unit) -> bool:
        """Say whether a unit is a classification."""
        return self.coding(unit).categorical

    def levels(self, unit: Unit) -> pd.Index:
        """Return a classification's categories."""
        return self.coding(unit).levels

    @property
    def terms(self) -> list[Term]:
        """The terms without the intercept, in the order of their columns."""
        return [term for term in self.columns if term]

    def cell_blocks(self, term: Term) -> list[Block]:
        """Return the indicator blocks of a term's classifications; several if one is shared."""
        members = [unit.members for unit in term if self.is_categorical(unit)]
        return [Block(tuple(factor.key for factor in combo)) for combo in product(*members)]

    def _numeric_columns(self, term: Term) -> Iterator[dict[Unit, tuple[int, str]]]:
        units = [unit for unit in term if not self.is_categorical(unit)]
        choices = [enumerate(self.coding(u).keys(u.members[0].key)) for u in units]
        return (dict(zip(units, choice, strict=True)) for choice in product(*choices))

    @property
    def blocks(self) -> list[Block]:
        """The blocks of the indicator space that the design needs."""
        return [
            Block(block.cells, tuple(key for _, key in choice.values()))
            for term in self.terms
            for choice in self._numeric_columns(term)
            for block in self.cell_blocks(term)
        ]

    @property
    def keys(self) -> list[str]:
        """The sample's variables that the design reads."""
        return [factor.key for factor in self.formula.regressors]

    def _entries(self, part: _Part, over: Term) -> tuple[Array, Array, Array]:
        """Return the nonzeros of a part's Kronecker product, with a row per cell of `over`."""
        rows, columns, values = np.zeros(1, np.intp), np.array([part.start]), np.ones(1)
        for unit in filter(self.is_categorical, over):
            size = len(self.levels(unit))
            row, column, value = np.arange(size), np.zeros(size, np.intp), np.ones(size)
            if unit in part.contrasts:
                row, column, value, _ = part.contrasts[unit]
                column = column * math.prod(part.widths[: part.units.index(unit)])
            rows = np.add.outer(rows * size, row).ravel()
            columns = np.add.outer(columns, column).ravel()
            values = np.multiply.outer(values, value).ravel()
        return rows, columns, values

    def matrix(self, space: Space, *, sum_to_zero: bool = False) -> Any:
        """Return the sparse T with X = Z @ T; optionally with contrasts that sum to zero."""
        entries = []
        for term, parts in self._parts.items():
            for part in parts:
                rows, columns, values = self._entries(
                    self._balanced(part) if sum_to_zero else part, term
                )
                for choice, cells in product(self._numeric_columns(term), self.cell_blocks(term)):
                    block = Block(cells.cells, tuple(key for _, key in choice.values()))
                    at = columns + sum(
                        j * math.prod(part.widths[: part.units.index(unit)])
                        for unit, (j, _) in choice.items()
                    )
                    entries.append((rows + space.slices[block].start, at, values))
                    if space.shift.get(block):
                        entries.append((rows, at, values * space.shift[block]))
        return _assemble(entries, (space.size, len(self.names)))

    def _balanced(self, part: _Part) -> _Part:
        contrasts = dict(part.contrasts)
        for unit, (row, column, value, width) in part.contrasts.items():
            size = len(self.levels(unit))
            if width < size:
                matrix = sparse.coo_array((value, (row, column)), (size, width)).toarray()
                full = np.vstack([np.eye(width), -np.ones(width)])
                contrasts[unit] = _nonzeros(full if width == size - 1 else matrix - matrix.mean(0))
        return replace(part, contrasts=contrasts)

    def cell_effects(self, term: Term) -> Any:
        """Return each cell's effect as a sparse row of weights on the columns.

        The term's margins count towards it, so the differences between cells do not depend on
        the coding.
        """
        margins = [other for other in self.terms if set(other) <= set(term)]
        entries = [self._entries(part, term) for other in margins for part in self._parts[other]]
        return sparse.csr_array(_assemble(entries, (self._width(term, 0), len(self.names))))

    def references(self) -> dict[str, Any]:
        """Return the omitted category of each classification that is coded by dummies."""
        found = {}
        for part in (part for parts in self._parts.values() for part in parts):
            for unit, (row, _, value, width) in part.contrasts.items():
                omitted = np.setdiff1d(np.arange(len(self.levels(unit))), row)
                if len(omitted) == 1 and len(value) == width and (value == 1).all():
                    found[unit.name] = self.levels(unit).tolist()[omitted[0]]
        return found


_NO_NAMES = patsy.EvalEnvironment([{}])


def _nonzeros(matrix: Array) -> tuple[Array, Array, Array, int]:
    row, column = np.divmod(np.flatnonzero(matrix != 0), matrix.shape[1])
    return row, column, matrix[row, column], matrix.shape[1]


def _assemble(entries: Sequence[tuple[Array, Array, Array]], shape: tuple[int, int]) -> Any:
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csc_array((values, (rows, columns)), shape=shape)
