"""Reports as Markdown with pipe tables."""

import re
from collections.abc import Sequence

from qualreg.report.tables import Block, Facts, Grid


def escape(text: str) -> str:
    """Keep text from being read as markup, HTML or mathematics."""
    text = re.sub(r"([\\`*_\[\]|$~#])", r"\\\1", text)
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _table(title: str, rows: Sequence[Sequence[str]], align: Sequence[str]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (rows[0], align, *rows[1:])]
    return "\n".join([f"### {escape(title)}\n"] * bool(title) + lines)


def _grid(table: Grid) -> str:
    rows = [["", *map(escape, table.header)]]
    for line in table.lines:
        name = escape(line.label) if line.cells else f"**{escape(line.label).strip()}**"
        cells = [*map(escape, line.cells)] or [""] * len(table.header)
        rows.append(["&emsp;" * line.depth + name, *cells])
    return _table(table.title, rows, [":--", *["--:"] * len(table.header)])


def _facts(facts: Facts) -> str:
    rows = [[escape(cell) for cell in row] for row in facts.rows()]
    return _table(facts.title, [[""] * len(rows[0]), *rows], [":--", "--:"] * (len(rows[0]) // 2))


def render(title: str, blocks: Sequence[Block], notes: Sequence[str]) -> str:
    """Return the report as Markdown."""
    parts = [f"## {escape(title)}"]
    for block in blocks:
        if isinstance(block, str):
            parts.append(escape(block))
        else:
            parts.append(_grid(block) if isinstance(block, Grid) else _facts(block))
    if notes:
        parts += ["Notes:", "\n".join(f"{i}. {escape(note)}" for i, note in enumerate(notes, 1))]
    return "\n\n".join(parts) + "\n"
