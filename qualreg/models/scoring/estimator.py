"""The best scale for a nominal outcome (Rubinfeld, 1982), from G x G matrices.

With D the outcome's indicators, H their cross-products explained by X about the means, and M the
group sizes, a scale s has R^2 = s'Hs / s'Ms once it is centred. The group means of its fitted
values are M^-1 H s, so taking them as the next scale is power iteration.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from qualreg.core.rows import Array, Chunk
from qualreg.core.solve import Solution, solve
from qualreg.core.space import Table
from qualreg.design.design import Design
from qualreg.errors import QualregError
from qualreg.inference.allocation import Coder

_TOLERANCE = 1e-11


class TiedAnchorsError(QualregError):
    """The two anchors have the same score, so they cannot set the unit."""


@dataclass(frozen=True)
class Groups:
    """The regression of all of an outcome's indicators on a design."""

    solution: Solution
    mass: Array

    @classmethod
    def of(cls, table: Table, design: Design, block: Any) -> "Groups":
        """Solve."""
        at = table.space.slices[block]
        indicators = np.eye(table.space.size, at.stop - at.start, -at.start)
        return cls(solve(table, design.matrix(table.space), indicators), table.gram[0, at])

    @cached_property
    def explained(self) -> Array:
        """H."""
        centred = self.solution.centre(self.solution.effects)
        return centred.T @ centred

    @cached_property
    def roots(self) -> tuple[Array, Array]:
        """The eigenvalues, largest first, and their scales, each with mean 0 and variance 1."""
        shares = np.sqrt(self.mass / self.mass.sum())
        scales = np.zeros((len(shares), min(len(shares), self.solution.rank) - 1))
        seen = shares > 0  # a resample may lack a group
        basis = linalg.null_space(shares[None, seen]) / shares[seen, None]
        values, vectors = np.linalg.eigh(basis.T @ self.explained[np.ix_(seen, seen)] @ basis)
        count = min(scales.shape[1], len(values))
        scales[seen, :count] = basis @ vectors[:, ::-1][:, :count]
        return np.clip(values[::-1][:count] / self.mass.sum(), 0, 1), scales[:, :count]

    def rsquared(self, scale: Array) -> float:
        """Return the R-squared of a scale's regression."""
        centred = scale - self.mass @ scale / self.mass.sum()
        return float(centred @ self.explained @ centred / (self.mass @ centred**2))

    def oqdv(self, anchors: tuple[int, int] | None, maxiter: int) -> tuple[list[Array], bool]:
        """Return the scale of each iteration, and whether the last two agree."""
        low, high = anchors or (0, len(self.mass) - 1)
        errors, scale = self.solution.errors, np.eye(1, len(self.mass), high)[0]
        # The upper anchor's indicator, regressed on X and on the other categories' indicators.
        free = np.setdiff1d(np.arange(len(scale)), [low, high])
        scale[free] = -np.linalg.pinv(errors[np.ix_(free, free)]) @ errors[free, high]
        history: list[Array] = []
        for _ in range(maxiter):
            means = self.explained @ scale / self.mass
            if np.ptp(means) <= 1e-14 * np.ptp(scale):
                raise TiedAnchorsError(
                    "The regressors do not tell the anchors apart, so they have equal scores. "
                    "Choose other anchors."
                )
            scale = anchored(means, anchors)
            history.append(scale)
            if len(history) > 1 and np.abs(scale - history[-2]).max() <= _TOLERANCE * np.ptp(scale):
                return history, True
        return history, False

    def discriminant(self, priors: Array) -> Coder:
        """Return the rule of full linear discriminant analysis, from the canonical variates."""
        (values, scales), solution = self.roots, self.solution
        used, nobs = values > 1e-12, solution.table.nobs
        values, scales, space = values[used], scales[:, used], solution.table.space
        variates = solution.to_space(solution.centre(solution.effects) @ scales).T
        within = np.maximum(values * (1 - values), 1e-15) * nobs / (nobs - len(priors))
        centres = scales * values
        offsets = np.log(priors) - (centres**2 / within).sum(axis=1) / 2

        def assign(chunk: Chunk) -> Array:
            view = space.read(chunk)
            fits = np.reshape([view.times(variate) for variate in variates], (-1, len(chunk)))
            return np.argmax((centres / within) @ fits + offsets[:, None], axis=0)

        return assign


def anchored(scale: Array, anchors: tuple[int, int] | None) -> Array:
    """Score the anchors 0 and 1; without any, run from 0 to 1 with the first below the last."""
    if anchors is None:
        scale = -scale if scale[0] > scale[-1] else scale
        anchors = int(scale.argmin()), int(scale.argmax())
    unit = scale[anchors[1]] - scale[anchors[0]]
    if abs(unit) <= 1e-8 * np.ptp(scale):
        raise TiedAnchorsError(
            "The anchors have equal scores, so they cannot be 0 and 1. Choose two categories that "
            "the regressors tell apart, or give no anchors."
        )
    return (scale - scale[anchors[0]]) / unit + 0.0
