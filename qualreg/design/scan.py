"""Read one table, or one partition: its variables, its weights, and the rows that are used."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from qualreg.core.rows import Array, Chunk, times
from qualreg.design.factors import Factor
from qualreg.design.portable import Portable
from qualreg.design.tables import vector
from qualreg.design.variables import (
    Categories,
    Numbers,
    Variable,
    as_categories,
    as_variable,
    recode,
)
from qualreg.errors import QualregError

GROUPS = "the cluster groups"


@dataclass(frozen=True)
class Request:
    """What a model asks of the data. The factors of each of `pools` get one list of levels."""

    factors: Mapping[str, Factor]
    pools: tuple[tuple[str, ...], ...] = ()
    weights: Any = None
    freq_weights: Any = None
    groups: Any = None
    missing: str = "drop"
    max_columns: int = 5000


@dataclass
class Coding(Portable):
    """What a sample knows of a variable: its `levels`, or a typical value for each column.

    `declared` holds the levels, used or not, whose order was given.
    """

    levels: Any = None
    declared: Any = None
    ordered: bool = False
    contrast: Any = None
    has_missing: bool = False
    centres: tuple[float, ...] = ()

    @property
    def categorical(self) -> bool:
        """Whether it is a classification."""
        return self.levels is not None

    def keys(self, key: str) -> list[str]:
        """Name the numeric columns in a chunk."""
        width = len(self.centres)
        return [key] if width == 1 else [f"{key}[{j}]" for j in range(width)]


@dataclass
class Tally:
    """How many rows were read, and why some are not used."""

    rows: int = 0
    dropped: int = 0
    zero_weight: int = 0
    missing: Counter[str] = field(default_factory=Counter)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    @property
    def used(self) -> int:
        """The number of rows that are left."""
        return self.rows - self.dropped - self.zero_weight


@dataclass(frozen=True)
class Scan:
    """The variables on the used rows. `keep` marks those rows; None if they are all."""

    variables: dict[str, Variable]
    weights: Array | None
    counts: Array | None
    keep: Array | None
    tally: Tally

    def codings(self) -> dict[str, Coding]:
        """Describe each variable."""
        return {key: _describe(variable) for key, variable in self.variables.items()}


def read_weights(value: Any, frame: pd.DataFrame, argument: str) -> Array | None:
    """Read and check one kind of weights."""
    if value is None:
        return None
    name = f"{argument} ({value!r})" if isinstance(value, str) else argument
    series = vector(value, frame, argument)
    variable = as_variable(series.astype("Float64") if series.dtype.kind == "b" else series, name)
    if isinstance(variable, Categories):
        raise QualregError(f"{name} must be numbers, not {series.dtype}. Use pd.to_numeric.")
    weights = variable.columns[0]
    problems = [("negative or infinite", (weights < 0) | np.isinf(weights), "Correct them.")]
    if argument == "freq_weights":
        remedy = "They count repeated rows; pass sampling weights as weights=."
        problems.append(("fractional", weights > np.floor(weights), remedy))
    for kind, bad, remedy in problems:
        if bad.any():
            raise QualregError(
                f"{name} has {bad.sum():,} {kind} values, such as {weights[bad][0]:g}. {remedy}"
            )
    return weights


def scan(request: Request, frame: pd.DataFrame, known: Mapping[str, Coding] | None = None) -> Scan:
    """Evaluate every variable and apply one mask to all.

    With `known`, the codings of a fit, the factors are evaluated as they were there.
    """
    weights = read_weights(request.weights, frame, "weights")
    counts = read_weights(request.freq_weights, frame, "freq_weights")
    mass = times(weights, counts)
    repeats = (
        None if mass is None else times(mass > 0, np.nan_to_num(1 if counts is None else counts))
    )
    variables: dict[str, Variable] = {}
    gaps: dict[str, Array | None] = {}
    for key, factor in request.factors.items():
        if known is None:
            variables[key] = factor.learn(frame, repeats, repeated=counts is not None)
        else:
            variables[key] = factor.evaluate(frame, categorical=known[key].categorical)
        if not factor.keeps_missing:
            gaps[factor.bare] = variables[key].missing()
    if request.groups is not None:
        variables[GROUPS] = as_categories(vector(request.groups, frame, "groups"), "groups")
        gaps[request.groups if isinstance(request.groups, str) else GROUPS] = variables[
            GROUPS
        ].missing()
    for name, values in (("weights", weights), ("freq_weights", counts)):
        gaps[name] = gaps.get(name) if values is None else Numbers(values[None]).missing()

    keep, tally = _mask(gaps, None if mass is None else mass == 0, len(frame), request.missing)
    if keep is not None:
        variables = {key: _select(variable, keep) for key, variable in variables.items()}
        weights, counts = (None if v is None else v[keep] for v in (weights, counts))
    for key, variable in variables.items():
        if isinstance(variable, Numbers) and not variable.is_finite():
            _refuse_infinite(request.factors[key].name, variable)
    return Scan(variables, weights, counts, keep, tally)


def _mask(
    gaps: Mapping[str, Array | None], zero: Array | None, size: int, missing: str
) -> tuple[Array | None, Tally]:
    zero = zero if zero is not None and zero.any() else None
    found = {
        name: gap if zero is None else gap & ~zero for name, gap in gaps.items() if gap is not None
    }
    counts = +Counter({name: int(gap.sum()) for name, gap in found.items()})
    if counts and missing == "raise":
        raise QualregError(
            f"There are missing values in {missing_counts(counts)}. Fill them in, or pass "
            "missing='drop' to leave those rows out."
        )
    if not counts and zero is None:
        return None, Tally(size)
    dropped = np.logical_or.reduce([np.zeros(size, bool), *found.values()])
    tally = Tally(size, int(dropped.sum()), 0 if zero is None else int(zero.sum()), counts)
    return ~dropped if zero is None else ~(dropped | zero), tally


def missing_counts(counts: Mapping[str, int]) -> str:
    """List the number of missing values by variable."""
    return ", ".join(f"{name} ({count:,})" for name, count in sorted(counts.items()))


def _refuse_infinite(name: str, variable: Numbers) -> None:
    if count := np.isinf(variable.columns).any(axis=0).sum():
        raise QualregError(
            f"{name} is infinite in {count:,} rows. Correct those values or make them missing "
            "(the logarithm of zero is a common cause)."
        )


def _select(variable: Variable, keep: Array) -> Variable:
    if isinstance(variable, Numbers):
        return Numbers(np.compress(keep, variable.columns, axis=1))
    return replace(variable, codes=variable.codes[keep])


def _describe(variable: Variable) -> Coding:
    has_missing = variable.missing() is not None
    if isinstance(variable, Numbers):
        return Coding(has_missing=has_missing, centres=tuple(map(_typical, variable.columns)))
    codes, size = variable.codes, len(variable.levels)
    for some in (codes[:: max(len(codes) // (20 * size + 1000), 1)], codes):
        used = np.bincount(some[some >= 0] if has_missing else some, minlength=size) > 0
        if used.all():  # a glance usually settles it
            break
    declared = variable.levels if variable.declared else None
    levels = variable.levels if used.all() else variable.levels[used]
    return Coding(levels, declared, variable.ordered, variable.contrast, has_missing)


def _typical(values: Array) -> float:
    """Return an actual value near the middle, so that subtracting it is exact for whole numbers."""
    some = np.sort(values[:: max(len(values) // 255, 1)])
    some = some[~np.isnan(some)]
    return float(some[len(some) // 2]) if len(some) else 0.0


def encode(found: Scan, codings: Mapping[str, Coding], factors: Mapping[str, Factor]) -> Chunk:
    """Express a scan in a sample's codings. A missing value that is kept gets the last code."""
    codes, values = dict[str, Array](), dict[str, Array]()
    for key, variable in found.variables.items():
        coding, name = codings[key], factors[key].bare if key in factors else key
        if isinstance(variable, Categories) and coding.categorical:
            coded = recode(variable, coding.levels, name, "that the fit never saw")
            if key in factors and factors[key].keeps_missing:
                coded = np.where(coded < 0, len(coding.levels), coded.astype(np.int32))
            # The codes of a pandas categorical are the user's own array, which may change.
            codes[key] = coded if coded.flags.owndata and coded.flags.writeable else coded.copy()
        elif isinstance(variable, Numbers) and len(variable.columns) == len(coding.centres):
            values.update(zip(coding.keys(key), variable.columns, strict=True))
        elif found.tally.used:
            raise QualregError(
                f"{name} must be numeric, with {len(coding.centres)} column(s), as it was in the "
                "fit. Convert it with pd.to_numeric."
            )
        else:
            values.update(dict.fromkeys(coding.keys(key), np.zeros(0)))
    groups = codes.pop(GROUPS, None)
    return Chunk(range(found.tally.used), codes, values, found.weights, found.counts, groups)
