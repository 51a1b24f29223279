"""`qualreg.dummy_to_mca`: the deviations a - P'a, from a published table (Hodge, 1987)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from qualreg.errors import QualregError, listing


def dummy_to_mca(coefficients: Any, shares: Any) -> pd.Series:
    """Convert published dummy coefficients to deviations from the grand mean.

    Parameters
    ----------
    coefficients : Series or dict
        The coefficient of each category but the omitted one.
    shares : Series or dict
        The share, percentage or count of every category. Only their proportions matter.

    Returns
    -------
    Series
        The adjusted deviation of each category, in the order of `shares`.

    Examples
    --------
    >>> import qualreg as qr
    >>> qr.dummy_to_mca({"b": 2.0}, {"a": 0.75, "b": 0.25}).to_dict()
    {'a': -0.5, 'b': 1.5}
    """
    a = _by_category(coefficients, "coefficients")
    p = _by_category(shares, "shares")
    extra = a.index.difference(p.index, sort=False)
    omitted = p.index.difference(a.index, sort=False)
    if len(extra):
        raise QualregError(f"shares has no entry for {listing(extra)}. Give every category's.")
    if len(omitted) > 1:
        raise QualregError(
            f"coefficients lacks {listing(omitted)}, but only one category can be the omitted one."
        )
    if not len(omitted) and not (a == 0).any():
        raise QualregError("shares lacks the omitted category, which has no coefficient. Add it.")
    if (p < 0).any() or not p.sum():
        raise QualregError("shares must not be negative, nor all zero.")
    a = a.reindex(p.index, fill_value=0.0)
    return (a - p @ a / p.sum()).rename("adjusted")


def _by_category(values: Any, argument: str) -> pd.Series:
    if not isinstance(values, pd.Series | Mapping):
        raise QualregError(f"{argument} must be a Series or a dict, keyed by category.")
    series = pd.to_numeric(pd.Series(values), errors="coerce").astype(float)
    if not series.index.is_unique or not np.isfinite(series).all():
        raise QualregError(f"{argument} must hold one finite number for each category.")
    return series
