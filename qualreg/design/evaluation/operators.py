"""Arithmetic, comparisons and logic, as a user of R or Stata expects them."""

import ast
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from qualreg.core.arrays import Array
from qualreg.design.advice import as_python_power
from qualreg.design.evaluation.values import Derived, RowValues, by_row, either, raw
from qualreg.errors import QualregError

FUNCTIONS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.MatMult: operator.matmul,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.Invert: operator.invert,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
LOGIC = (ast.BitAnd, ast.BitOr, ast.BitXor)
_SUMS = (ast.Add, ast.Sub, ast.USub, ast.UAdd)
_BITS = (*LOGIC, ast.LShift, ast.RShift, ast.Invert)


def _is_boolean(value: Any) -> bool:
    if isinstance(value, RowValues):
        return value.kind == "b"
    return isinstance(raw(value), bool | np.bool_)


def _gaps(value: Any) -> Array | None:
    return value.gaps if isinstance(value, RowValues) else None


def _known(value: Any) -> Array:
    """Return the values that are not missing."""
    values = np.asarray(raw(value))
    gaps = _gaps(value)
    return values if gaps is None else values[~gaps]


def is_yes_or_no(value: Any) -> bool:
    """Say whether a value is boolean, or has only the numbers 0 and 1."""
    if _is_boolean(value):
        return True
    known = _known(value)
    return known.dtype.kind in "iuf" and bool(((known == 0) | (known == 1)).all())


def as_integers(value: Any) -> Any:
    """Return yes and no as 1 and 0, and whole floats as integers. Anything else is unchanged."""
    if not isinstance(value, RowValues):
        return int(raw(value)) if _is_boolean(value) else value
    if value.kind == "b":
        return RowValues(value.raw.astype(np.int64), value.unknown)
    if value.kind == "f" and (_known(value) % 1 == 0).all():
        filled = value.raw.fillna(0) if hasattr(value.raw, "fillna") else np.nan_to_num(value.raw)
        return RowValues(filled.astype(np.int64), value.gaps)
    return value


def compute(kind: type, operands: list[Any]) -> Any:
    """Apply an operator. The result is missing wherever an operand is."""
    booleans = [_is_boolean(operand) for operand in operands]
    counts_yeses = kind in _SUMS and all(booleans)  # numpy would take True + True to be True
    works_on_bits = kind in _BITS and not any(booleans)
    if counts_yeses or works_on_bits:
        operands = [as_integers(operand) for operand in operands]
    result = FUNCTIONS[kind](*map(raw, operands))

    rows = [operand for operand in operands if isinstance(operand, RowValues)]
    if not rows:
        derived = [operand.missing for operand in operands if isinstance(operand, Derived)]
        return Derived(result, either(*derived)) if derived else result
    if np.shape(result)[:1] != rows[0].raw.shape[:1]:
        return Derived(result, None)
    gaps = either(*(operand.gaps for operand in rows))
    if gaps is not None and gaps.ndim > 1 and gaps.shape != result.shape:  # as in a matrix product
        gaps = by_row(gaps)
    return RowValues(result, gaps, either(*(operand.asked_about for operand in rows)))


def _answers(value: Any) -> tuple[Any, Any]:
    """Return a yes-or-no value as booleans, and which of them are known."""
    gaps = _gaps(value)
    return raw(value) == 1, True if gaps is None else ~gaps


def logic(kind: type, left: Any, right: Any) -> RowValues:
    """Apply &, | or ^ to two yes-or-no values, as R does.

    One known "no" settles an &, and one known "yes" an |, even if the other side is missing. So
    ``(asked == 1) & (answer > 2)`` is no for those who were not asked.
    """
    a, a_known = _answers(left)
    b, b_known = _answers(right)
    result = FUNCTIONS[kind](a, b)
    unknown = either(_gaps(left), _gaps(right))
    if unknown is not None and kind is not ast.BitXor:
        settling = kind is ast.BitOr
        settled = ((a == settling) & a_known) | ((b == settling) & b_known)
        unknown = either(unknown & ~np.asarray(settled))
    if not _is_boolean(left) and not _is_boolean(right):
        result = result.astype(np.int64)
    asked_about = either(*(getattr(side, "asked_about", None) for side in (left, right)))
    return RowValues(result, unknown, asked_about)


def check_bits(kind: type, left: Any, right: Any, name: str, *, masked: bool) -> list[str]:
    """Check &, | or ^ on values that are not both yes or no, and return any warning.

    With a constant, & and | are a bit mask. `masked` says that an & follows.
    """
    if (
        not isinstance(left, RowValues)
        and not isinstance(right, RowValues)
        and kind is not ast.BitXor
    ):
        return []
    if kind is ast.BitXor and not masked:
        power = as_python_power(name)
        shown = power if "(" in power else f"I({power})"
        raise QualregError(f"In {name}, ^ is Python's exclusive or. For a power write {shown}.")
    if _is_boolean(left) or _is_boolean(right):
        raise QualregError(
            f"{name} joins a condition with numbers other than 0 and 1. Make those a condition "
            "too, as in (a > 1) & (b != 0)."
        )
    if isinstance(left, RowValues) and isinstance(right, RowValues) and not masked:
        return [
            f"{name} combines two numbers bit by bit. For logic make them conditions, as in "
            "(a != 0) & (b != 0). For bits, compute it as a column of the data first."
        ]
    return []


def negate(value: Any, name: str, *, masked: bool) -> Any:
    """Apply ~. On 0 and 1 Python would give -1 and -2, which is right only in a bit mask."""
    if masked or _is_boolean(value) or not isinstance(value, RowValues):
        return compute(ast.Invert, [value])
    if not is_yes_or_no(value):
        raise QualregError(f"In {name}, ~ needs a condition, or 0 and 1. Write x == 0, or -x.")
    return compute(ast.Sub, [1, value])


def check_bar(left: Any, right: Any, name: str) -> str:
    """Check a | outside ``I()``, which elsewhere means fixed effects. Return a warning."""
    groups = name.rpartition("|")[2].strip()
    remedy = f"For an effect of each category of {groups} add the term C({groups})."
    both_vary = isinstance(left, RowValues) and isinstance(right, RowValues)
    if not (both_vary and is_yes_or_no(left) and is_yes_or_no(right)):
        raise QualregError(
            f"In {name}, | is Python's bitwise or: there are no absorbed or random effects. "
            + remedy
        )
    return f"{name} is read as a logical or. To say so write I({name}). {remedy}"
