"""The rows that a model uses, with the levels of their classifications."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from qualreg.core.packing import Block
from qualreg.core.rows import Array, MemoryRows, Rows, released
from qualreg.core.space import Space
from qualreg.design.partitions import PartitionRows, survey_partitions
from qualreg.design.reader import Reader
from qualreg.design.scan import GROUPS, Coding, Request, Tally, encode, missing_counts, scan
from qualreg.design.tables import is_dask, vector
from qualreg.design.variables import as_categories, sort_levels
from qualreg.errors import QualregError, check_count, check_option, listing


@dataclass
class Sample:
    """The used rows as a source of chunks, and what is known about them."""

    request: Request
    table: Any
    rows: Rows
    codings: dict[str, Coding]
    tally: Tally
    keep: Array | None = None
    n_groups: int = 0

    @property
    def weighted(self) -> bool:
        """Whether there are precision or sampling weights."""
        return self.request.weights is not None

    @property
    def repeated(self) -> bool:
        """Whether there are frequency weights."""
        return self.request.freq_weights is not None

    @property
    def index(self) -> pd.Index:
        """The labels of the used rows."""
        self.rows.whole("A value for each row")
        return self.table.index if self.keep is None else self.table.index[self.keep]

    def space(self, blocks: Iterable[Block]) -> Space:
        """Return the indicator space that holds some blocks."""
        sizes, centres = dict[str, int](), dict[str, float]()
        for key, coding in self.codings.items():
            if coding.categorical:
                sizes[key] = len(coding.levels)
            else:
                centres.update(zip(coding.keys(key), coding.centres, strict=True))
        return Space(blocks, sizes, centres)

    def reader(self, keys: Iterable[str]) -> Reader:
        """Return what reads some of the variables from other data."""
        return Reader({key: self.request.factors[key] for key in keys}, self.codings)

    def clustered(self, groups: Any) -> "Sample":
        """Return the sample with cluster groups. A row without a group is dropped."""
        if self.table is None:
            raise released("A clustered covariance")
        if np.ndim(groups) > 1 or (isinstance(groups, list) and len(groups) != len(self.table)):
            groups = _one_way(groups, self.tally.used)
        if self.rows.in_memory:
            labelled = isinstance(groups, str) or (
                isinstance(groups, pd.Series) and self.table.index.isin(groups.index).all()
            )
            if self.keep is not None and not labelled and len(groups) == self.tally.used:
                used = vector(groups, pd.DataFrame(index=self.index), "groups").to_numpy()
                groups = np.full(len(self.keep), None)
                groups[self.keep] = used
            variable = as_categories(vector(groups, self.table, "groups"), "groups")
            codes = variable.codes.copy() if self.keep is None else variable.codes[self.keep]
            if codes.min() >= 0:
                rows = MemoryRows(replace(self.rows.whole("Clustering"), groups=codes))
                request = replace(self.request, groups=groups)
                return replace(self, request=request, rows=rows, n_groups=len(variable.levels))
        return draw(replace(self.request, groups=groups), self.table)

    def release(self) -> None:
        """Forget every value that belongs to a row."""
        if isinstance(self.rows, MemoryRows | PartitionRows):
            self.rows.release()
        for factor in self.request.factors.values():
            factor.expression.release(self.tally.rows)
        vectors: dict[str, Any] = {
            name: "a vector"
            for name in ("weights", "freq_weights", "groups")
            if not isinstance(getattr(self.request, name), str | None)
        }
        self.request = replace(self.request, **vectors)
        self.table = self.keep = None

    def notes(self) -> list[str]:
        """Say which rows were left out and how the rest are weighted."""
        tally, notes = self.tally, []
        if tally.dropped:
            notes.append(
                f"{tally.dropped:,} of {tally.rows:,} rows were dropped for missing values in "
                f"{missing_counts(tally.missing)}."
            )
        if tally.zero_weight:
            notes.append(f"{tally.zero_weight:,} rows with zero weight were left out.")
        for kind, given in (
            ("Weights", self.request.weights),
            ("Frequency weights", self.request.freq_weights),
        ):
            if given is not None:
                notes.append(f"{kind}: {given if isinstance(given, str) else 'a vector'}.")
        return notes


def _one_way(groups: Any, used: int) -> Any:
    if np.ndim(groups) == 2 and np.shape(groups)[1] == 1:
        return groups.iloc[:, 0] if isinstance(groups, pd.DataFrame) else np.ravel(groups)
    if np.ndim(groups) == 1 and len(groups) == used:
        return groups
    raise QualregError(
        f"groups has shape {np.shape(groups)}. Give one column name, or one value for each row: "
        "clustering is one-way."
    )


def draw(request: Request, table: Any) -> Sample:
    """Read the variables of a request from a pandas or Dask table."""
    check_option("missing", request.missing, ("drop", "raise"))
    check_count("max_columns", request.max_columns)
    if is_dask(table):
        tally, parts = survey_partitions(request, table)
    else:
        if not len(table):
            raise QualregError("The data have no rows. Check the filter that made them.")
        found = scan(request, table)
        tally, parts = found.tally, [found.codings()]
    if not tally.used:
        raise QualregError(
            f"No rows are left of {tally.rows:,}: {tally.zero_weight:,} have zero weight and "
            f"{tally.dropped:,} have missing values ({missing_counts(tally.missing) or 'none'}). "
            "Leave out the variable that is mostly missing, or check the weights."
        )
    codings = {key: _merge(request, key, [part[key] for part in parts]) for key in parts[0]}
    for pool in request.pools:
        levels = _merge(request, pool[0], _alike(request, pool, codings)).levels
        codings.update({key: replace(codings[key], levels=levels) for key in pool})
    n_groups = len(codings[GROUPS].levels) if GROUPS in codings else 0
    rows: Rows
    if is_dask(table):
        rows, keep = PartitionRows(request, table, dict(codings)), None
    else:
        rows, keep = MemoryRows(encode(found, codings, request.factors)), found.keep
    codings.pop(GROUPS, None)
    return Sample(request, table, rows, codings, tally, keep, n_groups)


def _alike(request: Request, pool: Sequence[str], codings: Mapping[str, Coding]) -> list[Coding]:
    """Return the codings of classifications that share effects, if their categories agree."""
    members = [codings[key] for key in pool]
    if not request.factors[pool[0]].many_levels:
        for key, member in zip(pool[1:], members[1:], strict=True):
            names = request.factors[pool[0]].bare, request.factors[key].bare
            if any(m.declared is None for m in members) or set(member.declared) != set(
                members[0].declared
            ):
                require_same_levels(names, members[0].levels, member.levels)
        members[1:] = [replace(m, declared=members[0].declared) for m in members[1:]]
    return members


def require_same_levels(names: Sequence[str], first: Iterable[Any], second: Iterable[Any]) -> None:
    """Raise unless two classifications have the same categories."""
    first, second = list(first), list(second)
    if odd := [x for x in first + second if x not in first or x not in second]:
        raise QualregError(
            f"{names[0]} and {names[1]} have different categories: only one has {listing(odd)}. "
            "Recode them to the same categories."
        )


def _merge(request: Request, key: str, parts: Sequence[Coding]) -> Coding:
    """Combine what the partitions found, and put the levels in their final order."""
    factor = request.factors.get(key)
    name = factor.bare if factor else key
    if len({(part.categorical, len(part.centres)) for part in parts}) > 1:
        raise QualregError(
            f"{name} is numeric in some partitions and text in others. Give it one dtype, or "
            f"write C({name})."
        )
    merged = replace(parts[0], has_missing=any(part.has_missing for part in parts))
    if not merged.categorical:
        centres = np.sort([part.centres for part in parts], axis=0)[len(parts) // 2]
        return replace(merged, centres=tuple(centres))
    levels = merged.levels
    if len(parts) > 1:
        levels = levels.append([part.levels for part in parts[1:]]).unique()
    if factor is None:
        return replace(merged, levels=levels)
    if not factor.many_levels and len(levels) > request.max_columns:
        raise QualregError(
            f"{name} has {len(levels):,} categories, more than max_columns={request.max_columns}. "
            "If it is an identifier, leave it out or cluster on it; otherwise raise max_columns."
        )
    if any(part.declared is None for part in parts):
        return replace(merged, levels=sort_levels(levels), declared=None)
    declared = _one_order(name, [part.declared for part in parts], merged.ordered)
    if len(parts) > 1:
        levels = declared[declared.isin(levels)]
    return replace(merged, levels=levels, declared=declared)


def _one_order(name: str, orders: Sequence[pd.Index], ordered: bool) -> pd.Index:
    """Return the order of categories that all partitions declare, some of them only in part."""
    longest = max(orders, key=len)
    if all(o.equals(longest) or o.equals(longest[longest.isin(o)]) for o in orders):
        return longest
    if not ordered:
        return sort_levels(orders[0].append(list(orders[1:])).unique())
    sorter: TopologicalSorter[Any] = TopologicalSorter({x: () for o in orders for x in o})
    for before, after in (pair for order in orders for pair in pairwise(order)):
        sorter.add(after, before)
    try:
        merged = list(sorter.static_order())
    except CycleError:
        merged = []
    if not merged or set(pairwise(merged)) - {p for order in orders for p in pairwise(order)}:
        raise QualregError(
            f"The categories of {name} have no one order. Declare it with "
            ".astype(pd.CategoricalDtype([...], ordered=True))."
        )
    return pd.Index(merged)
