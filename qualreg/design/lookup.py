"""Find the terms and columns that a user names."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from qualreg.core.rows import Array
from qualreg.design.design import Design
from qualreg.design.expression import Scope
from qualreg.design.formula import Term, Unit, describe, term_name
from qualreg.errors import QualregError, listing, suggestion


def _plain(name: str) -> str:
    return re.sub(r"[\s`]", "", name).replace('"', "'")


def _split(text: str) -> list[list[str]]:
    """Expand a piece of a formula into terms, each a list of names."""
    scope = Scope(pd.DataFrame(), {})
    terms = describe(text, scope).rhs_termlist
    return [[scope.show_quotes(f.code) for f in term.factors] for term in terms if term.factors]


def _find_unit(name: str, units: Sequence[Unit], terms: Sequence[Term]) -> Unit:
    """Match a name as written, else as a bare variable, else as a transform's one input."""
    spellings = (
        lambda unit: [unit.name],
        lambda unit: [unit.bare],
        lambda unit: unit.members[0].inputs if len(unit.members) == 1 else [],
    )
    for spelling in spellings:
        found = [u for u in units if [_plain(s) for s in spelling(u)] == [_plain(name)]]
        if len(found) == 1:
            return found[0]
        if found:
            raise QualregError(
                f"{name!r} is ambiguous. Write one of {listing(u.name for u in found)}."
            )
    known = dict.fromkeys([*map(term_name, terms), *(unit.bare for unit in units)])
    raise QualregError(f"The model has no term {name!r}. {suggestion(name, known)}")


def find_terms(design: Design, text: str) -> list[Term]:
    """Return the terms in a piece of a formula, such as ``"educ + age"``."""
    if not isinstance(text, str):
        raise QualregError(f"A term is named by text, such as 'C(educ)', not by {text!r}.")
    formula, found = design.formula, []
    whole = any(_plain(text) in (_plain(u.name), _plain(u.bare)) for u in formula.units)
    for names in [[text]] if whole else _split(text):
        units = {_find_unit(name, formula.units, design.terms) for name in names}
        units |= {formula.nest} if formula.nest else set()
        term = next((term for term in design.terms if set(term) == units), None)
        if term is None:
            known = listing(map(term_name, design.terms), 20)
            raise QualregError(f"The model has no term {':'.join(names)!r}. It has {known}.")
        found.append(term)
    if not found:
        raise QualregError(
            f"{text!r} names no term. {suggestion(text, map(term_name, design.terms))}"
        )
    return found


def find_term(design: Design, name: str) -> Term:
    """Return the one term with this name."""
    found = find_terms(design, name)
    if len(found) > 1:
        raise QualregError(f"{name!r} names {len(found)} terms. Name one.")
    return found[0]


def find_columns(design: Design, names: str | Iterable[str]) -> Array:
    """Return the positions of the named terms and columns."""
    places = {_plain(name): j for j, name in enumerate(design.names)}
    columns: list[int] = []
    for name in [names] if isinstance(names, str) else names:
        if isinstance(name, str) and name in design.names:
            columns.append(design.names.index(name))
        elif isinstance(name, str) and _plain(name) in places:
            columns.append(places[_plain(name)])
        elif (
            isinstance(name, str)
            and name.endswith("]")
            and name not in map(term_name, design.terms)
        ):
            raise QualregError(
                f"The model has no column {name!r}. {suggestion(name, design.names)}"
            )
        else:
            columns.extend(j for term in find_terms(design, name) for j in design.columns[term])
    if not columns:
        raise QualregError("Name at least one term or column.")
    return np.unique(columns)
