"""Each projection against a general constrained solver."""

import numpy as np
import pytest
from scipy import optimize

from qualreg.models.optimal_scaling.cones import Boxes, Cone, Monotone, Span, Untied
from tests.support import close

N = 12
SEGMENTS = np.repeat([0, 1], [5, 7])


def solver(target, metric, inequalities):
    """Minimise the distance subject to `inequalities @ point >= 0`; the point may be longer."""
    n, size = len(target), inequalities.shape[1]
    found = optimize.minimize(
        lambda v: (v[:n] - target) @ metric @ (v[:n] - target),
        np.zeros(size),
        jac=lambda v: np.append(2 * metric @ (v[:n] - target), np.zeros(size - n)),
        constraints={
            "type": "ineq",
            "fun": lambda v: inequalities @ v,
            "jac": lambda v: inequalities,
        },
        method="SLSQP",
        options={"ftol": 1e-15, "maxiter": 1000},
    )
    return found.x[:n]


def agrees(cone, targets, metric, inequalities):
    for ours, target in zip(cone.project(targets).T, targets.T, strict=True):
        close(ours, solver(target, metric, inequalities), 0, 1e-6)


@pytest.fixture(params=range(6))
def problem(request):
    random = np.random.default_rng(request.param)
    trend = np.linspace(-1, 1, N)[:, None] * [1, 0, -1]
    return random, random.uniform(0.2, 2, N), trend + random.normal(size=(N, 3))


def ordering(ranks):
    pairs = [(i, j) for i in range(N) for j in range(N) if ranks[i] < ranks[j]]
    return np.array([np.eye(N)[j] - np.eye(N)[i] for i, j in pairs if SEGMENTS[i] == SEGMENTS[j]])


def test_free_values_are_the_category_means(problem):
    _, weights, targets = problem
    codes = np.arange(N) % 4
    cone, sums = Cone(np.bincount(codes, weights)), np.bincount(codes, weights * targets[:, 0])
    dummies = np.eye(4)[codes] * np.sqrt(weights)[:, None]
    expected = np.linalg.lstsq(dummies, targets[:, 0] * np.sqrt(weights), rcond=None)[0]
    close(cone.project(cone.divide(sums[:, None]))[:, 0], expected)


def test_monotone(problem):
    _, weights, targets = problem
    agrees(Monotone(weights, SEGMENTS), targets, np.diag(weights), ordering(np.arange(N)))


def test_untied(problem):
    random, weights, targets = problem
    ranks = random.integers(4, size=N)
    agrees(Untied(weights, ranks, SEGMENTS), targets, np.diag(weights), ordering(ranks))


def test_boxes(problem):
    _, weights, targets = problem
    low, ones = np.arange(N) // 3 - 0.5, np.ones(N)
    inequalities = np.vstack(  # the point is (values, shift, stretch)
        [
            np.column_stack([np.eye(N), -ones, -low]),
            np.column_stack([-np.eye(N), ones, low + 1]),
            np.eye(N + 2)[-1],
        ]
    )
    agrees(Boxes(weights, low, low + 1), targets, np.diag(weights), inequalities)


def test_span(problem):
    random, _, targets = problem
    basis, signed = random.normal(size=(40, N)), np.arange(N) % 6 > 0
    metric = basis.T @ basis / 40
    agrees(Span(metric, signed), targets, metric, np.eye(N)[signed])
    sums = basis.T @ basis @ targets / 40
    close(Span(metric, np.zeros(N, bool)).divide(sums), targets)
