"""The user's category labels: as text, and as the index of a table."""

import numbers
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


def is_number(value: Any) -> bool:
    """Say whether a label is a number, which a boolean is not."""
    return isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool | np.bool_)


def label(value: Any) -> str:
    """Return a label on one line, with its control characters made visible."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return _CONTROL_CHARACTERS.sub(lambda match: repr(match[0]).strip("'"), str(value))


def index_of(keys: Sequence[tuple[Any, ...]], names: Sequence[str | None]) -> pd.Index:
    """Return an index whose levels stay in the order given, whatever their types."""
    levels = [_index_level(labels) for labels in zip(*keys, strict=True)]
    if len(levels) == 1:
        return levels[0].rename(names[0])
    codes, uniques = zip(*map(pd.factorize, levels), strict=True)
    return pd.MultiIndex(uniques, codes, names=names, verify_integrity=False)


def _index_level(labels: Sequence[Any]) -> pd.Index:
    if any(is_number(value) and value in (0, 1) for value in labels):
        # pandas takes True and 1 for one label, and would show either for both.
        labels = [str(value) if isinstance(value, bool) else value for value in labels]
    return pd.Index(list(labels), tupleize_cols=False)


def stacked(
    tables: Sequence[dict[str, Any]], keys: Sequence[tuple[Any, ...]], names: Sequence[str]
) -> pd.DataFrame:
    """Set some tables, each a dict of columns, below one another. `keys` label all the rows."""
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    return pd.DataFrame(columns, index_of(keys, names))
