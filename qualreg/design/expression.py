"""One piece of Python code in a formula, bound to the columns and the names that it uses.

Each column is replaced by a placeholder before the code is compiled. A column may therefore have
any name, even that of a function, and no name or value from the data is ever run as code.
"""

import ast
import builtins
import re
import unicodedata
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins

from qualreg.design.patsy_adapter import forget_training_rows, new_transform
from qualreg.design.portable import Portable
from qualreg.design.tables import column, is_dask, is_vector, library, vector
from qualreg.errors import QualregError, caller, suggestion

_DEFAULTS = {
    "np": np,
    "pd": pd,
    **{name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__},
}
_QUOTED = re.compile(r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|`([^`]*)`""")
_PLACEHOLDER = re.compile(r"_quoted(\d+)_")
_HANDLES_MISSING = re.compile(
    r"isna|isnull|notna|notnull|isnan|isfinite|fill|nan_to_num|combine_first|interpolate|shift"
)


@dataclass
class Scope:
    """What the names in a formula can mean: a column of `table`, else the caller's variable."""

    table: Any
    variables: Mapping[str, Any]
    quoted: list[str] = field(default_factory=list)

    @classmethod
    def of_caller(cls, table: Any) -> "Scope":
        """Look names up where the user called qualreg."""
        frame = caller()[0]
        return cls(table, ChainMap(dict(frame.f_locals), frame.f_globals))

    def hide_quotes(self, text: str) -> str:
        """Replace each name in backticks by an identifier."""

        def hide(match: re.Match[str]) -> str:
            if match[2] is None:
                return match[0]
            if match[2] not in self.quoted:
                self.quoted.append(match[2])
            return f"_quoted{self.quoted.index(match[2])}_"

        return _QUOTED.sub(hide, text)

    def show_quotes(self, text: str) -> str:
        """Put the backticks back."""
        return _PLACEHOLDER.sub(lambda match: f"`{self.quoted[int(match[1])]}`", text)

    def parse(self, code: str) -> ast.expr:
        """Parse one expression."""
        try:
            return ast.parse(code.strip(), mode="eval").body
        except SyntaxError:
            shown = self.show_quotes(code)
            raise QualregError(
                f"Cannot read {shown!r} in the formula. If it is a column name, put it in "
                f"backticks: `{shown}`."
            ) from None

    def lookup(self, name: str, *, called: bool = False) -> Any:
        """Return the object that a name outside the data stands for."""
        for source in (self.variables, _DEFAULTS, vars(builtins)):
            if name in source and (callable(source[name]) or not called):
                return source[name]
        if called:
            hint = f"Write np.{name}(...)." if hasattr(np, name) else "Define or import it first."
            raise QualregError(f"The formula calls {name}(), which is unknown. {hint}")
        raise self.no_column(name)

    def no_column(self, name: str) -> QualregError:
        """Return the error for an unknown name."""
        hint = suggestion(name, self.table.columns)
        return QualregError(f"The data have no column {name!r}. {hint}")

    def column_of(self, node: ast.expr) -> str | None:
        """Return the column that a name, a name in backticks or `Q("name")` refers to."""
        match node:
            case ast.Call(ast.Name("Q"), [ast.Constant(str(name))]):
                return name
            case ast.Name(name) if quoted := _PLACEHOLDER.fullmatch(name):
                return self.quoted[int(quoted[1])]
            case ast.Name(name) if name in self.table.columns:
                return name
            case ast.Name(name) if not name.isascii() or name not in self.variables:
                # Python normalises identifiers, so a column's own spelling may differ.
                texts = (c for c in self.table.columns if isinstance(c, str))
                return next((c for c in texts if unicodedata.normalize("NFKC", c) == name), None)
        return None

    def constant(self, node: ast.expr) -> Any:
        """Evaluate an argument that uses no column."""
        names = {n.id for n in ast.walk(node) if isinstance(n, ast.Name)} - _bound_names(node)
        called = {getattr(n.func, "id", None) for n in ast.walk(node) if isinstance(n, ast.Call)}
        namespace = {name: self.lookup(name, called=name in called) for name in names}
        return _run(ast.unparse(node), namespace, ast.unparse(node))


def _bound_names(tree: ast.AST) -> set[str]:
    nodes = list(ast.walk(tree))
    stored = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    return stored | {n.arg for n in nodes if isinstance(n, ast.arg)}


def _run(code: str, namespace: dict[str, Any], name: str) -> Any:
    try:
        with np.errstate(all="ignore"):  # NaN and infinity are reported with the column's name
            return eval(code, namespace)
    except QualregError:
        raise
    except Exception as error:
        message = f"Cannot evaluate {name}: {type(error).__name__}: {error}"
        raise QualregError(message) from error


class Expression(Portable):
    """Compiled code with its inputs.

    Attributes
    ----------
    inputs
        The column behind each placeholder. A vector of the caller's counts as a column.
    transforms
        patsy's stateful transforms, innermost first, each with the call that trains it.
    handles_missing
        Whether the code, and not qualreg, decides what a missing input gives.
    """

    def __init__(self, name: str, code: str, inputs: dict[str, str]) -> None:
        self.name = name
        self.code = code
        self.inputs = inputs
        self.namespace: dict[str, Any] = {}
        self.vectors: dict[str, pd.Series] = {}
        self.transforms: list[tuple[str, str]] = []
        self.handles_missing = False
        self.multiplies = False

    @classmethod
    def of_column(cls, name: str) -> "Expression":
        """Refer to one column as it is."""
        return cls(name, "_column0", {"_column0": name})

    @classmethod
    def bind(cls, tree: ast.expr, scope: Scope, name: str) -> "Expression":
        """Resolve the names in parsed code."""
        self = cls(name, "", {})
        self.multiplies = any(isinstance(n, ast.Pow | ast.Mult) for n in ast.walk(tree))
        binder = _Binder(self, scope, _bound_names(tree))
        self.code = ast.unparse(binder.visit(scope.parse(ast.unparse(tree))))
        if isinstance(tree, ast.Name) and not self.inputs:
            value = self.namespace[tree.id]
            if np.ndim(value) == 0:
                raise scope.no_column(tree.id)
        return self

    @property
    def is_column(self) -> bool:
        """Whether the code is just a column."""
        return self.code in self.inputs

    def columns(self, frame: pd.DataFrame, *, fitting: bool) -> dict[str, pd.Series]:
        """Fetch the inputs. New data must hold the caller's vectors as columns."""
        vectors = self.vectors if fitting else {}
        return {
            key: vectors[name] if name in vectors else column(frame, name)
            for key, name in self.inputs.items()
        }

    def run(self, columns: Mapping[str, Any]) -> Any:
        """Evaluate the code."""
        return _run(self.code, {**self.namespace, **columns}, self.name)

    def train(self, columns: Mapping[str, Any]) -> None:
        """Let each stateful transform learn its mean, knots and the like."""
        for key, code in self.transforms:
            self.namespace[key] = type(self.namespace[key])()
            _run(code, {**self.namespace, **columns}, self.name)
            _run(f"{key}.memorize_finish()", dict(self.namespace), self.name)

    def remove_data(self, rows: int) -> None:
        """Forget whatever holds a value per row."""
        self.vectors = {}
        for key, value in list(self.namespace.items()):
            if getattr(value, "shape", ()) and not callable(value) and _length(value) == rows:
                del self.namespace[key]
            else:
                forget_training_rows(value)


def _length(value: Any) -> int | None:
    return None if isinstance(value, ModuleType) or is_dask(value) else len(value)


class _Binder(ast.NodeTransformer):
    def __init__(self, expression: Expression, scope: Scope, local: set[str]) -> None:
        self.expression = expression
        self.scope = scope
        self.local = local

    def _input(self, name: str) -> ast.Name:
        inputs = self.expression.inputs
        key = next((k for k, v in inputs.items() if v == name), f"_column{len(inputs)}")
        inputs[key] = name
        return ast.Name(key)

    def _column(self, node: ast.expr) -> ast.Name | None:
        name = self.scope.column_of(node)
        if name is not None and name not in self.scope.table.columns:
            raise self.scope.no_column(name)
        return None if name is None else self._input(name)

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id in self.local:
            return node
        if found := self._column(node):
            return found
        value = self.scope.lookup(node.id)
        table = self.scope.table
        if is_vector(value) and not is_dask(table) and len(value) == len(table):
            labelled = isinstance(value, pd.Series) and not value.index.isin(table.index).any()
            if not labelled:  # else it is a look-up table that happens to be as long
                self.expression.vectors[node.id] = vector(value, table, node.id).copy()
                return self._input(node.id)
        self.expression.namespace[node.id] = value
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        self.expression.handles_missing |= bool(_HANDLES_MISSING.search(node.attr))
        match node.value:
            case ast.Name("np" | "pd" as name) if not hasattr(pd.Series, node.attr):
                self.expression.namespace[name] = self.scope.lookup(name)  # not a column so named
                return node
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if found := self._column(node):
            return found
        node.args = [self.visit(argument) for argument in node.args]
        node.keywords = [self.visit(keyword) for keyword in node.keywords]
        expression = self.expression
        function: Any = None
        match node.func:
            case ast.Name(name) if name not in self.local:
                function = expression.namespace[name] = self.scope.lookup(name, called=True)
                home = getattr(function, "__module__", None) or library(function)
                ours = home.partition(".")[0] in ("builtins", "numpy", "pandas", "patsy", "scipy")
                expression.handles_missing |= not ours or bool(_HANDLES_MISSING.search(name))
            case _:
                node.func = self.visit(node.func)
                match node.func:
                    case ast.Attribute(ast.Name(owner), attribute):
                        function = getattr(expression.namespace.get(owner), attribute, None)
        transform = new_transform(function)
        if transform is not None:
            key = f"_transform{len(expression.transforms)}"
            expression.namespace[key] = transform
            node.func = ast.Attribute(ast.Name(key), "memorize_chunk")
            expression.transforms.append((key, ast.unparse(node)))
            node.func = ast.Attribute(ast.Name(key), "transform")
        return node
