"""From delimited text to numbered rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from qualreg.errors import QualregError

_SEPARATORS = ("\t", ";", "|", ",")  # in a tie the comma loses: it may be a decimal mark
_SNIFFED_ROWS = 200


def separator(text: str, given: str | None) -> tuple[str, str]:
    """Return the separator, and the text with Excel's ``sep=`` line blanked."""
    declared = re.match(r'\s*"?sep=(.)"?[ \t;,]*\n', text, re.IGNORECASE)
    if declared:
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    given = "\t" if given in (r"\t", "tab") else given
    if given is not None and (not isinstance(given, str) or len(given) != 1 or given in '"\n\r'):
        raise QualregError(f"sep={given!r} must be one character, such as ';' or '\\t'.")
    if given or declared:
        return given or declared[1], text  # type: ignore[index]
    head = text[: 1 << 17]

    def agreement(sep: str) -> int:
        """Count the rows that have the most common number of cells, if that is more than one."""
        rows = islice(csv.reader(io.StringIO(head), delimiter=sep), _SNIFFED_ROWS)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return max(widths.values(), default=0)

    best = max(_SEPARATORS, key=agreement)
    return best if agreement(best) else ",", text


def records(text: str, sep: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's first line number and its cells."""
    # A last line of its own shows whether the final quotation mark was closed.
    reader = csv.reader(io.StringIO(text + "\n\x01"), delimiter=sep, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == ["\x01"]:
                return
            if reader.line_num > line and _swallows_rows(cells, sep):
                break
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        pass  # a cell outgrew the reader's limit
    raise QualregError(
        f"line {line} has a quotation mark that is not closed, so it swallows the lines after it. "
        "Close or remove it."
    )


def _swallows_rows(cells: list[str], sep: str) -> bool:
    """Say whether a cell that spans lines ran to the end, or holds what look like whole rows."""
    inner = (line for cell in cells for line in cell.split("\n")[1:-1])
    whole = [line.count(sep) == len(cells) - 1 > 1 and f"{sep} " not in line for line in inner]
    return cells[-1].endswith("\x01") or (bool(whole) and all(whole))
