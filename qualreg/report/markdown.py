"""Reports as Markdown with pipe tables."""

import re
from collections.abc import Sequence

from qualreg.report.tables import Facts, Grid, Section


def escape(text: str) -> str:
    """Keep text from being read as markup, HTML or mathematics."""
    text = re.sub(r"([\\`*_\[\]|$~#])", r"\\\1", text)
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _table(title: str, rows: Sequence[Sequence[str]], align: Sequence[str]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (rows[0], align, *rows[1:])]
    if title:
        lines.insert(0, f"### {escape(title)}\n")
    return "\n".join(lines)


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


def render(title: str, sections: Sequence[Section], notes: Sequence[str]) -> str:
    """Return the report as Markdown."""
    parts = [f"## {escape(title)}"]
    for section in sections:
        if isinstance(section, str):
            parts.append(escape(section))
        else:
            parts.append(_grid(section) if isinstance(section, Grid) else _facts(section))
    if notes:
        parts += ["Notes:", "\n".join(f"{i}. {escape(note)}" for i, note in enumerate(notes, 1))]
    return "\n\n".join(parts) + "\n"
