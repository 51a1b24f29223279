"""Formulas at the limits are read, and those past them refused. benchmarks/limits.py times them."""

import pickle

import numpy as np
import pandas as pd
import pytest

import qualreg as qr
from tests.support import close

NAMES = [f"x{i}" for i in range(3000)]


def wide_table():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 3000)), columns=NAMES)
    return data.assign(y=data["x0"] + data["x1"] ** 2)


@pytest.fixture(scope="module")
def wide():
    return wide_table()


def joined(operator, count, pattern="{}"):
    return operator.join(pattern.format(name) for name in NAMES[:count])


TOO_LARGE = {
    "a power": (f"({joined(' + ', 20)})**20", "10,000 terms"),
    "a product": (joined(" * ", 40), "10,000 terms"),
    "powers of powers": ("(" * 9 + joined(" + ", 13) + ")**2" * 9, "products of terms"),
    "many terms": ("+".join(f"x{i}:x{j}" for i in range(142) for j in range(i)), "10,000 terms"),
    "a wide term": (joined(":", 51), "50 variables"),
    "classifications": (joined(":", 11, "I({} > 0)"), "over 10 classifications"),
    "a sum": (f"I({joined(' + ', 3000)})", "1,000 operators"),
    "brackets": ("(x0 + " * 60 + "x1" + ")" * 60, "50 deep"),
    "very many brackets": ("(x0 + " * 3000 + "x1" + ")" * 3000, "50 deep"),
    "calls": ("np.abs(" * 60 + "x0" + ")" * 60, "50 deep"),
    "very many calls": ("I(" * 3000 + "x0" + ")" * 3000, "50 deep"),
    "methods": ("x0" + ".abs()" * 3000, "too large"),
    "signs": ("I(" + "-" * 9000 + "x0)", "too large"),
    "text": ("x0 + " * 30_000 + "x1", "100,000"),
}


@pytest.mark.parametrize("kind", TOO_LARGE)
def test_a_formula_past_a_limit_is_refused(wide, kind):
    right, message = TOO_LARGE[kind]
    with pytest.raises(qr.QualregError, match=message) as caught:
        qr.ols(f"y ~ {right}", wide)
    assert len(str(caught.value)) < 400


def test_a_sum_of_a_thousand_names(wide):
    fit = qr.ols(f"y ~ I({joined(' + ', 1000)})", wide).fit()
    line = np.polyfit(wide[NAMES[:1000]].sum(axis=1), wide["y"], 1)
    close(fit.params.to_numpy(), line[::-1])
    close(pickle.loads(pickle.dumps(fit)).predict(wide), fit.fittedvalues)


def test_deep_code_within_the_limit(wide):
    fit = qr.ols("y ~ " + "np.abs(" * 45 + "x0" + ")" * 45, wide).fit()
    close(fit.params.to_numpy(), np.polyfit(wide["x0"].abs(), wide["y"], 1)[::-1])


def test_a_huge_power_of_a_few_terms(wide):
    assert len(qr.ols("y ~ (x0 + x1 + x2)**1000000000000", wide).exog_names) == 8
