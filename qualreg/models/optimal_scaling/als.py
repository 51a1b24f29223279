"""Alternating least squares on a table of cross-products (Young, de Leeuw and Takane, 1976).

Each member of a variable has a run of the table's columns, and its transformation is a vector of
values on them. Many starts advance together, one per column of `values`, so that trying every
pattern of signs costs little more than one start. No step reads a row.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from qualreg.core.rows import Array
from qualreg.models.optimal_scaling.cones import Cone

_RIDGE = 1e-13  # keeps the weights finite if two transformed variables coincide
_BATCH_WORK = 4_000_000
_MAX_SIGNS = 8
_HOPELESS = 1e4  # a start is given up if it trails the best by this many times its last gain


@dataclass(frozen=True)
class Variable:
    """One transformation, shared by `members`. It has no `pieces` if it cannot change."""

    members: Sequence[int]
    pieces: Sequence[tuple[slice, Cone]]
    outcome: bool
    directed: bool


@dataclass(frozen=True)
class Run:
    """The end of one start: its values, each member's weight, and R-squared by iteration."""

    values: Array
    weights: Array
    history: list[float]
    converged: bool

    @property
    def rsquared(self) -> float:
        """The squared canonical correlation."""
        return self.history[-1]


class Problem:
    """The table and the cones.

    `moments` holds the mean cross-products of all columns, dense or sparse, and `means` their
    means. The columns of member m are `slices[m]`.
    """

    def __init__(
        self, moments: Any, means: Array, slices: Sequence[slice], variables: Sequence[Variable]
    ) -> None:
        self.means, self.slices, self.variables = means, slices, variables
        self.centred = not sparse.issparse(moments)
        if self.centred:
            moments = moments - np.outer(means, means)
        self.work = moments.size + 20 * len(means)
        self.blocks = [moments[at] for at in slices]
        self.starts = [at.start for at in slices]
        self.owner = np.repeat(np.arange(len(slices)), [at.stop - at.start for at in slices])
        self.is_outcome = np.zeros(len(slices), bool)
        for variable in variables:
            self.is_outcome[list(variable.members)] = variable.outcome
        self.y, self.x = np.flatnonzero(self.is_outcome), np.flatnonzero(~self.is_outcome)

    def cross(self, member: int, combination: Array) -> Array:
        """Return the covariances of a member's columns with some combinations of all columns."""
        products = self.blocks[member] @ combination
        if self.centred:
            return products
        return products - np.outer(self.means[self.slices[member]], self.means @ combination)

    def covariances(self, values: Array) -> Array:
        """Return the covariance matrix of the transformed members, for each start."""
        result = np.empty((len(self.slices), len(self.slices), values.shape[1]))
        for m, at in enumerate(self.slices):
            products = self.blocks[m].T @ values[at]
            if not self.centred:
                products -= np.outer(self.means, self.means[at] @ values[at])
            np.add.reduceat(products * values, self.starts, out=result[m])
        return result.transpose(2, 0, 1)

    def weigh(self, values: Array) -> tuple[Array, Array]:
        """Return the best weights and R-squared: var(b) = 1, and a is the regression of b."""
        c, x, y = self.covariances(values), self.x, self.y
        cxy = c[:, x[:, None], y]
        slopes = np.linalg.solve(c[:, x[:, None], x] + _RIDGE * np.eye(len(x)), cxy)
        explained, cyy = cxy.transpose(0, 2, 1) @ slopes, c[:, y[:, None], y]
        if len(y) == 1:
            cyy = np.maximum(cyy, _RIDGE)
            beta, rsquared = 1 / np.sqrt(cyy), (explained / cyy)[:, 0, 0]
        else:
            sizes, axes = np.linalg.eigh(cyy)
            whiten = axes / np.sqrt(np.where(sizes > 1e-10, sizes, np.inf))[:, None, :]
            roots, vectors = np.linalg.eigh(whiten.transpose(0, 2, 1) @ explained @ whiten)
            beta, rsquared = whiten @ vectors[:, :, -1:], roots[:, -1]
        weights = np.empty((len(self.slices), values.shape[1]))
        beta = beta * np.where(beta[:, :1] < 0, -1, 1)
        weights[y], weights[x] = beta[:, :, 0].T, (slopes @ beta)[:, :, 0].T
        return weights, np.clip(rsquared, 0, 1)

    def _rescale(self, variable: Variable, values: Array, weights: Array, gap: Array) -> None:
        """Project one variable's target on its cone, and standardise it. All in place.

        `gap` is the other side's composite less this side's, as a combination of the columns.
        """
        members, first = list(variable.members), self.slices[variable.members[0]]
        size = np.sqrt((weights[members] ** 2).sum(axis=0))
        direction = np.divide(
            weights[members], size, np.ones((len(members), len(size))), where=size > 0
        )
        pull = sum(d * self.cross(m, gap) for m, d in zip(members, direction, strict=True))
        new, squares = size * values[first], 0.0
        for at, cone in variable.pieces:
            new[at] = cone.project(new[at] + cone.divide(pull[at]))  # type: ignore[index]
            squares += np.einsum("ij,ij->j", new[at], cone.times(new[at]))
        squares /= len(members)
        mean = sum(self.means[self.slices[m]] @ new for m in members) / len(members)
        variance = squares - mean**2
        # If the nearest point is a constant, the variable drops out until the weights are refitted.
        alive = variance > np.maximum(1e-10 * squares, 1e-22)
        spread = np.sqrt(variance * alive)
        unit = np.divide(new, spread, values[first].copy(), where=alive)
        for m, d in zip(members, direction, strict=True):
            values[self.slices[m]], weights[m] = unit, d * spread
            gap[self.slices[m]] = -weights[m] * unit

    def _sweep(self, values: Array, weights: Array) -> None:
        """Rescale each predictor toward b, then each outcome toward a."""
        signs = np.where(self.is_outcome, 1.0, -1.0)[:, None]
        gap = values * (signs * weights)[self.owner]
        changing = [variable for variable in self.variables if variable.pieces]
        for variable in (v for v in changing if not v.outcome):
            self._rescale(variable, values, weights, gap)
        if any(variable.outcome for variable in changing):
            # Give b the length that brings it nearest to a, so that a nearer b correlates more.
            a = -gap * ~self.is_outcome[self.owner, None]
            weights[self.y] *= sum(
                np.einsum("ij,ij->j", gap[self.slices[m]], self.cross(m, a))
                for m in self.y.tolist()
            )
            gap = values * (-signs * weights)[self.owner]
            for variable in (v for v in changing if v.outcome):
                self._rescale(variable, values, weights, gap)

    def run(self, values: Array, signs: Array, tol: float, maxiter: int, best: float) -> list[Run]:
        """Iterate from each column of `values`, with the nonzero `signs` imposed at first.

        A start with no signs imposed is always run to the end; others stop once they cannot
        catch up with `best`, or with each other.
        """
        values = values.copy()
        weights, rsquared = self.weigh(values)
        natural = np.count_nonzero(signs, axis=0) == 0
        histories = [[float(r)] * int(kept) for r, kept in zip(rsquared, natural, strict=True)]
        weights = np.where((signs != 0) & (signs * weights <= 0), signs * 1e-9, weights)
        rsquared = np.where(natural, rsquared, -np.inf)
        running, runs = np.arange(len(histories)), dict[int, Run]()
        for iteration in range(1, maxiter + 1):
            self._sweep(values, weights)
            previous, (weights, rsquared) = rsquared, self.weigh(values)
            for start, value in zip(running.tolist(), rsquared.tolist(), strict=True):
                histories[start].append(value)
            gain, best = rsquared - previous, max(best, rsquared.max())
            hopeless = ~natural[running] & (best - rsquared > _HOPELESS * gain)
            done = (gain <= tol) | hopeless | (iteration == maxiter)
            for i in np.flatnonzero(done):
                parts = values[:, i].copy(), weights[:, i].copy(), histories[running[i]]
                runs[running[i]] = Run(*parts, converged=bool(gain[i] <= tol))
            if done.all():
                break
            if done.any():
                values, weights = values[:, ~done], weights[:, ~done]
                running, rsquared = running[~done], rsquared[~done]
        return [runs[start] for start in sorted(runs)]

    def scrambled(self, start: Array, random: np.random.Generator) -> Array:
        """Return a random point of the cones, standardised roughly."""
        values = start.copy()
        for variable in self.variables:
            theta = start[self.slices[variable.members[0]], None].copy()
            for at, cone in variable.pieces:
                noise = cone.divide(cone.times(random.normal(size=theta[at].shape)))
                theta[at] = cone.project(theta[at] + noise * np.abs(theta).max())
            for m in variable.members:
                values[self.slices[m]] = theta[:, 0]
        spread = np.sqrt(np.maximum(np.diag(self.covariances(values[:, None])[0]), 0))
        for variable in self.variables:
            size = spread[list(variable.members)].mean()
            for at in (self.slices[m] for m in variable.members):
                values[at] = values[at] / size if size > 1e-6 else start[at]
        return values


class Search:
    """Runs starts in batches that bound the memory, and keeps the best."""

    def __init__(self, problem: Problem, tol: float, maxiter: int) -> None:
        self.problem, self.tol, self.maxiter = problem, tol, maxiter
        self.batch = max(_BATCH_WORK // problem.work, 1)
        self.best: Run | None = None
        self.tried = 0

    def attempt(self, starts: Sequence[tuple[Array, Array]]) -> bool:
        """Run some pairs of values and signs; say whether one is the best so far."""
        before = self.best
        for i in range(0, len(starts), self.batch):
            values, signs = map(np.column_stack, zip(*starts[i : i + self.batch], strict=True))
            lead = self.best.rsquared if self.best else -np.inf
            for run in self.problem.run(values, signs, self.tol, self.maxiter, lead):
                if self.best is None or run.rsquared > self.best.rsquared + 10 * self.tol:
                    self.best = run
        self.tried += len(starts)
        return self.best is not before


def search(
    problem: Problem,
    start: Array,
    starts: Any,
    tol: float,
    maxiter: int,
    random: np.random.Generator,
) -> tuple[Run, int]:
    """Return the best run and the number tried. The first start is always the classical one."""
    found, free = Search(problem, tol, maxiter), np.zeros(len(problem.slices))
    directed = [m for variable in problem.variables if variable.directed for m in variable.members]

    def imposing(pattern: Any) -> Array:
        signs = free.copy()
        signs[directed] = pattern
        return signs

    planned = [(start, free)]
    if starts != "auto":
        for _ in range(starts - 1):
            signs = imposing(random.choice([-1, 1], len(directed)))
            planned.append((problem.scrambled(start, random), signs))
        found.attempt(planned)
    else:
        # Reversing every sign changes nothing, so the first outcome's weight stays positive.
        directed = [m for m in directed if m != problem.y[0]]
        if any(v.outcome and v.pieces and not v.directed for v in problem.variables):
            planned.append((problem.scrambled(start, random), free))
        exhaustive = len(directed) <= _MAX_SIGNS and 2 ** len(directed) <= 4 * found.batch
        if exhaustive and directed:
            planned += [(start, imposing(p)) for p in product([1, -1], repeat=len(directed))]
        improved = found.attempt(planned)
        while improved and not exhaustive and found.best:
            current = np.where(found.best.weights[directed] < 0, -1, 1)
            flips = current * (1 - 2 * np.eye(len(directed)))
            improved = found.attempt([(start, imposing(flip)) for flip in flips])
    assert found.best is not None
    return found.best, found.tried
