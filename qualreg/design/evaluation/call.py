"""One call of a function or a method, with its arguments evaluated."""

import ast
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from qualreg.design.evaluation.values import Bundle, RowValues, raw, unpack
from qualreg.errors import QualregError

# The functions and methods that are an operator under another name.
_OPERATORS: dict[str, type] = {
    "add": ast.Add,
    "sub": ast.Sub,
    "subtract": ast.Sub,
    "logical_and": ast.BitAnd,
    "logical_or": ast.BitOr,
}
_ALL_OR_ANY = {"all": ast.BitAnd, "any": ast.BitOr}
_LIBRARIES = {"builtins", "math", "_operator", "numpy", "pandas", "patsy", "scipy"}


def is_users_code(function: Any) -> bool:
    """Say whether we know nothing of what a callable does."""
    if isinstance(function, np.vectorize):
        return is_users_code(function.pyfunc)
    home = getattr(function, "__module__", None) or type(function).__module__
    return str(home).partition(".")[0] not in _LIBRARIES


@dataclass(frozen=True)
class CheckedLambda:
    """A lambda of the formula. Given a column, each step inside it is checked as any other is."""

    as_typed: Callable[[Any], Any]
    on_a_column: Callable[[pd.Series], Any]

    def __call__(self, values: Any) -> Any:
        """Apply it to a column, or to anything else as Python would."""
        return self.on_a_column(values) if isinstance(values, pd.Series) else self.as_typed(values)


@dataclass(frozen=True)
class Call:
    """One call, with its arguments evaluated.

    For ``x.str.upper()`` the `target` is x and the `path` is ("str", "upper"). For a function the
    path is empty. With `arguments` None, the path is only read, as in ``g.cat.codes``.
    """

    target: Any
    path: tuple[str, ...]
    arguments: list[Any] | None
    keywords: dict[str, Any]
    is_comprehension: bool = False

    @property
    def inputs(self) -> list[Any]:
        """Everything that goes into the call."""
        return [self.target, *(self.arguments or []), *self.keywords.values()]

    @property
    def is_method(self) -> bool:
        """Whether it is a method of some rows."""
        return isinstance(self.target, RowValues)

    @property
    def name(self) -> str:
        """The name of the method, or of a library's function. A user's function has none here."""
        if self.path:
            return self.path[-1]
        function = raw(self.target)
        return "" if is_users_code(function) else getattr(function, "__name__", "")

    @property
    def runs_users_code(self) -> bool:
        """Whether it is a user's function, or is given one."""
        return any(callable(raw(value)) and is_users_code(raw(value)) for value in self.inputs)

    @property
    def is_one_at_a_time(self) -> bool:
        """Whether it gives a function the values of one row at a time."""
        if self.is_comprehension or isinstance(self.target, np.vectorize):
            return True
        is_column = self.is_method and self.target.raw.ndim == 1
        has_function = any(callable(raw(value)) for value in self.inputs[1:])
        return is_column and has_function and self.path in (("map",), ("apply",), ("combine",))

    def with_inputs(self, inputs: list[Any]) -> "Call":
        """Return the same call on other `inputs`."""
        target, *rest = inputs
        by_position = len(self.arguments or [])
        arguments = None if self.arguments is None else rest[:by_position]
        keywords = dict(zip(self.keywords, rest[by_position:], strict=True))
        return replace(self, target=target, arguments=arguments, keywords=keywords)

    def run(self, of_rows: Callable[[RowValues], Any]) -> Any:
        """Make the call, with the rows in the form that `of_rows` gives them."""
        found = reduce(getattr, self.path, unpack(self.target, of_rows))
        if self.arguments is None:
            return found
        arguments = [unpack(argument, of_rows) for argument in self.arguments]
        keywords = {key: unpack(value, of_rows) for key, value in self.keywords.items()}
        return found(*arguments, **keywords)


def as_operator(call: Call) -> tuple[type, list[Any]] | None:
    """Recognise an operator on conditions under another name, as in np.all([a, b], axis=0)."""
    kind = _OPERATORS.get(call.name)
    operands = call.inputs if call.is_method else call.inputs[1:]
    if operands and isinstance(operands[0], Bundle):
        if call.name in _ALL_OR_ANY and operands[1:] == [0]:
            kind = _ALL_OR_ANY[call.name]
        elif call.name == "reduce" and len(operands) == 1:
            kind = _OPERATORS.get(getattr(getattr(call.target, "__self__", None), "__name__", ""))
        operands = operands[0].items
    are_conditions = all(getattr(value, "kind", "") == "b" for value in operands)
    return (kind, operands) if kind and are_conditions and len(operands) > 1 else None


def refuse_extra_argument(call: Call, name: str) -> None:
    """Refuse np.maximum(a, b, c), in which numpy takes c as the place for the result."""
    function = raw(call.target)
    if function is sum and isinstance((call.arguments or [None])[0], RowValues):
        if len(call.inputs) > 2:
            raise QualregError(f"In {name}, sum() adds over rows. Write I(a + b).")
    elif isinstance(function, np.ufunc) and len(call.arguments or []) > function.nin:
        raise QualregError(
            f"In {name}, np.{function.__name__} takes {function.nin} argument(s), and "
            "would ignore the next. Call it twice, or use np.log2 or np.log10 for a base."
        )
