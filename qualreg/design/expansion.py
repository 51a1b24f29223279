"""A formula's operators, expanded into a list of terms (Wilkinson and Rogers, 1973).

    a + b      both terms                   a:b        their interaction
    a * b      a + b + a:b                  a / b      a + a:b
    a - b      a without b                  (a + b + c)**2      all interactions up to two
    1, 0       the intercept, and none

These look like arithmetic but are not, and that is the commonest mistake in a formula. So where
the operators would lose part of what was typed, there is a warning or an error that shows ``I()``.
patsy reads the text, and the terms come in patsy's order.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from qualreg.design import limits
from qualreg.design.advice import as_python_power, with_advice
from qualreg.design.patsy_adapter import leaf_code, parse_operators
from qualreg.errors import QualregError, warn

# The code of each of a term's variables.
Codes = tuple[str, ...]


@dataclass
class TermList:
    """Distinct terms in order. a:b and b:a are one term.

    `intercept` is True after a 1, False after a 0 or - 1, and None if nothing was said.
    """

    by_variables: dict[frozenset[str], Codes] = field(default_factory=dict)
    intercept: bool | None = None

    @property
    def terms(self) -> list[Codes]:
        """The terms, without the intercept."""
        return list(self.by_variables.values())

    def add(self, terms: list[Codes]) -> None:
        """Append the terms that are new."""
        for term in terms:
            self.by_variables.setdefault(frozenset(term), term)
        if len(self.by_variables) > limits.MAX_TERMS:
            what = f"it has more than {limits.MAX_TERMS:,} terms"
            raise limits.too_large(what, "Lower the order of its interactions.")


class Quotient(NamedTuple):
    """An ``a / b`` as it was typed, and the variables of a."""

    text: str
    left: Codes


class Expanded(NamedTuple):
    """A formula's outcomes, its right side, and each ``/`` in that."""

    outcomes: list[str]
    right: TermList
    quotients: list[Quotient]


def expand(text: str, show: Callable[[str], str]) -> Expanded:
    """Expand a formula, or a right side alone. `show` prepares a part of it for a message."""
    try:
        tree = parse_operators(text)
    except Exception as error:  # patsy lets the tokenizer's own errors through
        reason = str(error) or str(error.__context__)  # from Python 3.12 it fails an assertion
        if "too many nested" in reason:
            raise limits.too_deep() from None
        message = f"Cannot read the formula: {show(reason)}\n"
        raise QualregError(with_advice(message, show(text))) from None
    expander = _Expander(text, show)
    outcomes = expander.outcomes(tree.args[0]) if len(tree.args) == 2 else []
    return Expanded(outcomes, expander.expand(tree.args[-1], depth=0), expander.quotients)


def _is_leaf(node: Any) -> bool:
    return not node.args


def _leaves(node: Any) -> list[Any]:
    leaves = []
    waiting = [node]
    while waiting:
        node = waiting.pop()
        waiting += reversed(node.args)
        if _is_leaf(node):
            leaves.append(node)
    return leaves


class _Expander:
    def __init__(self, text: str, show: Callable[[str], str]) -> None:
        self.text = text
        self.show = show
        self.quotients: list[Quotient] = []
        self.products = 0

    def typed(self, node: Any) -> str:
        """Return a part of the formula as the user typed it."""
        start = node.origin.start
        end = node.origin.end
        # A part that begins or ends in brackets may have only one of them.
        unclosed = self.text.count("(", start, end) - self.text.count(")", start, end)
        part = "(" * -unclosed + self.text[start:end] + ")" * unclosed
        return self.show(part if len(part) <= 200 else f"{part[:200]} ...")

    def outcomes(self, node: Any) -> list[str]:
        """Read the left side, on which only + has a meaning."""
        waiting = [node]
        while waiting:
            part = waiting.pop()
            if part.type == "~":
                raise self.not_arithmetic(part)
            if part.type not in ("+", "PYTHON_EXPR"):
                typed = self.typed(node)
                raise QualregError(
                    f"Left of ~, {typed} is not arithmetic. For one outcome computed in that way "
                    f"write I({as_python_power(typed)}) ~ ..."
                )
            waiting += part.args
        codes = [leaf_code(leaf) for leaf in _leaves(node)]
        if len(set(codes)) < len(codes):
            typed = self.typed(node)
            raise QualregError(f"{typed} has one outcome twice. For their sum write I({typed}).")
        return codes

    def expand(self, node: Any, depth: int) -> TermList:
        """Expand a part of the right side."""
        if depth > limits.MAX_NESTING:
            raise limits.too_deep()
        # a + b + c is ((a + b) + c). Go down its left edge in a loop, since it may be very long.
        operations = []
        while len(node.args) == 2:
            operations.append(node)
            node = node.args[0]
        result = self.operand(node, depth, within=operations[-1] if operations else node)
        for operation in reversed(operations):
            result = self.apply(operation, result, depth)
        return result

    def operand(self, node: Any, depth: int, within: Any) -> TermList:
        """Expand a variable, a 0 or a 1, or something with a sign."""
        result = TermList()
        if node.type == "PYTHON_EXPR":
            result.add([(leaf_code(node),)])
        elif node.type in ("ONE", "ZERO"):
            result.intercept = node.type == "ONE"
        elif node.type == "+":
            return self.expand(node.args[0], depth + 1)
        elif node.type == "-" and node.args[0].type in ("ONE", "ZERO"):
            result.intercept = node.args[0].type == "ZERO"
        else:
            raise self.not_arithmetic(within)
        return result

    def not_arithmetic(self, node: Any) -> QualregError:
        if node.type == "~":
            return QualregError("Cannot read the formula: it has more than one ~ outside I().")
        typed = as_python_power(self.typed(node))
        return QualregError(
            f"Cannot read the formula: its operators add, remove and cross terms, so {typed} has "
            "no meaning. For arithmetic put it inside I(), as in I(x / 100) or I(x**0.5)."
        )

    def apply(self, node: Any, left: TermList, depth: int) -> TermList:
        """Apply an operator to the terms on its left, which it may change, and to its right."""
        if node.type == "**":
            return self.power(node, left)
        if node.type == "~" or node.args[1].type == "NUMBER":
            raise self.not_arithmetic(node)
        right = self.expand(node.args[1], depth + 1)
        if node.type == "+":
            left.add(right.terms)
            if right.intercept is not None:
                left.intercept = right.intercept
            return left
        if node.type == "-":
            return self.remove(node, left, right)
        if left.intercept or right.intercept or not left.terms or not right.terms:
            raise self.not_arithmetic(node)
        return self.cross(node, left, right)

    def remove(self, node: Any, left: TermList, right: TermList) -> TermList:
        removed = [left.by_variables.pop(variables, None) for variables in right.by_variables]
        if removed and not any(removed):
            warn(
                f"- {self.typed(node.args[1])} removes a term that the formula does not have, so "
                "it does nothing. For a difference write I(a - b)."
            )
        if right.intercept or node.args[1].type == "ZERO":
            left.intercept = not right.intercept
        return left

    def interactions(self, left: list[Codes], right: list[Codes]) -> list[Codes]:
        """Return each term on the left crossed with each on the right."""
        self.products += len(left) * len(right)
        if self.products > limits.MAX_PRODUCTS:
            what = f"expanding it takes more than {limits.MAX_PRODUCTS:,} products of terms"
            raise limits.too_large(what, "Lower the order of its interactions.")
        crossed = [tuple(dict.fromkeys(a + b)) for a in left for b in right]
        if any(len(term) > limits.MAX_TERM_WIDTH for term in crossed):
            what = f"a term has more than {limits.MAX_TERM_WIDTH} variables"
            raise limits.too_large(what, "Compute their product as a column of the data first.")
        return crossed

    def cross(self, node: Any, left: TermList, right: TermList) -> TermList:
        """Expand a:b, a * b or a / b."""
        crossed_with = left.terms
        if node.type == "/":  # within all the variables on the left together
            variables = tuple(dict.fromkeys(code for term in left.terms for code in term))
            crossed_with = [variables]
            self.quotients.append(Quotient(self.typed(node), variables))
        self.warn_of_a_square(node, left, right)

        # A 0 or - 1 counts wherever it stands, as in R.
        result = TermList(intercept=right.intercept if left.intercept is None else left.intercept)
        if node.type != ":":
            result.add(left.terms)
        if node.type == "*":
            result.add(right.terms)
        result.add(self.interactions(crossed_with, right.terms))
        return result

    def warn_of_a_square(self, node: Any, left: TermList, right: TermList) -> None:
        """Warn if one variable is crossed with itself, as in x * x or x:z:x."""
        if len(right.terms) == 1 and set(right.terms[0]) <= set(left.terms[-1]):
            typed_on_left = {leaf_code(leaf) for leaf in _leaves(node.args[0])}
            if typed_on_left == set(left.terms[-1]):
                name = self.show(right.terms[0][0])
                warn(
                    f"In {self.typed(node)}, {name} crossed with itself is just {name}. For its "
                    f"square write I({name}**2)."
                )

    def power(self, node: Any, left: TermList) -> TermList:
        """Expand (a + b + c)**n into all interactions of up to n of the terms."""
        exponent = node.args[1]
        is_whole = _is_leaf(exponent) and leaf_code(exponent).isdecimal()
        order = int(leaf_code(exponent)[:9]) if is_whole else 0
        if order < 1 or left.intercept or not left.terms:
            raise self.not_arithmetic(node)
        base = left.terms
        if len(base) == 1 and order > 1:
            typed = as_python_power(self.typed(node))
            warn(
                f"{typed} crosses a term with itself, which adds nothing. For the power write "
                f"I({typed})."
            )
        result = TermList(intercept=left.intercept)
        result.add(base)
        newest = base
        for _ in range(min(order, len(base)) - 1):
            known = len(result.by_variables)
            for term in base:  # a few at a time, so that the limit on terms stops it early
                result.add(self.interactions([term], newest))
            newest = result.terms[known:]
        return result
