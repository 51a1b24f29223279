"""The effects of a term's categories: pairwise contrasts, other codings, and equality tests."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats.multitest import multipletests

from qualreg.core.estimate import Estimate
from qualreg.core.rows import Array
from qualreg.core.solve import Solution
from qualreg.design.design import Design
from qualreg.design.formula import Term, term_name
from qualreg.design.sample import require_same_levels
from qualreg.errors import QualregError, check_option, warn
from qualreg.inference import hypotheses
from qualreg.inference.distributions import HypothesisTest, Reference
from qualreg.labels import index_of
from qualreg.report.tables import label

_ADJUSTMENTS = ("holm", "bonferroni", "sidak", "holm-sidak", "hochberg", "fdr_bh", "fdr_by", "none")


@dataclass(frozen=True)
class Classification:
    """The categories of a term that have rows; with ``by=``, those in one group.

    Attributes
    ----------
    group
        A tuple with the group's label, or an empty one.
    cells
        The categories' places among the term's cells.
    effects
        Each category's effect, as a sparse row of weights on the columns.
    """

    solution: Solution
    blocks: Sequence[slice]
    name: str
    group: tuple[Any, ...]
    labels: list[Any]
    cells: Array
    effects: Any

    def totals(self, sums: Array) -> Array:
        """Pick this classification's entries from a vector Z'v."""
        return np.sum([sums[block][self.cells] for block in self.blocks], axis=0)

    @cached_property
    def shares(self) -> Array:
        """The weighted share of each category."""
        mass = self.totals(self.solution.table.gram[0])
        return mass / mass.sum()

    @cached_property
    def loadings(self) -> Array:
        """Each effect as weights on the fit's orthonormal effects."""
        return self.effects[:, self.solution.kept] @ self.solution.inverse

    @cached_property
    def differences(self) -> Array:
        """Each effect less the first, as a dense row of weights on the columns."""
        effects = self.effects.toarray()
        return effects - effects[0]

    def deviations(self, weights: Array) -> Array:
        """Return the loadings of each effect less a weighted mean; NaN where not estimable."""
        loadings = self.loadings - weights @ self.loadings
        if len(self.solution.aliased):
            functions = self.differences - weights @ self.differences
            loadings[~self.solution.estimable(functions)] = np.nan
        return loadings


def classifications(
    design: Design, solution: Solution, term: Term, name: str
) -> list[Classification]:
    """Return a term's classification: one in all, or one for each group that it is nested in."""
    if not all(map(design.is_categorical, term)):
        raise QualregError(
            f"{term_name(term)} is not a classification. Write C(...) round a numeric code."
        )
    if higher := [other for other in design.terms if set(term) < set(other)]:
        raise QualregError(
            f"The effects of {term_name(term)} vary through {term_name(higher[0])}, so its "
            "categories have no one set of effects. Ask for the interaction, or use mca with by=."
        )
    nested = design.formula.nest is not None and len(term) > 1
    levels = [design.levels(unit).tolist() for unit in term]
    groups = [(group,) for group in levels.pop(0)] if nested else [()]
    labels = levels[0] if len(levels) == 1 else [":".join(map(label, c)) for c in product(*levels)]
    blocks = [solution.table.space.slices[block] for block in design.cell_blocks(term)]
    mass = np.sum([solution.table.gram[0, block] for block in blocks], axis=0)
    effects, found = design.cell_effects(term), []
    for g, group in enumerate(groups):
        used = np.flatnonzero(mass.reshape(len(groups), -1)[g] > 0)
        cells, names = used + g * len(labels), [labels[i] for i in used]
        found.append(Classification(solution, blocks, name, group, names, cells, effects[cells]))
    return found


def stacked(
    tables: Sequence[dict[str, Any]], keys: Sequence[tuple[Any, ...]], names: Sequence[str]
) -> pd.DataFrame:
    """Join the columns of several classifications under their keys."""
    index = index_of(keys, names)
    return pd.DataFrame({c: np.concatenate([t[c] for t in tables]) for c in tables[0]}, index)


def _warn_confounded(name: str, values: pd.Series) -> None:
    if values.isna().any():
        warn(f"{name} is confounded with other terms: what is not estimable is NaN.")


def contrasts(
    parts: Sequence[Classification],
    estimate: Estimate,
    reference: Reference,
    adjust: str | None,
    outer: Sequence[str],
) -> pd.DataFrame:
    """Test the difference between every pair of categories."""
    check_option("adjust", adjust or "none", _ADJUSTMENTS)
    method = {"hochberg": "simes-hochberg"}.get(str(adjust), adjust)
    tables, keys = [], []
    for part in parts:
        i, j = np.triu_indices(len(part.labels), 1)
        loadings = part.loadings - part.loadings[0]
        effects, v = loadings @ estimate.effects, estimate.spread(loadings)
        difference = effects[i] - effects[j]
        std_err = np.sqrt(np.maximum(v[i, i] + v[j, j] - 2 * v[i, j], 0))
        if len(part.solution.aliased):
            rows = part.differences
            known = [part.solution.estimable(rows[a] - rows[a + 1 :]) for a in range(len(rows))]
            difference[~np.concatenate(known)] = std_err[~np.concatenate(known)] = np.nan
        table = {"difference": difference, **reference.test(difference, std_err)}
        table["pvalue_adj"] = adjusted = table["pvalue"].copy()
        tested = ~np.isnan(adjusted)
        if method not in (None, "none") and tested.any():
            with np.errstate(divide="ignore"):
                adjusted[tested] = multipletests(adjusted[tested], method=method)[1]
        tables.append(table)
        keys += [(*part.group, part.labels[a], part.labels[b]) for a, b in zip(i, j, strict=True)]
    result = stacked(tables, keys, [*outer, "category", "versus"])
    _warn_confounded(parts[0].name, result["difference"])
    return result


def codings(
    parts: Sequence[Classification], estimate: Estimate, omitted: Any, outer: Sequence[str]
) -> pd.DataFrame:
    """Express the effects about the omitted category, their plain mean and their weighted mean."""
    tables, keys = [], []
    for part in parts:
        size = len(part.labels)
        base = np.eye(1, size, part.labels.index(omitted) if omitted in part.labels else 0)[0]
        dummy, unweighted, mca = (
            part.deviations(weights) @ estimate.effects
            for weights in (base, np.full(size, 1 / size), part.shares)
        )
        tables.append({"dummy": dummy, "effect": dummy / 2, "unweighted": unweighted, "mca": mca})
        keys += [(*part.group, name) for name in part.labels]
    result = stacked(tables, keys, [*outer, "category"])
    _warn_confounded(parts[0].name, result["mca"])
    return result


def equal_effects_test(
    first: Sequence[Classification], second: Sequence[Classification], estimate: Estimate
) -> HypothesisTest:
    """Test that two classifications' effects differ by a constant only."""
    names = first[0].name, second[0].name
    if names[0] == names[1]:
        raise QualregError(f"Both names refer to {names[0]}. Give two different classifications.")
    seen = [dict.fromkeys(x for part in parts for x in part.labels) for parts in (first, second)]
    require_same_levels(names, *seen)
    rows = []
    for a, b in zip(first, second, strict=True):
        common = [name for name in a.labels if name in b.labels]
        gaps = a.differences[[a.labels.index(name) for name in common]]
        gaps -= b.differences[[b.labels.index(name) for name in common]]
        rows.append(gaps[1:] - gaps[:1])
    directions = hypotheses.of_functions(first[0].solution, np.vstack(rows))
    null = f"{names[0]} and {names[1]} have the same effects"
    return hypotheses.joint_test(estimate, directions, "Test of equal effects", null)
