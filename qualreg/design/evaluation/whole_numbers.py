"""Whole numbers overflow past 2^63 without a word. Floats do not, so they are the check.

Whole numbers are kept wherever they give the same result. They are the labels in ``C(k // 2)``, and
some functions take nothing else.
"""

from typing import Any

import numpy as np
import pandas as pd

from qualreg.design.evaluation.answers import Answer, answer
from qualreg.design.evaluation.call import Call
from qualreg.design.evaluation.values import Bundle, RowValues, parts_from_rows, raw

LARGEST = 2.0**62


def as_floats(value: Any) -> Any:
    """Return a step's value with its whole numbers as floats."""
    if isinstance(value, Bundle):
        return Bundle(value.kind, [as_floats(item) for item in value.items])
    if isinstance(value, RowValues) and value.kind == "i":
        return RowValues(value.raw.astype(float), value.unknown)
    return value


def _in_floats(call: Call, index: pd.Index) -> Answer | None:
    try:
        return answer(call.with_inputs([as_floats(value) for value in call.inputs]), index)
    except Exception:  # it takes whole numbers only
        return None


def _numbers(value: Any) -> Any:
    """Return a result's known values, or None if they are not numbers."""
    if isinstance(value, RowValues):
        if value.kind not in "if":
            return None
        values = np.asarray(value.raw)
        return values if value.missing is None else values[~value.missing]
    return np.asarray(raw(value)) if isinstance(raw(value), np.number) else None


def answer_safely(call: Call, index: pd.Index) -> tuple[Answer, bool]:
    """Make a call, in floats if whole numbers fail or overflow.

    Also say whether floats would give another result, for a reason that cannot be seen.
    """
    parts = parts_from_rows(call.inputs)
    if not any(isinstance(part, RowValues) and part.kind == "i" for part in parts):
        return answer(call, index), False
    try:
        found = answer(call, index)
    except Exception:  # as np.power(k, -1) does
        in_floats = _in_floats(call, index)
        if in_floats is None:
            raise
        return in_floats, False

    numbers = _numbers(found.value)
    # A library that returns floats has computed in floats. Python's own integers, which a function
    # of one value gets, have no limit.
    may_overflow = numbers is not None and (numbers.dtype.kind != "f" or call.runs_users_code)
    in_floats = _in_floats(call, index) if may_overflow and not call.is_one_at_a_time else None
    check = None if in_floats is None else _numbers(in_floats.value)
    if in_floats is None or check is None or check.shape != numbers.shape:
        return found, False
    if np.allclose(numbers, check, rtol=1e-9, atol=0, equal_nan=True):
        return found, False
    if np.abs(check[np.isfinite(check)]).max(initial=0) > LARGEST:
        return in_floats, False
    return found, bool(np.isfinite(check).all())
