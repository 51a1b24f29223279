"""np.where and its kin are missing only where their condition, or the value chosen, is."""

import operator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qualreg.design.evaluation.call import Call
from qualreg.design.evaluation.values import (
    Bundle,
    RowValues,
    as_row_values,
    either,
    is_frame_of_rows,
    raw,
)


class Choice(NamedTuple):
    """Each row takes the value of its first condition that is true, or else the default."""

    conditions: list[Any]
    values: list[Any]
    default: Any

    @property
    def parts_from_rows(self) -> list[RowValues]:
        """Those of its conditions and values that differ by row."""
        parts = [*self.conditions, *self.values, self.default]
        return [part for part in parts if isinstance(part, RowValues)]


def as_choice(call: Call) -> Choice | None:
    """Recognise np.where, np.select, the methods where and mask, and ``table[condition]``."""
    arguments = [*(call.arguments or []), *call.keywords.values()]
    function = None if call.is_method else raw(call.target)
    choice = None
    if function is np.where and len(arguments) == 3:
        choice = Choice(arguments[:1], arguments[1:2], arguments[2])
    elif function is np.select:
        names = ("condlist", "choicelist", "default")
        given = dict(zip(names, call.arguments or [], strict=False)) | call.keywords
        conditions = _items(given.get("condlist"))
        choice = Choice(conditions, _items(given.get("choicelist")), given.get("default", 0))
    elif call.is_method and call.path in (("where",), ("mask",)):
        given = dict(zip(("cond", "other"), call.arguments or [], strict=False)) | call.keywords
        other = given.get("other", np.nan)
        if_true, if_false = (call.target, other) if call.name == "where" else (other, call.target)
        choice = Choice([given.get("cond")], [if_true], if_false)
    elif function is operator.getitem and all(map(is_frame_of_rows, arguments)):
        choice = Choice(arguments[1:], arguments[:1], np.nan)
    if choice is None or not choice.conditions:
        return None
    have_one_shape = len({part.raw.shape for part in choice.parts_from_rows}) == 1
    are_computed = all(isinstance(condition, RowValues) for condition in choice.conditions)
    return choice if have_one_shape and are_computed else None


def _items(value: Any) -> list[Any]:
    if isinstance(value, Bundle):
        return value.items
    return list(value) if isinstance(value, list | tuple) else []


def _lacks_value(value: Any) -> Any:
    if isinstance(value, RowValues):
        return False if value.gaps is None else value.gaps
    return np.ndim(raw(value)) == 0 and pd.isna(raw(value))


def choose(call: Call, choice: Choice, index: pd.Index) -> RowValues:
    """Make a choice among values, and the same choice among their masks.

    A missing condition stops a row, with no value. But it lets the rows pass if another branch asks
    for just those, as in ``np.select([x > 0, x.isna()], ...)``.
    """
    values = as_row_values(call.run(lambda rows: rows.raw), index)
    asked = either(*(part.asked_about for part in choice.parts_from_rows if part.raw.ndim == 1))
    stops = []
    masks = []
    for condition, value in zip(choice.conditions, choice.values, strict=True):
        holds = np.asarray(condition.raw, bool)
        undecided = _lacks_value(condition)
        if asked is not None and not (undecided & (holds | ~asked)).any():
            undecided = False
        stops.append(holds | undecided)
        masks.append(np.logical_or(undecided, _lacks_value(value)))
    unknown = np.select(stops, masks, _lacks_value(choice.default)).astype(bool)
    return RowValues(values.raw, either(values.unknown, unknown), asked)
