"""Goldberger's (1964) weighted least squares for an outcome that lies within bounds."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from qualreg.core.rows import Array, Chunk, Rows, times
from qualreg.core.solve import Solution
from qualreg.core.space import Space, View
from qualreg.design.design import Design
from qualreg.design.outcomes import Outcome
from qualreg.errors import QualregError, check_between, check_count, check_option
from qualreg.models.ols.estimator import regress_rows

OutOfRange = Literal["clip", "rescale", "drop", "raise"]
Variance = Literal["binomial", "multinomial"]

TOLERANCE = 1e-10
_EDGE = 1e-10  # a fit of 0 or 1 up to rounding is not inside the range


def probability(fitted: Array, outcome: Outcome) -> Array:
    """Turn the combination of Z that gives the fit into one that gives it on a 0-1 scale."""
    result = fitted / (outcome.high - outcome.low)
    result[0] -= outcome.low / (outcome.high - outcome.low)
    return result


def fitted_probability(solution: Solution, outcome: Outcome) -> Array:
    """Return a solution's fit on a 0-1 scale, as a combination of Z."""
    return probability(solution.fitted, outcome)


def is_outside(p: Array) -> Array:
    """Mark the fits that are not strictly between 0 and 1."""
    return (p <= _EDGE) | (p >= 1 - _EDGE)


def survey(rows: Rows, space: Space, p: Array) -> tuple[int, float, float]:
    """Return the number of fits outside (0, 1), the least fit and the greatest."""

    def look(chunk: Chunk) -> list[float]:
        fits = space.read(chunk).times(p)
        return [chunk.count(is_outside(fits)), fits.min(), fits.max()]

    outside, low, high = np.transpose(rows.collect(look))
    return int(outside.sum()), low.min(), high.max()


def count_outside(solution: Solution, outcome: Outcome) -> int:
    """Count a solution's fits that are not strictly inside the outcome's range."""
    table = solution.table
    return survey(table.rows, table.space, fitted_probability(solution, outcome))[0]


@dataclass(frozen=True)
class GLSOptions:
    """The options of GLS."""

    out_of_range: str
    clip: float
    variance: str
    maxiter: int

    def __post_init__(self) -> None:
        check_option("out_of_range", self.out_of_range, OutOfRange)
        check_between("clip", self.clip, 0, 0.5)
        check_option("variance", self.variance, Variance)
        check_count("maxiter", self.maxiter)


@dataclass(frozen=True)
class Weighting:
    """Gives each row the weight 1 / variance, from the fits of the step before.

    `p` and `square` are the combinations of Z that give E[z|x] and E[z^2|x].
    """

    space: Space
    p: Array
    square: Array | None
    settings: GLSOptions
    extent: tuple[float, float]

    def variances(self, view: View) -> tuple[Array, Array]:
        """Return each row's variance, and whether a bound set it."""
        rule, clip = self.settings.out_of_range, self.settings.clip
        p = view.times(self.p)
        bounded = np.zeros(len(p), bool)
        if rule == "clip":
            bounded, p = (p < clip) | (p > 1 - clip), np.clip(p, clip, 1 - clip)
        elif rule == "rescale":
            low, high = min(self.extent[0], clip), max(self.extent[1], 1 - clip)
            p = clip + (p - low) * (1 - 2 * clip) / (high - low)
        most = p * (1 - p)
        if self.square is None:
            return most, bounded
        free = view.times(self.square) - p**2
        variance = np.minimum(np.maximum(free, clip * (1 - clip)), most)
        return variance, bounded | (np.abs(variance - free) > _EDGE)

    def select(self, chunk: Chunk) -> Chunk:
        """Leave out the rows that the rule drops."""
        if self.settings.out_of_range != "drop":
            return chunk
        return chunk.take(~is_outside(self.space.read(chunk).times(self.p)))

    def weigh(self, chunk: Chunk) -> Chunk:
        """Divide the user's weights by the variances."""
        variance, _ = self.variances(self.space.read(chunk))
        return replace(chunk, weights=times(1 / variance, chunk.weights))

    def count_bounded(self, rows: Rows) -> int:
        """Count the rows whose variance a bound set."""
        return int(rows.sum(lambda chunk: chunk.count(self.variances(self.space.read(chunk))[1])))


@dataclass(frozen=True)
class Steps:
    """How a GLS fit came about. `rows` are those used, under the user's weights alone."""

    solution: Solution
    rows: Rows
    n_clipped: int
    iterations: int
    converged: bool


def _fitted_square(solution: Solution, outcome: Outcome) -> Array:
    space, width = solution.table.space, outcome.high - outcome.low

    def sums(chunk: Chunk) -> Array:
        z = (outcome.values(chunk) - outcome.low) / width
        return space.read(chunk).sums(chunk.weigh(z**2))

    return solution.to_space(solution.from_space(solution.table.rows.sum(sums)))


def gls(first: Solution, design: Design, outcome: Outcome, settings: GLSOptions) -> Steps:
    """Refit with weights from the last fit, `maxiter` times or until the fit stands still."""
    current, everyone, iterations, converged = first, first.table.rows, 0, False
    still = TOLERANCE * (outcome.high - outcome.low) * np.sqrt(first.table.mass)
    while iterations < settings.maxiter and not converged:
        space, p = current.table.space, fitted_probability(current, outcome)
        count, low, high = survey(everyone, space, p)
        if (count and settings.out_of_range == "raise") or (
            count == first.table.nobs and settings.out_of_range == "drop"
        ):
            raise QualregError(
                f"{count:,} fitted values of {outcome.name} are not inside its range: on a 0-1 "
                f"scale they run from {low:.3f} to {high:.3f}. Use out_of_range='clip'."
            )
        square = _fitted_square(current, outcome) if settings.variance == "multinomial" else None
        weighting = Weighting(space, p, square, settings, (low, high))
        rows = everyone.map(weighting.select)
        previous, current = (
            current,
            regress_rows(rows.map(weighting.weigh), design, outcome, first.table.space),
        )
        moves = [first.coordinates[:, s.kept] @ s.params for s in (previous, current)]
        converged = bool(np.linalg.norm(moves[1] - moves[0]) <= still)
        iterations += 1
    clipped = weighting.count_bounded(rows)
    converged = converged or settings.maxiter == 1
    return Steps(current, rows, clipped, iterations, converged)
