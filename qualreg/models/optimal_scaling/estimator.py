"""Optimal scaling from rows to an oriented, standardised solution.

The discrete problem is solved first, with the search over signs. Variables with a continuous
process then give each row its own value, and the iteration goes on from there.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from qualreg.core.rows import Array, Chunk, Rows
from qualreg.core.triangles import ordered_cholesky
from qualreg.errors import QualregError, check_between, check_count
from qualreg.inference.resampling import generator
from qualreg.models.optimal_scaling import als
from qualreg.models.optimal_scaling.curves import Curve
from qualreg.models.optimal_scaling.layouts import Layout, RowLayout, tabulate
from qualreg.models.optimal_scaling.restrictions import Scaling, constant_variable


@dataclass(frozen=True)
class SearchOptions:
    """The options of a fit."""

    starts: Any
    tol: float
    maxiter: int
    seed: Any

    def __post_init__(self) -> None:
        if isinstance(self.starts, str) and self.starts != "auto":
            raise QualregError(f"starts={self.starts!r} is unknown. Use 'auto' or a whole number.")
        if self.starts != "auto":
            check_count("starts", self.starts)
        check_between("tol", self.tol, 0, 1)
        check_count("maxiter", self.maxiter)


@dataclass(frozen=True)
class Scaled:
    """One variable at the solution: `theta` less `offset` has mean 0 and variance 1."""

    layout: Layout
    theta: Array
    offset: float
    shares: Array
    curve: Curve

    @cached_property
    def df(self) -> int:
        """The number of values that the transformation used, less one for its origin."""
        layout, scaling = self.layout, self.layout.scaling
        if scaling.straight and not scaling.continuous:
            return 1
        seen, coefficients = self.shares > 0, self.theta[layout.coded :]
        used = int(seen.sum()) + layout.width
        if isinstance(layout, RowLayout) or (scaling.monotone and not scaling.basis):
            known = seen[: layout.cells]
            if isinstance(layout, RowLayout):
                segments = layout.segments
            else:
                segments = np.arange(layout.cells) // len(scaling.levels)
            values = np.sort((self.theta[: layout.cells] + 1e4 * segments)[known])
            used -= int((np.diff(values) < 1e-9).sum())
        elif scaling.monotone and scaling.basis:
            used -= int((coefficients.reshape(-1, scaling.basis.size)[:, 1:] < 1e-10).sum())
        return max(used - 1, 1)


@dataclass(frozen=True)
class Optimum:
    """A solution. Arrays have an entry per member, in the order of the formula.

    `weights` apply to the standardised members: the outcomes' composite has variance 1, and the
    predictors' is its regression. `means` and `spreads` differ from 0 and 1 only for members that
    share a transformation.
    """

    variables: list[Scaled]
    is_outcome: Array
    weights: Array
    correlations: Array
    means: Array
    spreads: Array
    history: list[float]
    classical: float
    converged: bool
    confounded: bool
    starts: int
    nobs: float
    mass: float

    @property
    def rsquared(self) -> float:
        """The squared canonical correlation."""
        return self.history[-1]

    @property
    def curves(self) -> list[Curve]:
        """Each variable's transformation."""
        return [variable.curve for variable in self.variables]

    def transformed(self, chunk: Chunk) -> Array:
        """Return each member's transformed value for rows of the fit."""
        return np.array(
            [
                v.layout.values(chunk, m, v.theta) - v.offset
                for v in self.variables
                for m in range(len(v.layout.scaling.keys))
            ]
        )

    def release(self) -> None:
        """Forget the values that belong to single rows. The curves and `df` remain."""
        for i, variable in enumerate(self.variables):
            if variable.layout.own is not None:
                layout, nothing = copy.copy(variable.layout), np.zeros(0)
                vars(layout).update({k: nothing for k, v in vars(layout).items() if np.ndim(v)})
                self.variables[i] = replace(variable, layout=layout, theta=nothing, shares=nothing)
                vars(self.variables[i])["df"] = variable.df

    def standardise(self, values: Array) -> Array:
        """Give each member, also one that shares a transformation, mean 0 and variance 1."""
        return (values - self.means[:, None]) / self.spreads[:, None]

    def composites(self, values: Array) -> Array:
        """Return the predictors' composite and the outcomes', from transformed values."""
        parts = self.weights[:, None] * self.standardise(values)
        return np.array([parts[~self.is_outcome].sum(axis=0), parts[self.is_outcome].sum(axis=0)])


def _thetas(problem: als.Problem, values: Array) -> list[Array]:
    return [values[problem.slices[variable.members[0]]] for variable in problem.variables]


def _joined(problem: als.Problem, thetas: Sequence[Array]) -> Array:
    pairs = zip(problem.variables, thetas, strict=True)
    return np.concatenate([theta for variable, theta in pairs for _ in variable.members])


def _mean_columns(problem: als.Problem, variable: als.Variable) -> Array:
    return np.mean([problem.means[problem.slices[m]] for m in variable.members], axis=0)


def _standardised(problem: als.Problem, layouts: Sequence[Layout], values: Array) -> Array:
    """Scale each transformation to variance 1 over all its members."""
    variances = np.diag(problem.covariances(values[:, None])[0])
    means = np.add.reduceat(problem.means * values, problem.starts)
    thetas = _thetas(problem, values)
    for i, (variable, layout) in enumerate(zip(problem.variables, layouts, strict=True)):
        mine = list(variable.members)
        flat = variances[mine] <= 1e-13 * (variances[mine] + means[mine] ** 2)
        if flat.any():
            raise constant_variable(layout.scaling.names[flat.argmax()])
        thetas[i] = thetas[i] / np.sqrt(variances[mine].mean() + means[mine].var())
    return _joined(problem, thetas)


def _start(problem: als.Problem, layouts: Sequence[Layout]) -> Array:
    """Return the raw values; for a variable with one value and gaps, the gaps' indicator."""
    thetas = []
    for variable, layout in zip(problem.variables, layouts, strict=True):
        thetas.append(layout.start(_mean_columns(problem, variable)))
        if not thetas[-1].any():
            thetas[-1][layout.cells :] = 1
    return _standardised(problem, layouts, _joined(problem, thetas))


def _oriented(problem: als.Problem, layouts: Sequence[Layout], run: als.Run, start: Array) -> Array:
    """Turn each free transformation: a nominal one to a positive weight, others with the data."""
    values, weights = run.values.copy(), run.weights.copy()
    for variable, layout in zip(problem.variables, layouts, strict=True):
        first = variable.members[0]
        if layout.scaling.monotone:
            continue
        at, raw = problem.slices[first], np.zeros((len(start), 1))
        raw[at, 0] = start[at]
        turn = values[at] @ problem.cross(first, raw)[:, 0] < 0
        if layout.scaling.level == "nominal" and first != problem.y[0]:
            turn = weights[first] * weights[problem.y[0]] < 0
        for m in variable.members if turn else ():
            values[problem.slices[m]] *= -1
            weights[m] *= -1
    return values


def _describe(
    problem: als.Problem, layouts: Sequence[Layout], values: Array, before: Sequence[Scaled] = ()
) -> list[Scaled]:
    variables = []
    for i, (layout, theta) in enumerate(zip(layouts, _thetas(problem, values), strict=True)):
        means = _mean_columns(problem, problem.variables[i])
        offset, shares = float(means @ theta), means[: layout.coded]
        if isinstance(layout, RowLayout):
            curve = before[i].curve.refined(layout, theta - offset, shares)
        else:
            curve = Curve.of(layout, theta, offset, shares)
        variables.append(Scaled(layout, theta, offset, shares, curve))
    return variables


def _is_confounded(problem: als.Problem, layouts: Sequence[Layout]) -> bool:
    """Say whether a nominal predictor's categories can imitate other unconstrained predictors."""
    pairs = [
        (variable, layout.scaling)
        for variable, layout in zip(problem.variables, layouts, strict=True)
        if not variable.outcome and len(variable.members) == 1 and not layout.scaling.missing
    ]
    members = [v.members[0] for v, s in pairs if s.level == "nominal" or s.straight]
    if not problem.centred or not any(s.level == "nominal" for _, s in pairs) or len(members) < 2:
        return False

    def rank(some: Sequence[int]) -> int:
        matrix = np.vstack([problem.blocks[m] for m in some])[:, np.isin(problem.owner, some)]
        return len(ordered_cholesky(matrix, 1e-9 * np.diag(matrix))[1])

    return rank(members) < sum(rank([m]) for m in members)


def optimise(scalings: Sequence[Scaling], rows: Rows, settings: SearchOptions) -> Optimum:
    """Find the transformations and weights with the greatest canonical correlation."""
    layouts = [Layout(scaling, rows) for scaling in scalings]
    problem, nobs, mass = tabulate(layouts, rows)
    start = _start(problem, layouts)
    confounded = _is_confounded(problem, layouts)
    classical = float(problem.weigh(start[:, None])[1][0])
    # Without a seed "auto" is repeatable: its one random start only guards against a saddle point.
    seed = 0 if settings.seed is None and settings.starts == "auto" else settings.seed
    limits = settings.tol, settings.maxiter
    run, tried = als.search(problem, start, settings.starts, *limits, generator(seed))
    values = _oriented(problem, layouts, run, start)
    variables = _describe(problem, layouts, values)

    if any(scaling.continuous for scaling in scalings):
        layouts = [
            RowLayout(v.layout, rows, v.theta) if v.layout.scaling.continuous else v.layout
            for v in variables
        ]
        problem = tabulate(layouts, rows)[0]
        pairs = zip(layouts, variables, strict=True)
        start = _joined(problem, [getattr(layout, "theta", v.theta) for layout, v in pairs])
        last = als.search(problem, start, 1, *limits, generator(0))[0]
        run = replace(last, history=run.history + last.history[1:])
        values = _oriented(problem, layouts, run, start)
        variables = _describe(problem, layouts, values, variables)

    covariances = problem.covariances(values[:, None])[0]
    spreads = np.sqrt(np.maximum(np.diag(covariances), 1e-300))
    offsets = [v.offset for v in variables for _ in v.layout.scaling.keys]
    return Optimum(
        variables=variables,
        is_outcome=problem.is_outcome,
        weights=problem.weigh(values[:, None])[0][:, 0] * spreads,
        correlations=covariances / np.outer(spreads, spreads),
        means=np.add.reduceat(problem.means * values, problem.starts) - offsets,
        spreads=spreads,
        history=run.history,
        classical=float(np.sqrt(classical)),
        converged=run.converged,
        confounded=confounded,
        starts=tried,
        nobs=nobs,
        mass=mass,
    )
