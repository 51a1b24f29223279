"""Random formulas, on tables with missing values, equal the model on columns made beforehand.

Those columns come from a small interpreter with R's rules, which works on one row at a time and
uses None for a missing value.
"""

import math
import operator
import random
from collections import namedtuple

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf

import qualreg as qr
from qualreg.design.expansion import expand
from tests.support import close, quiet

# `of` gives the value for one row.
Code = namedtuple("Code", "text of")
ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul}
TESTS = {">": operator.gt, "<=": operator.le, "==": operator.eq, "!=": operator.ne}


def column(name):
    return Code(name, lambda row: row[name])


def strict(text, function, *parts):
    """Code whose value is missing if that of any part is."""

    def of(row):
        values = [part.of(row) for part in parts]
        return None if None in values else function(*values)

    return Code(text.format(*(part.text for part in parts)), of)


def lenient(text, function, *parts):
    return Code(
        text.format(*(part.text for part in parts)),
        lambda row: function(*(part.of(row) for part in parts)),
    )


def if_else(test, yes, no):
    return None if test is None else yes if test else no


def both(a, b):
    return False if False in (a, b) else None if None in (a, b) else True


def one_of(a, b):
    return True if True in (a, b) else None if None in (a, b) else False


def number(draw, depth):
    if depth == 0:
        return column(draw.choice(["x", "z", "k", "n"]))
    a, b, test = number(draw, depth - 1), number(draw, depth - 1), condition(draw, depth - 1)
    sign = draw.choice(list(ARITHMETIC))
    options = [
        a,
        strict(f"({{}} {sign} {{}})", ARITHMETIC[sign], a, b),
        strict("({}**2)", lambda v: v**2, a),
        strict("np.power({}, 2)", lambda v: v**2, a),
        strict("np.abs({})", abs, a),
        strict("np.maximum({}, {})", max, a, b),
        strict("np.floor({} / 2)", lambda v: math.floor(v / 2), a),
        strict("{}.clip(0, 2)", lambda v: min(max(v, 0), 2), a),
        strict("({} * {})", operator.mul, test, a),
        strict("({} + {})", operator.add, test, condition(draw, depth - 1)),
        strict("{}.astype(int)", int, test),
        strict("{}.astype(float)", float, test),
        strict("{}.map(lambda v: 3 if v > 1 else 0)", lambda v: 3 * (v > 1), a),
        strict("{}.replace(2, np.nan)", lambda v: None if v == 2 else v, a),
        lenient("{}.fillna(1)", lambda v: 1 if v is None else v, a),
        lenient("{}.fillna({})", lambda v, w: w if v is None else v, a, b),
        lenient("{}.replace(np.nan, 0)", lambda v: 0 if v is None else v, a),
        lenient("np.where({}, {}, {})", if_else, test, a, b),
        lenient("np.where({}, {}, 0)", lambda t, v: if_else(t, v, 0), test, a),
        lenient("{1}.where({0}, {2})", if_else, test, a, b),
        lenient("{1}.mask({0})", lambda t, v: if_else(t, None, v), test, a),
    ]
    return draw.choice(options)


def condition(draw, depth):
    if depth == 0:
        options = [
            column("yes"),
            strict("({} == 'a')", lambda v: v == "a", column("g")),
            strict("({} != 'b')", lambda v: v != "b", column("g")),
            strict("{}.isin(['a', 'c'])", lambda v: v in "ac", column("g")),
            strict("({} > 0)", lambda v: v > 0, number(draw, 0)),
        ]
        return draw.choice(options)
    a, b = number(draw, depth - 1), number(draw, depth - 1)
    p, q = condition(draw, depth - 1), condition(draw, depth - 1)
    sign = draw.choice(list(TESTS))
    options = [
        strict(f"({{}} {sign} 1)", lambda v: TESTS[sign](v, 1), a),
        strict(f"({{}} {sign} {{}})", TESTS[sign], a, b),
        strict("{}.between(1, 2)", lambda v: 1 <= v <= 2, a),
        strict("np.isin({}, [0, 2])", lambda v: v in (0, 2), a),
        strict("(~{})", operator.not_, p),
        strict("({} ^ {})", operator.ne, p, q),
        lenient("({} & {})", both, p, q),
        lenient("({} | {})", one_of, p, q),
        lenient("np.logical_and({}, {})", both, p, q),
        lenient("pd.isna({})", lambda v: v is None, draw.choice([a, p])),
        lenient("{}.notna()", lambda v: v is not None, a),
    ]
    return draw.choice(options)


def table(seed, n=120):
    """Return the rows as dicts, and as a frame in one of the ways to store missing values."""
    generator = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "x": generator.integers(-8, 12, n) / 4,  # quarters, so that == is exact
            "z": generator.integers(-8, 12, n) / 4,
            "k": generator.integers(0, 5, n),
            "g": generator.choice(list("abc"), n),
            "yes": generator.random(n) < 0.5,
        }
    ).astype(object)
    frame = frame.mask(generator.random(frame.shape) < 0.12, None)
    frame = frame.assign(n=generator.integers(-3, 4, n), y=generator.normal(size=n))
    rows = frame.to_dict("records")
    dtypes = [
        {"x": float, "z": float, "k": float},
        {"x": "Float64", "z": "float32", "k": "Int8", "g": "category", "yes": "boolean"},
        {"x": "double[pyarrow]", "k": "int32[pyarrow]", "g": "string", "yes": "bool[pyarrow]"},
    ][seed % 3]
    return rows, frame.astype(dtypes).set_axis(generator.permutation(n) * 3)


def check_generated_code(seed):
    """Compare one random formula. Return whether it was fitted, and not refused."""
    draw = random.Random(seed)
    rows, data = table(seed)
    codes = [draw.choice([number, condition])(draw, draw.randint(1, 3)) for _ in range(2)]
    formula = f"y ~ I({codes[0].text}) + I(1 * {codes[1].text})"
    values = [[code.of(row) for code in codes] for row in rows]
    columns = pd.DataFrame(values, data.index, ["a", "b"], dtype=float).assign(y=data["y"])
    try:
        with quiet():
            fit = qr.ols(formula, data).fit()
    except qr.QualregError:
        return False
    expected = smf.ols("y ~ a + b", columns).fit().fittedvalues
    assert list(fit.fittedvalues.index) == list(expected.index), formula
    assert np.allclose(fit.fittedvalues, expected, rtol=1e-7, atol=1e-9), formula
    some = expected.index[:9]
    try:
        predicted = fit.predict(data.loc[some])
    except qr.QualregError:
        return False
    close(predicted, expected[some], 1e-7, 1e-9)
    return True


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:.*rank-deficient")
@pytest.mark.parametrize("batch", range(4))
def test_generated_code_equals_columns_made_beforehand(batch):
    fitted = [check_generated_code(seed) for seed in range(30 * batch, 30 * batch + 30)]
    assert sum(fitted) >= 20  # an array has no pandas methods, so some code fails


def terms(draw, depth):
    if depth == 0:
        return draw.choice(["a", "b", "c", "d", "f(a)", "a", "b", "c", "d", "1", "0"])
    left, right = (terms(draw, draw.randrange(depth)) for _ in range(2))
    text = draw.choice([f"{left} {sign} {right}" for sign in "++-*:/"] + [f"({left})**2"])
    return draw.choice([text, f"({text})"])


def check_generated_terms(seed):
    """Compare one random list of terms with patsy's. Return whether it was read."""
    text = terms(random.Random(seed), 5)
    try:
        with quiet():
            ours = expand(text, str).right
        described = patsy.ModelDesc.from_formula(text)
    except (qr.QualregError, patsy.PatsyError):
        return False
    theirs = [tuple(factor.code for factor in term.factors) for term in described.rhs_termlist]
    assert ours.terms == [term for term in theirs if term], text
    return True


def test_generated_terms_equal_patsys():
    assert sum(map(check_generated_terms, range(1500))) > 750  # the rest cross a 0 or a 1


@pytest.mark.parametrize(
    ("text", "has_intercept"),  # as in R's terms()
    [
        ("a + -1", False),
        ("-1 + a", False),
        ("a + (b - 1)", False),
        ("a + (0 + b)", False),
        ("(0 + a + b)**2", False),
        ("a * (b - 1)", False),
        ("(0 + a) / b", False),
        ("a - 1 + 1", True),
        ("0 + a - 0", True),
        ("a + 1", True),
    ],
)
def test_the_intercept(data, text, has_intercept):
    assert ("Intercept" in qr.ols(f"y ~ {text}", data).exog_names) == has_intercept
