"""One function that reads every supported file."""

import contextlib
import os
import zipfile
from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from qualreg.errors import QualregError, listing, suggestion, warn
from qualreg.io import cells, decoding, delimited, grid, labelled
from qualreg.io.optional import require

_EXCEL = {".xlsx": "openpyxl", ".xlsm": "openpyxl", ".xls": "xlrd"}
_OPTIONS: dict[str, set[str]] = {
    **{suffix: {"sheet", "decimal"} for suffix in _EXCEL},
    **{suffix: {"encoding"} for suffix in labelled.READERS},
    ".parquet": set(),
    ".pq": set(),
}
_SIGNATURES = {
    b"PAR1": ".parquet",
    b"$FL2": ".sav",
    b"$FL3": ".sav",
    b"<stata_dta>": ".dta",
    b"\xd0\xcf\x11\xe0": ".xls",
}


def read_data(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    na_values: Any = None,
) -> pd.DataFrame:
    r"""Read a survey file.

    Parameters
    ----------
    path : str or Path
        CSV or TSV, also compressed; Excel; SPSS; Stata; SAS; or Parquet, a file or a folder.
    sheet : str or int, optional
        An Excel sheet's name, or its number from 0. By default the first that has cells.
    encoding : str, optional
        By default UTF-8 or UTF-16, and failing those Windows-1252 with a warning.
    sep : str, optional
        The separator of a text file. By default comma, semicolon, tab or bar, as found.
    decimal : {".", ","}, optional
        Needed only where the file does not show it, as when the only numbers are like 1,234.
    na_values : value, list or dict, optional
        More codes for missing, for all columns or by column. An empty list for a column keeps its
        "NA" as a label.

    Returns
    -------
    DataFrame
        Value labels become categoricals in the order of their codes. A complete column of whole
        numbers has an integer dtype, whatever the format.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import qualreg as qr
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "survey.csv")
    ...     _ = path.write_text("wage;sex\n12,5;f\n.;m\n")
    ...     qr.read_data(path)["wage"].tolist()
    [12.5, nan]
    """
    if not isinstance(path, str | os.PathLike):
        raise QualregError(f"read_data takes the path of a file, not {type(path).__name__}.")
    file = Path(path).expanduser()
    if not file.exists():
        beside = [p.name for p in file.parent.iterdir()] if file.parent.is_dir() else []
        hint = suggestion(file.name, beside) if beside else ""
        raise QualregError(
            f"There is no file {str(path)!r}. {hint if '?' in hint else 'Check the path.'}"
        )
    options = {"sheet": sheet, "encoding": encoding, "sep": sep, "decimal": decimal}
    try:
        frame = _read(file, {k: v for k, v in options.items() if v is not None}, na_values)
    except (QualregError, OSError) as error:
        raise QualregError(f"Cannot read {file.name}: {error}") from None
    if not len(frame):
        raise QualregError(f"Cannot read {file.name}: it has no rows.")
    for name in na_values if isinstance(na_values, Mapping) else ():
        if name not in frame.columns:
            raise QualregError(
                f"na_values names no column {name!r}. {suggestion(name, frame.columns)}"
            )
    for name in frame.columns:
        frame[name] = _tidy(name, frame[name], _missing_codes(na_values, name))
    return frame


def _missing_codes(na_values: Any, name: str) -> list[Any] | None:
    """Return a column's extra codes for missing; one given as text also counts as a number."""
    given = na_values.get(name) if isinstance(na_values, Mapping) else na_values
    if given is None:
        return None
    codes = list(given) if pd.api.types.is_list_like(given) else [given]
    for code in list(codes):
        with contextlib.suppress(TypeError, ValueError):
            codes.append(float(code))
    return codes


def _format(file: Path) -> str:
    """Return the extension that the file's first bytes, or else its name, indicate."""
    if file.is_dir():
        return ".parquet"
    with file.open("rb") as stream:
        head = stream.read(16)
    if not head:
        raise QualregError("it is empty.")
    if head.startswith(b"PK\x03\x04") and zipfile.is_zipfile(file):
        with zipfile.ZipFile(file) as archive:
            if "xl/workbook.xml" in archive.namelist():
                return ".xlsx"
    found = (suffix for mark, suffix in _SIGNATURES.items() if head.startswith(mark))
    return next(found, file.suffix.lower())


def _read(file: Path, options: dict[str, Any], na_values: Any) -> pd.DataFrame:
    suffix = _format(file)
    if unused := options.keys() - _OPTIONS.get(suffix, {"encoding", "sep", "decimal"}):
        raise QualregError(f"{listing(sorted(unused))} does not apply to this kind of file.")
    sep = None
    if suffix in _OPTIONS:
        try:
            if suffix in labelled.READERS:
                missing = partial(_missing_codes, na_values)
                return labelled.read(file, suffix, options.get("encoding"), missing)
            if suffix not in _EXCEL:
                require("pyarrow", "Reading Parquet")
                return pd.read_parquet(file)
            records = _worksheet(file, suffix, options.get("sheet"))
        except (QualregError, Warning):
            raise
        except Exception as error:  # each reader has its own classes of error
            raise QualregError(
                f"it is not a valid {suffix} file ({error}). Check its extension, or save it again."
            ) from None
    else:
        raw = decoding.decompress(file.read_bytes())
        text = decoding.decode(raw, options.get("encoding"), file.name)
        sep, text = delimited.separator(text, options.get("sep"))
        records = delimited.records(text, sep)
    columns = grid.columns(records, file.name)
    codes = {name: _missing_codes(na_values, name) for name in columns}
    return cells.typed(columns, codes, options.get("decimal"), sep)


def _worksheet(file: Path, suffix: str, sheet: str | int | None) -> Any:
    require(_EXCEL[suffix], f"Reading a {suffix} file")
    with file.open("rb") as stream, pd.ExcelFile(stream, engine=_EXCEL[suffix]) as book:
        names = book.sheet_names
        if sheet is None:
            used = [name for name in names if pd.read_excel(book, name, header=None, nrows=50).size]
            sheet = (used or names)[0]
            if len(used) > 1:
                warn(f"{file.name} has the sheets {listing(used)}. {sheet!r} was read: see sheet=.")
        elif sheet not in names:
            if str(sheet) not in map(str, range(len(names))):
                raise QualregError(f"it has no sheet {sheet!r}. {suggestion(sheet, names)}")
            sheet = names[int(sheet)]
        table = pd.read_excel(book, sheet, header=None, dtype=object, na_filter=False)
    return enumerate(table.to_numpy().tolist(), 1)


def _tidy(name: str, values: pd.Series, missing: list[Any] | None) -> pd.Series:
    """Apply what holds for every format: missing codes, whole numbers, and look-alike labels."""
    if missing and (gone := values.isin(missing)).any():
        values = values.mask(gone)
    if isinstance(values.dtype, np.dtype) and values.dtype.kind == "f":
        whole = (values.abs() < 2**53).all() and (values == values.round()).all()
        return values.astype(np.int64) if whole else values
    if values.dtype.kind in "OU":
        spellings = defaultdict(list)
        with contextlib.suppress(TypeError):  # a Parquet column may hold lists
            for text in (x for x in values.dropna().unique() if isinstance(x, str)):
                spellings[" ".join(text.casefold().split())].append(text)
        if alike := [listing(texts) for texts in spellings.values() if len(texts) > 1]:
            warn(
                f"{name} has labels that differ only in case or spacing, and count as different "
                f"categories: {'; '.join(alike[:5])}. To merge them use .str.lower()."
            )
    return values
