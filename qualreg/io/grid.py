"""From rows of cells, as a text file or a worksheet holds them, to named columns."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from qualreg.core.arrays import Array
from qualreg.errors import QualregError, listing, warn
from qualreg.io.cells import clean, looks_numeric

Record = tuple[int, Sequence[Any]]

_HEAD_ROWS = 200
_BLOCK_ROWS = 50_000


def _filled(cells: Sequence[Any]) -> list[int]:
    return [j for j, cell in enumerate(cells) if clean(cell) != ""]


def _find_header(head: Sequence[Record]) -> int:
    """Return the place of the header: after any title, comments or block of notes."""
    filled = [_filled(cells) for _, cells in head]
    spans = Counter(len(used) for used in filled if len(used) > 1)
    width = spans.most_common(1)[0][0] if spans else 1
    left = min((used[0] for used in filled if len(used) == width), default=0)
    start = 0
    for i, used in enumerate(filled):
        if not used:  # the short lines above a blank one were notes
            start = i + 1
            continue
        title = len(used) == 1 and used[0] <= left
        comment = re.match(r"#+\s*\w", str(head[i][1][used[0]]).strip())
        if len(used) < width and (title or comment):
            start = i + 1 if start == i else start
        elif len(used) == 1 or 2 * len(used) > width + 1:
            return start
    return next((i for i, used in enumerate(filled) if used), -1)


def _names(line: int, cells: Sequence[Any]) -> list[str]:
    cleaned = [clean(cell) for cell in cells]
    names = [f"{c:g}" if isinstance(c, float) else " ".join(str(c).split("\n")) for c in cleaned]
    given = [name for name in names if name]
    if all(map(looks_numeric, given)):
        raise QualregError(
            f"line {line} should name the columns, but holds the numbers {listing(given, 4)}. Add "
            "a header row, or give sep= if the separator was mistaken."
        )
    if twice := [name for name, count in Counter(given).items() if count > 1]:
        raise QualregError(f"line {line} has the duplicate name {listing(twice)}. Rename one.")
    return names


def _rows(records: Iterable[Record], names: Sequence[str], header: int) -> Iterator[Sequence[Any]]:
    width = len(names)
    needed = _filled(names)[-1] + 1
    for line, cells in records:
        first = clean(cells[0]) if len(cells) else ""
        if first == "" and not _filled(cells):
            continue
        if len(cells) != width:
            found = len(cells) if len(cells) < width else max(_filled(cells)[-1] + 1, width)
            if not needed <= found <= width:
                raise QualregError(
                    f"line {line} has {found} cells, but the header on line {header} has {needed}. "
                    "Mend or delete that line; a separator inside a cell needs quotation marks."
                )
            cells = [*cells[:width], *[""] * (width - len(cells))]
        if first == names[0] and [clean(cell) for cell in cells] == names:
            raise QualregError(f"line {line} repeats the header. Delete it.")
        yield cells


def columns(records: Iterable[Record], source: str) -> dict[str, Array]:
    """Return the cells under each name. Blank rows and unnamed empty columns are left out."""
    records = iter(records)
    head = list(islice(records, _HEAD_ROWS))
    at = _find_header(head)
    if at < 0:
        raise QualregError("it is empty.")
    line = head[at][0]
    names = _names(*head[at])
    rows = _rows(chain(head[at + 1 :], records), names, line)
    blocks = []
    while block := list(islice(rows, _BLOCK_ROWS)):
        blocks.append([_shared(np.array(cells, object)) for cells in zip(*block, strict=True)])
    if not blocks:
        raise QualregError(f"it has a header on line {line} but no rows.")
    result = {}
    for j, (name, parts) in enumerate(zip(names, zip(*blocks, strict=True), strict=True)):
        cells = np.concatenate(parts)
        if name or _filled(pd.unique(cells).tolist()):
            result[name or f"Unnamed: {j}"] = cells
    _check_edges(result, line, source)
    return result


def _shared(cells: Array) -> Array:
    """Keep one copy of each distinct text, which is most of a survey file's memory."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    return distinct.take(codes) if all(isinstance(cell, str) for cell in distinct) else cells


def _check_edges(table: dict[str, Array], line: int, source: str) -> None:
    """Catch a first row of data taken for the header, and a last row of totals."""
    echoes = [looks_numeric(name) or name in cells[:_HEAD_ROWS] for name, cells in table.items()]
    worded = any(not looks_numeric(name) and echo for name, echo in zip(table, echoes, strict=True))
    if len(table) > 1 and worded and 2 * sum(echoes) > len(echoes):
        raise QualregError(
            f"line {line} should name the columns, but {listing(table, 4)} look like data. Add a "
            "header row with a name for each column."
        )
    if (unnamed := sum(name.startswith("Unnamed: ") for name in table)) > max(len(table) / 3, 1):
        raise QualregError(
            f"line {line} leaves {unnamed} columns without a name. If the header has two rows, "
            "make it one, with a name for each column."
        )
    for cells in table.values():
        last = str(clean(cells[-1]))
        if (
            re.fullmatch(r"(grand )?totals?:?|sum:?", last, re.I)
            and (cells == cells[-1]).sum() == 1
        ):
            warn(f"The last row of {source} says {last!r}. If it holds totals, delete it.")
