"""A Dask DataFrame as a source of chunks. Only sums and lists of levels leave the workers."""

from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any

import pandas as pd

from qualreg.core.rows import Chunk, Rows, T, released
from qualreg.design.scan import GROUPS, Coding, Request, Tally, encode, scan
from qualreg.design.tables import column
from qualreg.errors import QualregError, UnavailableError

_FAN_IN = 8


def _needed(request: Request, table: Any) -> Any:
    """Select the columns that the request reads, so that Parquet files are read in part."""
    names = [name for factor in request.factors.values() for name in factor.inputs]
    for argument in ("weights", "freq_weights", "groups"):
        given = getattr(request, argument)
        if not isinstance(given, str | None):
            raise QualregError(f"With a Dask frame, {argument} must be the name of a column.")
        if given is not None:
            column(table, given)
            names.append(given)
    return table[list(dict.fromkeys(names))]


def _fold(table: Any, function: Callable[[pd.DataFrame], Any], join: Callable[..., Any]) -> Any:
    """Apply a function to each partition and join the results in a tree. None is no result."""
    import dask

    def join_all(*results: Any) -> Any:
        found = [result for result in results if result is not None]
        return reduce(join, found) if found else None

    task, joiner = dask.delayed(function, pure=False), dask.delayed(join_all, pure=False)
    level = [task(partition) for partition in table.to_delayed()]
    while len(level) > 1:
        level = [joiner(*level[i : i + _FAN_IN]) for i in range(0, len(level), _FAN_IN)]
    return level[0].compute()


def _refuse(name: str) -> QualregError:
    return QualregError(
        f"{name} depends on all rows at once, and Dask would compute it partition by partition. "
        "Compute it as a column of the Dask frame first."
    )


def _survey(request: Request, frame: pd.DataFrame) -> tuple[Tally, list[dict[str, Coding]]]:
    if not len(frame):
        return Tally(), []
    found = scan(request, frame)
    codings = found.codings()
    for key, factor in request.factors.items():
        if factor.fingerprint is not None:
            raise _refuse(factor.name)
        if codings[key].categorical and len(codings[key].levels) > request.max_columns:
            raise QualregError(
                f"{factor.bare} has more than max_columns={request.max_columns} distinct values. "
                "Leave it out, group its values, or raise max_columns."
            )
    return found.tally, [codings] if found.tally.used else []


def survey_partitions(request: Request, table: Any) -> tuple[Tally, list[dict[str, Coding]]]:
    """Count the rows, and describe the variables of each partition that has any."""
    for factor in request.factors.values():
        if factor.expression.transforms:
            raise _refuse(factor.name)
    return _fold(
        _needed(request, table), partial(_survey, request), lambda a, b: (a[0] + b[0], a[1] + b[1])
    )


class PartitionRows(Rows):
    """Rows that are read and encoded again on every pass."""

    in_memory = False

    def __init__(self, request: Request, table: Any, codings: Mapping[str, Coding]) -> None:
        self._request, self._table, self._codings = request, _needed(request, table), codings

    def fold(self, function: Callable[[Chunk], T], join: Callable[[T, T], T], size: int) -> T:
        """Run on Dask's current scheduler."""
        if self._table is None:
            raise released("This statistic")
        request, codings = self._request, self._codings

        def read(frame: pd.DataFrame) -> T | None:
            found = scan(request, frame, codings) if len(frame) else None
            if found is None or not found.tally.used:
                return None
            return reduce(join, map(function, encode(found, codings, request.factors).split(size)))

        return _fold(self._table, read, join)

    def whole(self, purpose: str) -> Chunk:
        """Refuse: the rows stay with the workers."""
        raise UnavailableError(
            f"{purpose} needs all rows in one place, and those of a Dask frame are never gathered. "
            "predict(dask_frame) is lazy; otherwise fit a sample in memory."
        )

    def release(self) -> None:
        """Forget the frame and the cluster labels."""
        self._table = None
        self._codings = {key: value for key, value in self._codings.items() if key != GROUPS}
