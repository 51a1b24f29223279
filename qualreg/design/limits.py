"""Limits on the size of a formula, set well above real use.

Past them, reading a formula would take minutes or overflow Python's stack.
"""

import ast
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from qualreg.errors import QualregError

MAX_CHARACTERS = 100_000
MAX_TERMS = 10_000
MAX_TERM_WIDTH = 50  # variables in one interaction
MAX_CROSSED_CLASSIFICATIONS = 10  # patsy's time grows eightfold with each further one
MAX_NESTING = 50  # brackets, calls and the like, inside one another
MAX_OPERATORS = 1_000  # in a row within one variable, as in I(a + b + ...)
MAX_PRODUCTS = 150_000  # pairs of terms multiplied while the operators are expanded


def too_large(what: str, remedy: str) -> QualregError:
    """Return the error for a formula that is past a limit."""
    return QualregError(f"The formula is too large: {what}. {remedy}")


def too_deep() -> QualregError:
    """Return the error for a formula that is nested too deeply."""
    what = f"it is nested more than {MAX_NESTING} deep"
    return too_large(what, "Compute that part as a column of the data first.")


def too_many_operators() -> QualregError:
    """Return the error for one variable that is computed by too many steps."""
    what = f"one variable has more than {MAX_OPERATORS:,} operators in a row"
    return too_large(what, "Compute it as a column of the data first, as with data.sum(axis=1).")


def check_length(text: str) -> None:
    """Raise if a formula has too many characters."""
    if len(text) > MAX_CHARACTERS:
        what = f"it has {len(text):,} characters, and the limit is {MAX_CHARACTERS:,}"
        raise too_large(what, "Pass the columns as exog to the model's class instead.")


def check_code(tree: ast.AST) -> None:
    """Raise if one variable's code is too deep. ``a + b + c`` is a row, and is not nesting."""
    waiting = [(tree, 0, 0)]
    while waiting:
        node, nesting, operators = waiting.pop()
        if nesting > MAX_NESTING:
            raise too_deep()
        if operators > MAX_OPERATORS:
            raise too_many_operators()
        for child in ast.iter_child_nodes(node):
            if isinstance(node, ast.BinOp) and child is node.left:
                waiting.append((child, nesting, operators + 1))
            else:
                waiting.append((child, nesting + isinstance(child, ast.expr), operators))


@contextmanager
def room_for_long_sums() -> Iterator[None]:
    """Let `ast` walk the longest code that is allowed. It recurses three times per operator."""
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(before + 4 * MAX_OPERATORS)
    try:
        yield
    finally:
        sys.setrecursionlimit(before)
