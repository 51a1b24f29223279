"""What to write here for what users type in R, Stata and SPSS.

The advice is added to an error. It is never the reason for one, so a user's own function called
`poly` or column called `i` works as usual.
"""

import re

_NAME = r"([^\W\d]\w*|`[^`]*`)"

# A pattern, and the advice. \1 and \2 stand for what the pattern's brackets matched.
_EQUIVALENTS = [
    (r"#", "For an interaction write a * b, or a:b without its margins. For i.k write C(k)."),
    (
        rf"(?<!\w)poly\s*\(\s*{_NAME}?",
        r"For a polynomial write \1 + I(\1**2), and so on; in morals, polynomial(\1, degree=2).",
    ),
    (
        rf"(?<![\w.])(?:relevel|fct_relevel)\s*\(\s*(?:(?:as\.)?factor\s*\(\s*)?{_NAME}?",
        r"To choose the omitted category write C(\1, Treatment(category)).",
    ),
    (
        rf"(?<![\w.])(?:as\.factor|as_factor|factor|ordered|i)\s*\(\s*{_NAME}?",
        r"For a classification write C(\1).",
    ),
    (
        rf"(?<![\w.])i?b(\d+)\.{_NAME}",
        r"For a classification without category \1 write C(\2, Treatment(\1)).",
    ),
    (rf"(?<![\w.])i\.{_NAME}", r"For a classification write C(\1)."),
    (rf"(?<![\w.])c\.{_NAME}", r"A numeric variable needs no prefix: write \1."),
    (rf"(?<![\w.])[Ll]\.{_NAME}", r"For a lag write \1.shift(1), with the rows in order."),
    (rf"(?<![\w.])lag\s*\(\s*{_NAME}?", r"For a lag write \1.shift(1), with the rows in order."),
    (
        rf"(?<![\w.])offset\s*\(\s*{_NAME}?",
        r"There is no offset(). Subtract it from the outcome, as in I(y - \1) ~ ...",
    ),
    (
        r"(?:^|[~+(*:-])\s*\.\s*(?:$|[~+)*:^-])",
        "There is no '.' for all other columns. List them, as with \" + \".join(columns).",
    ),
    (r"\)\s*\^\s*(\d+)", r"For a power, and for all interactions up to an order, write **\1."),
    (r"(?<![\w.])(?:ns|s|rcs)\s*\(", "For a spline write cr(x, df=4, constraints='center')."),
    (r"(?<![\w.])(?:ifelse|if_else|cond)\s*\(", "Write np.where(condition, if_true, if_false)."),
    (r"(?<![\w.])(?:is\.na|missing|mi)\s*\(", "To ask whether x is missing write x.isna()."),
    (r"(?<![\w.])as\.(?:numeric|integer)\s*\(", "Write x.astype(float), or x.cat.codes."),
    (r"(?<![\w.])cut\s*\(", "Write pd.cut(x, [edges])."),
    (r"(?<![\w.])interaction\s*\(", "For the combinations of two classifications write a:b."),
    (r"(?<![\w.])cbind\s*\(", "For several outcomes use sur or corals."),
    (r"(?<![\w.])ln\s*\(", "Write np.log(...)."),
    (r"(?<![\w.])p?(max|min)\s*\(", r"Row by row, write np.\1imum(a, b)."),
    (r"(?<![\w.])(mean|median|sd|std)\s*\(", "Write x.mean(), x.median() or x.std()."),
    (r"%\s*in\s*%|\sin\s*[\[(]", "To ask whether x is one of some values write x.isin([1, 2])."),
    (r"&\s*&|\|\s*\||\s(?:and|or)\s", "Join conditions with & or |, as in (a > 1) & (b > 2)."),
    (r"<=?[\w\s.]+<|>=?[\w\s.]+>", "Join two comparisons with &, as in (30 < age) & (age < 50)."),
    (r"!(?!=)|(?<!\w)not\s", "To negate a condition write ~, as in I(~(a > 1))."),
    (r"\$", "Name a column alone, without the name of the data."),
    (r"(?<![\w.])(?:TRUE|FALSE)(?!\w)", "Write True and False."),
    (r"(?<![\w.])NA(?!\w)", "For a missing value write np.nan."),
    (r"(?:^|[~+])\s*\([^()]*\)\s*\.\w", "Put code that starts with a bracket inside I()."),
    (
        r"\)\s*\|",
        "For fixed effects add C(k) as a term. For a logical or write I((a > 1) | (b > 2)).",
    ),
]
_TEXT = re.compile(r""""[^"]*"|'[^']*'""")


def advice(code: str) -> str:
    """Return a sentence with our equivalent of something in `code`, or else an empty one."""
    code = _TEXT.sub("''", code)
    for pattern, sentence in _EQUIVALENTS:
        found = re.search(pattern, code)
        if found:
            for number, matched in enumerate(found.groups(), start=1):
                sentence = sentence.replace(f"\\{number}", matched or "x")
            return sentence
    return ""


def with_advice(message: str, code: str, otherwise: str = "") -> str:
    """Add the advice on `code` to a message; or if there is none, `otherwise`."""
    space = "" if message.endswith("\n") else " "
    return f"{message}{space}{advice(code) or otherwise}".strip()


def as_python_power(code: str) -> str:
    """Rewrite R's power as Python's: ``age ^ 2`` as ``age**2``."""
    return re.sub(r"\s*(\^|\*\*)\s*", "**", code)
