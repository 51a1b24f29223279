"""The size of every test and the coverage of every interval. Rewrites docs/validation.md's tables.

    python -m benchmarks.calibration

Each scenario draws one sample in which its null hypotheses are true. It yields a p-value for each
test, and for each interval whether it holds the true value.
"""

import os
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context

import numpy as np
import pandas as pd
from scipy import stats

import qualreg as qr
from benchmarks.efficiency import binary_outcomes
from benchmarks.pages import publish, table

SIZES = (200, 2000)
DRAWS, RESAMPLED_DRAWS, REPS = 2000, 400, 79


def regressors(random, n):
    """Two classifications with shares from 10% to 40%, a dummy, and three covariates."""
    a, b = random.choice(4, (2, n), p=[0.4, 0.3, 0.2, 0.1])
    x, z, t = random.random((3, n))
    data = pd.DataFrame({"a": a, "b": b, "d": random.integers(2, size=n), "x": x, "z": z, "t": t})
    return data.astype({"a": "category", "b": "category"})


def holds(limits, truth):
    return bool(limits.iloc[0] < truth < limits.iloc[1])


def normal_errors(random, n):
    data = regressors(random, n)
    data["y"] = data["x"] + random.normal(size=n)
    fit = qr.mca("y ~ a + b + x + z", data).fit()
    yield "`ols`: coefficient", holds(fit.conf_int().loc["x"], 1)
    yield "`ols`: t test", fit.pvalues["z"]
    yield "`ols`: overall F", qr.ols("y ~ a + z", data).fit().f_pvalue
    crossed = qr.ols("y ~ x + a * C(d)", data).fit()
    for typ in (1, 2, 3):
        yield f"`term_tests`, type {typ}", crossed.term_tests(typ).loc["a", "pvalue"]
    yield "`set_test`", fit.set_test(["a", "z"]).pvalue
    yield "`stages`", fit.stages(["x", "a + b"]).table["pvalue"].iloc[1]
    yield "`contrasts`, any pair after Holm", fit.contrasts("a")["pvalue_adj"].min()
    yield "`equal_effects_test`", fit.equal_effects_test("a", "b").pvalue
    yield (
        "`interaction_tests`",
        qr.ols("y ~ a + x", data).fit().interaction_tests()["pvalue"].iloc[0],
    )
    yield "`mca`: deviation of a 10% category", bool(fit.categories.loc[("a", 3), "pvalue"] > 0.05)
    nested = qr.mca("y ~ a + x", data, by="d").fit()
    yield "`mca`: predictor within a group", nested.predictors["pvalue"].iloc[0]
    new = fit.get_prediction(data.iloc[:1]).summary_frame().iloc[0]
    yield "`get_prediction`: mean", holds(new.iloc[2:4], data["x"][0])
    yield "`get_prediction`: new row", holds(new.iloc[4:], data["x"][0] + random.normal())
    cells = qr.ols("y ~ x", data).fit().summary().tables[-1].data
    printed = {row[j]: row[j + 1].lstrip("<") for row in cells for j in (0, 2)}
    yield "Omnibus test of normality", float(printed["Prob(Omnibus)"])
    yield "Jarque-Bera", float(printed["Prob(JB)"])
    found = qr.collinearity(random.normal(size=(n, 4)))
    yield "Farrar-Glauber", found.farrar_glauber.pvalue
    yield "F of a column", found.columns["pvalue"].iloc[0]
    yield "t of a partial correlation", found.partial_tests["pvalue"].iloc[0]
    yield (
        "Haitovsky",
        qr.collinearity(data[["x", "z"]].assign(s=data["x"] + data["z"])).haitovsky.pvalue,
    )


def robust(random, n):
    data = regressors(random, n).assign(w=random.uniform(0.3, 3, n), psu=np.arange(n) // 10)
    noise = random.normal(size=n) * (0.5 + data["x"] + (data["a"] == 3))
    data["y"] = data["x"] + noise
    data["s"] = data["z"] + random.normal(size=n // 10).repeat(10)
    data["c"] = data["s"] + noise + random.normal(size=n // 10).repeat(10)
    cases = {kind: ("y", "x", None, {"cov_type": kind}) for kind in ("HC0", "HC1", "HC2", "HC3")}
    cases["HC1 with sampling weights"] = ("y", "x", "w", {"cov_type": "HC1"})
    cases["clusters of 10 rows"] = (
        "c",
        "s",
        None,
        {"cov_type": "cluster", "cov_kwds": {"groups": "psu"}},
    )
    for name, (y, x, weights, options) in cases.items():
        fit = qr.mca(f"{y} ~ a + b + {x}", data, weights=weights).fit(**options)
        yield f"{name}: coefficient", holds(fit.conf_int().loc[x], 1)
        yield (
            f"{name}: deviation of a 10% category",
            bool(fit.categories.loc[("a", 3), "pvalue"] > 0.05),
        )
        yield f"{name}: term test", fit.predictors.loc["a", "pvalue"]


def probabilities(random, n):
    data = regressors(random, n)
    p = 0.15 + 0.7 * data[["x", "z", "t"]].to_numpy()
    data[["u", "v", "s"]] = binary_outcomes(random, p, 0.7)
    data["alone"] = binary_outcomes(random, p[:, 1:2], 0)
    data["score"] = random.binomial(4, p[:, 0]) / 4
    for name, outcome, options in (
        ("OLS", "u", {}),
        ("GLS", "u", {"method": "gls"}),
        ("GLS, scored outcome", "score", {"method": "gls"}),
        ("GLS, `multinomial`", "score", {"method": "gls", "variance": "multinomial"}),
    ):
        fit = qr.lpm(f"{outcome} ~ x + a", data).fit(**options)
        yield f"`lpm`, {name}: coefficient", holds(fit.conf_int().loc["x"], 0.7)
        yield f"`lpm`, {name}: term test", fit.term_tests().loc["a", "pvalue"]
    model = qr.sur(["u ~ x + a", "v ~ z + a", "s ~ t"], data)
    for method, error_cov in (
        ("zellner-lee", "pooled"),
        ("zellner-lee", "regression"),
        ("zellner", "pooled"),
    ):
        fit, name = (
            model.fit(method, error_cov),
            f"`sur`, `{error_cov if '-' in method else method}`",
        )
        yield f"{name}: coefficient", holds(fit.conf_int().loc["u:x"], 0.7)
        yield f"{name}: term test", fit.equations["u"].term_tests().loc["a", "pvalue"]
        yield f"{name}: `equality_test`", fit.equality_test("a").pvalue
    yield (
        "`sur`: `independence_test`",
        qr.sur(["u ~ x", "alone ~ z"], data).fit().independence_test().pvalue,
    )
    data[["u", "v"]] = binary_outcomes(
        random, np.column_stack([0.3 + 0.3 * data["d"], np.full(n, 0.5)]), 0.7
    )
    fit = qr.sur(["u ~ d", "v ~ a"], data).fit(error_cov="cell")
    yield "`sur`, `cell` (8 cells): coefficient", holds(fit.conf_int().loc["u:d"], 0.3)
    yield "`sur`, `cell` (8 cells): term test", fit.equations["v"].term_tests().loc["a", "pvalue"]


def groups(random, n):
    """Four groups whose means of x lie on a line, and a classification unrelated to them."""
    data = regressors(random, n).assign(g=random.integers(4, size=n))
    data[["x", "z"]] = random.normal(size=(n, 2))
    data["x"] += np.take([0, 0.4, 1.2, 1.6], data["g"])
    return data


def ratings(random, n):
    """Five-point ratings. The outcomes depend on p and q but not on r."""
    p, q, r = random.integers(5, size=(3, n))
    latent = 0.6 * np.sqrt(p) + 0.1 * q**2 + random.normal(size=(2, n))
    y, y2 = np.digitize(latent, [0.5, 1.2, 1.8, 2.5])
    return pd.DataFrame(
        {"y": y, "y2": y2, "p": p, "q": q, "r": r, "noise": random.integers(5, size=n)}
    )


SCORING = "g ~ x + z + a"
RIGHT = "ordinal(p) + ordinal(q) + ordinal(r)"
SCALED = {"morals": f"ordinal(y) ~ {RIGHT}", "corals": f"ordinal(y) + ordinal(y2) ~ {RIGHT}"}


@cache
def population(model):
    """The true values, taken from four million rows."""
    make, formula = (groups, SCORING) if model == "scoring" else (ratings, SCALED[model])
    fit = getattr(qr, model)(formula, make(np.random.default_rng(0), 4_000_000)).fit()
    return fit.params, getattr(fit, "scores", None)


def scales(random, n):
    data = groups(random, n)
    for name, cov_type in (("`scoring`", "nonrobust"), ("`scoring` with HC1", "HC1")):
        yield f"{name}: `wilks`", qr.scoring("g ~ z + t + a", data).fit(cov_type=cov_type).f_pvalue
        fit = qr.scoring(SCORING, data).fit(anchors=(0, 3), cov_type=cov_type)
        yield f"{name}: term test", fit.term_tests().loc["a", "pvalue"]
    fit = qr.scoring(SCORING, data).fit(anchors=(0, 3))
    yield "`scoring`: `dimension_test`", fit.dimension_test().pvalue
    yield "`scoring`: conditional", holds(fit.conf_int().loc["x"], population("scoring")[0]["x"])
    data = ratings(random, n)
    for model, formula in SCALED.items():
        fit = getattr(qr, model)(formula, data).fit()
        yield f"`{model}`: approximate term test", fit.term_tests().loc["r", "pvalue"]
        yield f"`{model}`: conditional", holds(fit.conf_int().loc["q"], population(model)[0]["q"])
        yield f"`{model}`: conditional, no effect", holds(fit.conf_int().loc["r"], 0)


def resampled(random, n):
    limits = ["lower", "upper"]
    found = qr.scoring(SCORING, groups(random, n)).fit(anchors=(0, 3)).bootstrap(REPS, random)
    params, scores = population("scoring")
    yield "`scoring`: `bootstrap` of a score", holds(found.scores.loc[1, limits], scores[1])
    yield (
        "`scoring`: `bootstrap` of a coefficient",
        holds(found.params.loc["x", limits], params["x"]),
    )
    data = ratings(random, n)
    for model, formula in SCALED.items():
        found = getattr(qr, model)(formula, data).fit().bootstrap(REPS, random).params[limits]
        yield f"`{model}`: `bootstrap`", holds(found.loc["q"], population(model)[0]["q"])
        yield f"`{model}`: `bootstrap`, no effect", holds(found.loc["r"], 0)
        unrelated = getattr(qr, model)(
            formula.partition("~")[0] + "~ ordinal(r) + ordinal(noise)", data
        )
        yield f"`{model}`: `permutation_test`", unrelated.fit().permutation_test(19, random).pvalue


def one_draw(scenario, n, seed):
    warnings.simplefilter("ignore", qr.QualregWarning)
    return list(scenario(np.random.default_rng([n, seed]), n))


def cell(hits, aim):
    """Give a percentage, in bold if chance would rarely put it so far from the aim."""
    low, high = stats.binom.interval(0.999, len(hits), aim)
    return ("{:.1f}" if low <= sum(hits) <= high else "**{:.1f}**").format(100 * np.mean(hits))


def main():
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the workers already use every core
    tests, intervals = (
        defaultdict(lambda: defaultdict(list)),
        defaultdict(lambda: defaultdict(list)),
    )
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for scenario in (normal_errors, robust, probabilities, scales, resampled):
            for n in SIZES:
                seeds = range(RESAMPLED_DRAWS if scenario is resampled else DRAWS)
                for draw in pool.map(partial(one_draw, scenario, n), seeds, chunksize=20):
                    for name, value in draw:
                        if isinstance(value, bool):
                            intervals[name][n].append(value)
                        elif not np.isnan(value):
                            tests[name][n].append(value <= 0.05)
    for place, found, aim in (("size", tests, 0.05), ("coverage", intervals, 0.95)):
        header = ["Test" if place == "size" else "Interval", *(f"n = {n:,}" for n in SIZES)]
        rows = [[name, *(cell(hits[n], aim) for n in SIZES)] for name, hits in found.items()]
        publish("validation.md", place, table(header, rows))


if __name__ == "__main__":
    main()
