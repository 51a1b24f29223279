"""Formulas and (endog, exog) pairs as lists of terms."""

import ast
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import patsy

from qualreg.design.expression import Expression, Scope
from qualreg.design.factors import Factor
from qualreg.design.tables import as_table, library, vector
from qualreg.errors import QualregError, listing


@dataclass(frozen=True)
class Unit:
    """What patsy calls a factor: one variable, or in ``shared(a, b)`` several."""

    name: str
    members: tuple[Factor, ...]

    def __hash__(self) -> int:
        return hash(self.name)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Unit) and self.name == other.name

    @property
    def bare(self) -> str:
        """The name without ``C()`` and backticks."""
        return self.members[0].bare if len(self.members) == 1 else self.name


Term = tuple[Unit, ...]


def term_name(term: Term) -> str:
    """Name a term as patsy does."""
    return ":".join(unit.name for unit in term)


@dataclass(frozen=True)
class Formula:
    """The two sides of a model.

    Attributes
    ----------
    text
        As typed; None for a model made from arrays.
    terms
        In the order written, without the intercept.
    intercept
        The name of the constant column, if there is one.
    intercept_at
        For a model made from arrays, how many terms come before the constant.
    nest
        The classification in which all other terms are nested.
    """

    text: str | None
    outcomes: tuple[Unit, ...]
    terms: tuple[Term, ...]
    intercept: str | None
    intercept_at: int = 0
    nest: Unit | None = None

    @property
    def units(self) -> list[Unit]:
        """The distinct units of the right side."""
        return list(dict.fromkeys(unit for term in self.terms for unit in term))

    @property
    def regressors(self) -> list[Factor]:
        """The factors of the right side."""
        return [factor for unit in self.units for factor in unit.members]

    @property
    def outcome(self) -> Factor:
        """The one factor of the left side."""
        factors = [factor for unit in self.outcomes for factor in unit.members]
        if len(factors) != 1:
            raise QualregError(
                f"This model takes one outcome, but the formula has "
                f"{listing(f.name for f in factors)}. Write I(a + b) for a sum; sur and corals "
                "take several outcomes."
            )
        return factors[0]

    @property
    def exog_columns(self) -> list[str]:
        """The columns of the `exog` that the model was made from."""
        names = [term_name(term) for term in self.terms]
        names[self.intercept_at : self.intercept_at] = [self.intercept] if self.intercept else []
        return names

    def with_terms(self, terms: Iterable[Term]) -> "Formula":
        """Return the formula with another right side."""
        terms = tuple(terms)
        if self.text is None:
            return replace(self, terms=terms, intercept_at=0)
        right = [*([] if self.intercept else ["0"]), *map(term_name, terms)] or ["1"]
        left = " + ".join(unit.name for unit in self.outcomes)
        return replace(self, text=f"{left} ~ {' + '.join(right)}", terms=terms)

    def with_categorical_outcome(self) -> "Formula":
        """Return the formula with its outcome read as categories."""
        old = self.outcome
        if old.categorical:
            return self
        return replace(
            self, outcomes=(Unit(old.name, (Factor(old.expression, categorical=True),)),)
        )

    def nested_in(self, unit: Unit) -> "Formula":
        """Return the formula with separate effects in each category of `unit`."""
        if any(set(unit.members[0].inputs) & set(f.inputs) for f in self.regressors):
            raise QualregError(
                f"by={unit.bare!r} is also in the formula. Take it out there: the groups get "
                "their own effects anyway."
            )
        nested = self.with_terms([(unit,), *((unit, *term) for term in self.terms)])
        return replace(nested, nest=unit)


def describe(text: str, scope: Scope) -> patsy.ModelDesc:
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


def column_unit(name: str, *, categorical: bool = False) -> Unit:
    """Return the unit of a column that is used as it is."""
    return Unit(name, (Factor(Expression.of_column(name), categorical=categorical),))


def parse(
    text: str, scope: Scope, reader: Callable[[ast.expr, Scope, str], Unit] = read_unit
) -> Formula:
    """Read a formula."""
    description = describe(text, scope)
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


def as_frame(values: Any, names: Callable[[int], list[str]]) -> pd.DataFrame:
    """Return an array, a Series or a table as a DataFrame with text column names."""
    if isinstance(values, pd.Series):
        return values.to_frame(names(1)[0] if values.name is None else str(values.name))
    if hasattr(values, "columns") or hasattr(values, "keys") or library(values) == "pyarrow":
        return as_table(values).rename(columns=str)
    if np.ndim(values) not in (1, 2):
        raise QualregError(f"endog and exog must have 1 or 2 dimensions, not {np.ndim(values)}.")
    frame = pd.DataFrame(values)
    return frame.set_axis(names(frame.shape[1]), axis=1)


def from_arrays(endog: Any, exog: Any) -> tuple[Formula, pd.DataFrame]:
    """Read an (endog, exog) pair: each column of `exog` is a term, and no constant is added."""
    if isinstance(endog, str):
        raise QualregError("The class takes arrays. For a formula use from_formula(formula, data).")
    left = as_frame(endog, lambda k: ["y"] if k == 1 else [f"y{j + 1}" for j in range(k)])
    right = as_frame(exog, lambda k: [f"x{j + 1}" for j in range(k)])
    ones = [j for j, (_, c) in enumerate(right.items()) if c.dtype.kind in "iuf" and c.eq(1).all()]
    if ones and not hasattr(exog, "columns") and not hasattr(exog, "keys"):
        names = [f"x{j + 1}" for j in range(right.shape[1] - 1)]
        right.columns = [*names[: ones[0]], "const", *names[ones[0] :]]
    if library(exog) != "pandas" and len(left) == len(right):
        right.index = left.index
    if clash := set(left.columns) & set(right.columns):
        raise QualregError(f"{listing(clash)} is in both endog and exog. Rename or drop it.")
    table = right.copy(deep=False)
    for name, values in left.items():
        table[name] = vector(values if library(endog) == "pandas" else values.array, right, "endog")
    at = ones[0] if ones else None
    terms = tuple((column_unit(name),) for j, name in enumerate(right.columns) if j != at)
    outcomes = tuple(column_unit(name) for name in left.columns)
    return Formula(None, outcomes, terms, None if at is None else right.columns[at], at or 0), table
