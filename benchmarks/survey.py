"""The benchmark survey: six correlated classifications, two covariates and four outcomes."""

import numpy as np
import pandas as pd
from scipy import special

LEVELS = {"a": 20, "b": 40, "c": 8, "d": 12, "e": 5, "f": 2}


def make(rows=1_000_000, seed=0, levels=LEVELS, covariates=2):
    """Every call has the same effects; `seed` changes the respondents."""
    random, fixed = np.random.default_rng(seed), np.random.default_rng(12345)
    common, index, data = random.normal(size=rows), np.zeros(rows), {}
    for name, size in levels.items():
        latent = 0.5 * common + np.sqrt(0.75) * random.normal(size=rows)
        codes = np.minimum((special.ndtr(latent) * size).astype(int), size - 1)
        labels = [f"{name}{i:04}" for i in range(size)]
        data[name] = pd.Categorical.from_codes(codes, labels, ordered=True)
        trend = np.linspace(-0.3, 0.3, size) * fixed.choice([-1, 1])
        index += (trend + fixed.normal(0, 0.15, size))[codes]
    for j in range(1, covariates + 1):
        data[f"x{j}"] = 0.3 * common + random.normal(size=rows)
        index += fixed.normal(0, 0.2) * data[f"x{j}"]
    data["y"] = index + random.normal(size=rows)
    shared = random.normal(size=rows)
    for j, slope in enumerate((0.2, -0.15, 0.1), 1):
        error = special.ndtr(np.sqrt(0.6) * shared + np.sqrt(0.4) * random.normal(size=rows))
        data[f"y{j}"] = (error < 0.45 + slope * index).astype(np.int8)
    data["group"] = pd.cut(data["y"], [-np.inf, -0.6, 0.6, np.inf], labels=["low", "mid", "high"])
    data["psu"] = random.integers(1000, size=rows)
    return pd.DataFrame(data)


def right_side(data):
    return " + ".join(name for name in data if name in LEVELS or name.startswith("x"))
