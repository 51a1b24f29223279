"""What GLS and Zellner-Lee gain over OLS. Rewrites two tables of docs/validation.md.

python -m benchmarks.efficiency
"""

import warnings

import numpy as np
import pandas as pd
from scipy import special

import qualreg as qr
from benchmarks.pages import publish, table

ROWS, DRAWS = 500, 1000


def binary_outcomes(random, probabilities, correlation):
    """Draw 0/1 outcomes with exactly these probabilities, from correlated normal errors."""
    common = np.sqrt(correlation) * random.normal(size=(len(probabilities), 1))
    errors = common + np.sqrt(1 - correlation) * random.normal(size=probabilities.shape)
    return (special.ndtr(errors) < probabilities).astype(int)


def study(draw, estimators, truth):
    """Return each estimator's squared error of the slopes over the first's, and its coverage."""
    errors, covered = ({name: [] for name in estimators} for _ in range(2))
    for seed in range(DRAWS):
        data = draw(np.random.default_rng(seed))
        for name, estimator in estimators.items():
            fit = estimator(data)
            low, high = fit.conf_int().loc[truth.index].T.to_numpy()
            errors[name].append(((fit.params[truth.index] - truth) ** 2).sum())
            covered[name].append((low < truth) & (truth < high))
    base = np.mean(next(iter(errors.values())))
    shares = {name: 100 * np.mean(hits, axis=0) for name, hits in covered.items()}
    return {
        name: [f"{np.mean(errors[name]) / base:.2f}", f"{s.min():.1f} to {s.max():.1f}"]
        for name, s in shares.items()
    }


def system():
    """Three equations, each with its own two regressors; probabilities from 0.1 to 0.9."""
    formulas = [f"y{j} ~ x{j} + d{j}" for j in range(3)]
    truth = pd.Series({f"y{j}:{v}{j}": b for j in range(3) for v, b in (("x", 0.6), ("d", 0.2))})
    options = {
        "`ols`": {"method": "ols"},
        "`gls`": {"method": "gls"},
        "`zellner`": {"method": "zellner"},
        "`zellner-lee`, `pooled`": {},
        "`zellner-lee`, `regression`": {"error_cov": "regression"},
    }
    estimators = {n: lambda model, o=o: model.fit(**o) for n, o in options.items()}
    found = []
    for correlation in (0.9, 0.8, 0.0):

        def draw(random, correlation=correlation):
            x, d = random.random((ROWS, 3)), random.integers(2, size=(ROWS, 3))
            y = binary_outcomes(random, 0.1 + 0.6 * x + 0.2 * d, correlation)
            names = [f"{v}{j}" for v in "yxd" for j in range(3)]
            return qr.sur(formulas, pd.DataFrame(np.hstack([y, x, d]), columns=names))

        found += [[correlation, n, *row] for n, row in study(draw, estimators, truth).items()]
    header = ["Latent correlation", "Method", "Squared error / OLS", "Coverage, %"]
    return table(header, found, left=2)


def rules():
    """One equation whose probabilities run from 0.02 to 0.98."""

    def draw(random):
        x, d = random.random(ROWS), random.integers(2, size=ROWS)
        y = random.random(ROWS) < 0.02 + 0.76 * x + 0.2 * d
        return qr.lpm("y ~ x + d", {"y": y, "x": x, "d": d})

    estimators = {
        "OLS with HC1": lambda model: model.fit(),
        "GLS, `clip=0.025`": lambda model: model.fit("gls"),
        "GLS, `clip=0.025`, HC1": lambda model: model.fit("gls", cov_type="HC1"),
        "GLS, `clip=0.001`": lambda model: model.fit("gls", clip=0.001),
        "GLS, `rescale`": lambda model: model.fit("gls", "rescale"),
        "GLS, `drop`": lambda model: model.fit("gls", "drop"),
    }
    found = study(draw, estimators, pd.Series({"x": 0.76, "d": 0.2}))
    return table(
        ["Rule", "Squared error / OLS", "Coverage, %"], [[n, *r] for n, r in found.items()]
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", qr.QualregWarning)
    publish("validation.md", "rules", rules())
    publish("validation.md", "system", system())
