"""Comprehensions, taken apart so that the steps inside them can be checked."""

import ast
import copy
from collections.abc import Iterator

Comprehension = ast.ListComp | ast.GeneratorExp


def plain_loop(node: Comprehension | ast.DictComp) -> tuple[str, ast.expr] | None:
    """Return the name and the source of ``... for name in source``; None for any other kind."""
    match node.generators:
        case [ast.comprehension(ast.Name(name), source, [])]:
            return name, source
    return None


def with_named_sources(node: Comprehension) -> tuple[Comprehension, dict[str, ast.expr]]:
    """Put a name in the place of what is looped over, or of each argument of its ``zip``."""
    node = copy.deepcopy(node)
    sources: dict[str, ast.expr] = {}

    def named(parts: list[ast.expr]) -> Iterator[ast.expr]:
        for part in parts:
            key = f"_source{len(sources)}"
            sources[key] = part
            yield ast.copy_location(ast.Name(key, ast.Load()), part)

    loop = node.generators[0]
    match loop.iter:
        case ast.Call(ast.Name("zip"), parts) if not any(isinstance(p, ast.Starred) for p in parts):
            loop.iter.args = list(named(parts))
        case _:
            (loop.iter,) = named([loop.iter])
    return node, sources
