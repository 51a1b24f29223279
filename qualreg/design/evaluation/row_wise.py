"""Find out whether a row's value depends on that row alone.

If it does not, as with ``pd.qcut(x, 4)``, the same code would mean something else on other data. To
find out, a few rows are computed again on their own, and every step is compared.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from qualreg.core.arrays import Array
from qualreg.design.evaluation.evaluator import Evaluator
from qualreg.design.evaluation.values import RowValues, either
from qualreg.errors import QualregError

_SPREAD_ROWS = 16


def is_row_wise(
    whole: Evaluator, result: RowValues | None, run_on: Callable[[Array], tuple[Evaluator, Any]]
) -> bool:
    """Compare a run on all rows, and its `result`, with runs on a few."""
    if whole.has_statistic:
        return False
    if not whole.steps:  # operators alone
        return True
    for rows in _trial_rows(whole, result or next(iter(whole.columns.values()))):
        try:
            part, again = run_on(rows)
        except QualregError:
            return False
        if len(part.steps) != len(whole.steps):
            return False
        pairs = zip([*part.steps, again], [*whole.steps, result], strict=True)
        if not all(_agree(alone, among_all, rows) for alone, among_all in pairs):
            return False
    return True


def _trial_rows(whole: Evaluator, result: RowValues) -> list[Array]:
    """Choose the extremes, some rows spread through the data, and a row with a missing input."""
    size = len(whole.index)
    usable = np.arange(size) if result.missing is None else np.flatnonzero(~result.missing)
    if not len(usable):
        return []
    low = usable[0]
    high = usable[-1]
    if result.kind in "bif":
        values = np.asarray(result.raw).reshape(size, -1)[usable, 0]
        low = usable[values.argmin()]
        high = usable[values.argmax()]
    spread = usable[:: -max(len(usable) // _SPREAD_ROWS, 1)][:_SPREAD_ROWS]
    trials = [np.array([low, low]), np.array([high, high]), spread]
    incomplete = either(*(column.missing for column in whole.columns.values()))
    if incomplete is not None:
        filled = usable[incomplete[usable]]
        gap = filled[0] if len(filled) else np.flatnonzero(incomplete)[0]
        trials += [np.array([gap, high]), np.array([low, gap])]
    return trials


def _agree(alone: Any, among_all: Any, rows: Array) -> bool:
    if not isinstance(among_all, RowValues):
        return True
    if not isinstance(alone, RowValues):
        return False
    nothing = np.zeros(len(rows), bool)
    missing = nothing if among_all.missing is None else among_all.missing[rows]
    if not np.array_equal(missing, nothing if alone.missing is None else alone.missing):
        return False
    if missing.all():
        return True
    mine = np.asarray(alone.raw)[~missing]
    theirs = np.asarray(among_all.take(rows))[~missing]
    if mine.shape != theirs.shape:
        return False
    if mine.dtype.kind in "biuf" and theirs.dtype.kind in "biuf":
        theirs = theirs.astype(float)
        tiny = 1e-12 * np.abs(theirs[np.isfinite(theirs)]).max(initial=0)
        return bool(np.allclose(mine.astype(float), theirs, rtol=1e-12, atol=tiny))
    return all(np.array_equal(a, b) for a, b in zip(mine.ravel(), theirs.ravel(), strict=True))
