"""Row labels for tables that stack the categories of several variables."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from qualreg.design.variables import is_number


def index_of(keys: Sequence[tuple[Any, ...]], names: Sequence[str | None]) -> pd.Index:
    """Return an index whose levels stay in the order given, whatever their types."""
    levels = [_level(labels) for labels in zip(*keys, strict=True)]
    if len(levels) == 1:
        return levels[0].rename(names[0])
    codes, uniques = zip(*map(pd.factorize, levels), strict=True)
    return pd.MultiIndex(uniques, codes, names=names, verify_integrity=False)


def _level(labels: Sequence[Any]) -> pd.Index:
    if any(is_number(label) and label in (0, 1) for label in labels):
        # pandas takes True and 1 for one label, and would show either for both.
        labels = [str(label) if isinstance(label, bool) else label for label in labels]
    return pd.Index(list(labels), tupleize_cols=False)
