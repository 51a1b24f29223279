"""The text of a formula to a `Formula`. patsy expands the operators, and we read the rest."""

import ast
from collections.abc import Callable
from typing import Any

import patsy

from qualreg.design.expression import Expression, Scope
from qualreg.design.factors import Factor
from qualreg.design.formula import Formula, Term, Unit
from qualreg.errors import QualregError, listing

UnitReader = Callable[[ast.expr, Scope, str], Unit]


def expand_operators(text: str, scope: Scope) -> patsy.ModelDesc:
    """Let patsy expand the operators of a formula."""
    if not isinstance(text, str):
        raise QualregError(
            f"The formula must be text such as 'y ~ C(a) + x', not {type(text).__name__}."
        )
    try:
        return patsy.ModelDesc.from_formula(" ".join(scope.hide_quotes(text).splitlines()))
    except Exception as error:  # patsy lets the tokenizer's own errors through
        raise QualregError(f"Cannot read the formula: {scope.show_quotes(str(error))}") from None


def read_factor(tree: ast.expr, scope: Scope, name: str | None = None, **options: Any) -> Factor:
    """Bind one expression. The options of an outermost ``C()`` are evaluated once, here."""
    name = name or scope.show_quotes(ast.unparse(tree))
    match tree:
        case ast.Call(ast.Name("C"), [inner, *rest], keywords):
            given = dict(zip(("contrast", "levels"), rest, strict=False))
            given |= {str(keyword.arg): keyword.value for keyword in keywords}
            if unknown := given.keys() - {"contrast", "levels"}:
                raise QualregError(
                    f"{name}: C() takes contrast and levels, not {listing(unknown)}."
                )
            options |= {key: scope.constant(node) for key, node in given.items()}
            expression = Expression.bind(inner, scope, scope.show_quotes(ast.unparse(inner)))
            return Factor(expression, name, **(options | {"categorical": True}))
    return Factor(Expression.bind(tree, scope, name), **options)


def read_unit(tree: ast.expr, scope: Scope, name: str) -> Unit:
    """Bind one of patsy's factors."""
    match tree:
        case ast.Call(ast.Name("shared"), arguments, keywords):
            members = [read_factor(node, scope, categorical=True) for node in arguments]
            if keywords or len({m.bare for m in members}) < max(len(members), 2):
                raise QualregError(f"{name}: shared() takes two or more different classifications.")
            return Unit(name, tuple(members))
    return Unit(name, (read_factor(tree, scope, name),))


def parse(text: str, scope: Scope, reader: UnitReader = read_unit) -> Formula:
    """Read a formula."""
    description = expand_operators(text, scope)
    if not description.lhs_termlist:
        raise QualregError(f"The formula {text!r} has no outcome. Write it as 'y ~ x'.")
    if not description.rhs_termlist:
        raise QualregError(f"The formula {text!r} has nothing on its right side. Add a term.")
    units: dict[str, Unit] = {}

    def read(term: patsy.Term) -> Term:
        for factor in term.factors:
            if factor.code not in units:
                name = scope.show_quotes(factor.code)
                units[factor.code] = reader(scope.parse(factor.code), scope, name)
        return tuple(units[factor.code] for factor in term.factors)

    outcomes = tuple(unit for term in description.lhs_termlist for unit in read(term))
    terms = tuple(read(term) for term in description.rhs_termlist if term.factors)
    intercept = "Intercept" if patsy.INTERCEPT in description.rhs_termlist else None
    return Formula(text, outcomes, terms, intercept)
