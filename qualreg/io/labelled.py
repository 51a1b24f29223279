"""SPSS, Stata and SAS files, whose codes carry labels."""

import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from qualreg.errors import listing, warn
from qualreg.io.cells import clean
from qualreg.io.optional import require
from qualreg.labels import is_number, label

READERS = {
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".por": "read_por",
    ".dta": "read_dta",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
}
_MOSTLY = 0.75
_NO_ANSWER = re.compile(
    r"missing|refus|don.?t know|no (answer|response)|not (applicable|asked|stated)|^(dk|n/?a)$",
    re.I,
)


def read(path: Path, suffix: str, encoding: str | None, missing: Any) -> pd.DataFrame:
    """Turn labelled codes into categoricals. `missing(name)` lists more codes for missing."""
    pyreadstat = require("pyreadstat", f"Reading a {suffix} file")
    options: dict[str, Any] = {"encoding": encoding} if encoding else {}
    if READERS[suffix] == "read_sav":
        options["user_missing"] = True
    if suffix == ".sas7bdat":
        catalogues = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
        catalogue = next((c for c in catalogues if c.exists()), None)
    frame, meta = getattr(pyreadstat, READERS[suffix])(str(path), **options)
    labels = dict(meta.variable_value_labels)
    if suffix == ".sas7bdat" and catalogue:
        formats = pyreadstat.read_sas7bcat(str(catalogue), **options)[1].value_labels
        labels = {name: formats[f] for name, f in meta.variable_to_label.items() if f in formats}

    for name in frame.columns:
        values = frame[name]
        codes = dict(labels.get(name, {}))
        kind = pd.api.types.infer_dtype(values)
        if kind == "string":
            values = values.map(clean).replace("", None)
        else:  # Stata and SAS also label their missing codes, .a to .z
            values = pd.to_numeric(values) if kind in ("integer", "empty") else values
            codes = {code: text for code, text in codes.items() if is_number(code)}
        ranges = [(r["lo"], r["hi"]) for r in meta.missing_ranges.get(name, [])]
        extra = missing(name) or []
        gone = [
            code
            for code in ({*values.dropna().unique(), *codes} if ranges or extra else ())
            if code in extra or any(low <= code <= high for low, high in ranges)
        ]
        values = values.mask(values.isin(gone)) if gone else values
        codes = {code: clean(text) for code, text in codes.items() if code not in gone}
        ordered = meta.variable_measure.get(name) == "ordinal"
        frame[name] = _apply_labels(name, values, codes, ordered) if codes else values
    return frame


def _apply_labels(name: str, values: pd.Series, labels: Mapping[Any, str], ordered: bool) -> Any:
    seen = values.dropna().unique().tolist()
    bare = sorted(code for code in seen if code not in labels)
    if len(bare) > (1 - _MOSTLY) * len(seen):
        if odd := [c for c in seen if c in labels and _NO_ANSWER.search(labels[c])]:
            codes = ", ".join(map(label, odd))
            warn(
                f"{name} stays numeric, but {codes} is labelled {listing(labels[c] for c in odd)} "
                f"and not declared missing. If it is, pass na_values={{{name!r}: [{codes}]}}."
            )
        return values
    if bare:
        warn(f"{name} has no label for {', '.join(map(label, bare))}: each is its own category.")
    texts = {code: labels.get(code) or label(code) for code in sorted({*labels, *bare})}
    taken = Counter(texts.values())
    texts = {c: text if taken[text] == 1 else f"{text} ({label(c)})" for c, text in texts.items()}
    return pd.Categorical(values.map(texts), list(texts.values()), ordered)
