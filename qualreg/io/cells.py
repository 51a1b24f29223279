"""From cells of text to numbers, booleans, labels and missing values."""

import datetime
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qualreg.core.arrays import Array
from qualreg.errors import QualregError, check_option, listing, warn
from qualreg.labels import is_number

_MISSING = {"NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL"}
_MISSING_AMONG_NUMBERS = {".", "na", "n.a.", "none", "null", "nan", "n/a"}
_BLANKS = " \t\n\u00a0\u202f\u2009\u200b\ufeff"
_GROUPING = " \u00a0\u202f\u2009'\u2019"


def _pattern(mark: str) -> re.Pattern[str]:
    thousands = re.escape(_GROUPING + {".": ",", ",": "."}[mark])
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}]\d{{3}})+"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""
    number = rf"(?:\d+|{grouped}{lakhs})(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"[-+\u2212]?(?:(?:{number})(?:[eE][-+]?\d+)?|[iI]nf)", re.ASCII)


_NUMBER = {mark: _pattern(mark) for mark in ".,"}
_TO_PYTHON = {
    mark: str.maketrans({**dict.fromkeys(_GROUPING + other), mark: ".", "\u2212": "-"})
    for mark, other in (".,", ",.")
}


def clean(cell: Any) -> Any:
    """Trim a cell of text, and compose its accents so that labels that look alike are equal."""
    if not isinstance(cell, str):
        return "" if pd.isna(cell) else cell
    cell = cell.strip(_BLANKS)
    return cell if cell.isascii() else unicodedata.normalize("NFC", cell).replace("\u00a0", " ")


def looks_numeric(text: str) -> bool:
    """Say whether text is a number under either decimal mark."""
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def _warn_if_nearly_numeric(name: str, cells: list[Any], counts: Array) -> None:
    given = [i for i, cell in enumerate(cells) if cell is not None]
    odd = [i for i in given if not looks_numeric(str(cells[i]))]
    most_values = len(given) > 10 and 2 * len(odd) < len(given)
    if given and (most_values or counts[odd].sum() <= 0.1 * counts[given].sum()):
        found = f"{listing(cells[i] for i in odd)} among numbers" if odd else "two decimal marks"
        warn(
            f"{name} is read as text, because it has {found}. Correct the file, or name the codes "
            "for missing in na_values."
        )


@dataclass(frozen=True)
class _Column:
    """The distinct cells of a column, None where missing, and the decimal marks that fit all."""

    codes: Array
    cells: list[Any]
    marks: str

    @classmethod
    def of(cls, name: str, raw: Array, extra: list[Any] | None) -> "_Column":
        codes, distinct = pd.factorize(raw, use_na_sentinel=False)
        missing = {"", *map(str, extra or ())} | (set() if extra == [] else _MISSING)
        found = [clean(cell) for cell in distinct]
        cells = [None if cell in missing else cell for cell in found]
        numbers = [None if str(c).casefold() in _MISSING_AMONG_NUMBERS else c for c in cells]
        texts = [cell for cell in numbers if isinstance(cell, str)]
        given = [cell for cell in numbers if cell is not None]
        marks = ""
        if all(isinstance(c, str) or is_number(c) for c in given) and (given or "." in cells):
            marks = "".join(
                m for m, pattern in _NUMBER.items() if all(map(pattern.fullmatch, texts))
            )
        codelike = [re.fullmatch("[A-Z]{2}", str(cell)) for cell in given[:300]]
        if "NA" in found and "NA" not in cells and codelike and all(codelike):
            warn(
                f"{name} holds two-letter codes; its 'NA' was read as missing. If it is a code, "
                f"pass na_values={{{name!r}: []}}."
            )
        if not marks:
            _warn_if_nearly_numeric(name, numbers, np.bincount(codes))
        return cls(codes, numbers if marks else cells, marks)

    @property
    def texts(self) -> list[str]:
        return [cell for cell in self.cells if isinstance(cell, str)]

    def numbers(self, mark: str) -> Any:
        """Parse. Whole numbers too long for a float stay exact, as identifiers must."""
        plain = [c.translate(_TO_PYTHON[mark]) if isinstance(c, str) else c for c in self.cells]
        values = np.array([np.nan if cell is None else float(cell) for cell in plain])
        if (np.abs(values) >= 2**53).any() and all(c is None or str(c).isdigit() for c in plain):
            return pd.array([None if cell is None else int(cell) for cell in plain]).take(
                self.codes
            )
        return values.take(self.codes)

    def labels(self) -> Any:
        given = [cell for cell in self.cells if cell is not None]
        if not given:
            return np.full(len(self.codes), np.nan)
        if {str(cell).casefold() for cell in given} <= {"true", "false"}:
            truths = [None if c is None else str(c).casefold() == "true" for c in self.cells]
            return pd.array(truths, "boolean" if None in truths else "bool").take(self.codes)
        if all(isinstance(cell, datetime.date) for cell in given):
            return pd.to_datetime(self.cells).take(self.codes)
        return np.array([np.nan if c is None else str(c) for c in self.cells], object).take(
            self.codes
        )


def _mark(name: str, column: _Column, decimal: str | None, shown: set[str], sep: str | None) -> str:
    """Return the decimal mark of a numeric column, or explain why there is no telling."""
    doubtful = [text for text in column.texts if "." in text or "," in text]
    if decimal is not None and decimal not in column.marks:
        odd = next(text for text in column.texts if not _NUMBER[decimal].fullmatch(text))
        raise QualregError(f"{name} has {odd!r}, which is not a number with decimal={decimal!r}.")
    if decimal is not None or len(column.marks) == 1 or not doubtful:
        return decimal or column.marks[0]
    if len(shown) == 1:
        return next(iter(shown))
    # 950 beside 1.250 suggests thousands: a program that writes 950 would write 1.25.
    padded = len(doubtful) < len(column.texts) and any(text.endswith("0") for text in doubtful)
    if not shown and sep != ";" and not padded and not any("," in text for text in doubtful):
        return "."
    raise QualregError(
        f"{name} has {doubtful[0]!r}, which is ambiguous: the mark may separate decimals or "
        "thousands. Pass decimal=',' or decimal='.'."
    )


def typed(
    raw: Mapping[str, Array], missing: Mapping[str, Any], decimal: str | None, sep: str | None
) -> pd.DataFrame:
    """Type each column. One whose decimal mark is in doubt follows the file's other columns."""
    if decimal is not None:
        check_option("decimal", decimal, (".", ","))
    columns = {name: _Column.of(name, cells, missing.get(name)) for name, cells in raw.items()}
    shown = {column.marks for column in columns.values() if len(column.marks) == 1}
    return pd.DataFrame(
        {
            name: c.numbers(_mark(name, c, decimal, shown, sep)) if c.marks else c.labels()
            for name, c in columns.items()
        }
    )
