"""Weighted least-squares projections on the cones that optimal scaling allows.

A target has a row per category, or per basis function, and a column per start.
"""

import numpy as np
from scipy import optimize

from qualreg.core.rows import Array


class Cone:
    """Any value for each category. `weights` are the categories' shares."""

    def __init__(self, weights: Array) -> None:
        # A category that a resample lacks has no say, but must not be divided by.
        self.weights = np.maximum(weights, 1e-30)

    def times(self, values: Array) -> Array:
        """Multiply by the metric."""
        return self.weights[:, None] * values

    def divide(self, sums: Array) -> Array:
        """Divide by the metric, which turns sums into means."""
        return sums / self.weights[:, None]

    def project(self, target: Array) -> Array:
        """Return the nearest point of the cone."""
        return target


def _isotonic(target: Array, weights: Array, segments: Array) -> Array:
    """Fit every segment of every row of `target` in one call, by lifting each above the last."""
    count = segments[-1] + 1
    lift = (np.arange(len(target))[:, None] * count + segments) * (1.5 * np.ptp(target))
    fit = optimize.isotonic_regression((target + lift).ravel(), weights=weights.ravel()).x
    return fit.reshape(target.shape) - lift


class Monotone(Cone):
    """Values that do not fall within each of the consecutive `segments`."""

    def __init__(self, weights: Array, segments: Array) -> None:
        super().__init__(weights)
        self.segments = segments

    def project(self, target: Array) -> Array:
        """Return the weighted isotonic regression."""
        return _isotonic(target.T, np.tile(self.weights, target.shape[1]), self.segments).T


class Untied(Cone):
    """A value per row, none above one of a higher rank: Kruskal's primary approach to ties."""

    def __init__(self, weights: Array, ranks: Array, segments: Array) -> None:
        super().__init__(weights)
        self.ranks = segments.astype(np.int64) * (int(ranks.max()) + 1) + ranks
        self.segments = np.sort(segments)

    def project(self, target: Array) -> Array:
        """Order the tied rows by their targets, and fit a monotone function."""
        result = np.empty_like(target)
        for column, out in zip(target.T, result.T, strict=True):
            order = np.lexsort((column, self.ranks))
            out[order] = _isotonic(column[None, order], self.weights[order], self.segments)[0]
        return result


class Boxes(Cone):
    """A value per row within its own bounds, after one common shift and positive stretch."""

    def __init__(self, weights: Array, low: Array, high: Array) -> None:
        super().__init__(weights)
        self.low, self.high = low, high

    def _clip(self, target: Array, line: Array) -> Array:
        return np.clip(target, line[0] + line[1] * self.low, line[0] + line[1] * self.high)

    def _loss(self, target: Array, line: Array) -> float:
        return float(self.weights @ (target - self._clip(target, line)) ** 2)

    def _line(self, target: Array) -> Array:
        """Minimise the convex, piecewise quadratic loss over shift and stretch, by Newton steps."""
        line = np.array([np.average(target, weights=self.weights), 0.0])
        loss = self._loss(target, line)
        for _ in range(200):
            gap = target - self._clip(target, line)
            design = np.array([np.ones(len(gap)), np.where(gap > 0, self.high, self.low)])
            weighted = design * (self.weights * (gap != 0))
            step = np.linalg.lstsq(weighted @ design.T, weighted @ gap, rcond=None)[0]
            for share in 0.5 ** np.arange(30):
                trial = line + share * step
                if trial[1] >= 0 and (less := self._loss(target, trial)) < loss:
                    break
            else:
                return line
            line, loss, settled = trial, less, loss - less <= 1e-15 * loss
            if settled:
                break
        return line

    def project(self, target: Array) -> Array:
        """Clip each target to its bounds on the best line."""
        return np.column_stack([self._clip(column, self._line(column)) for column in target.T])


class Span(Cone):
    """Coefficients on a basis with cross-products `metric`; those marked `signed` are >= 0."""

    def __init__(self, metric: Array, signed: Array) -> None:
        self.metric, self.signed = metric, signed
        spread = np.sqrt(np.diag(metric))
        self.spread = spread = np.where(spread > 0, spread, 1)
        values, vectors = np.linalg.eigh(metric / np.outer(spread, spread))
        vectors, values = vectors[:, values > 1e-12], values[values > 1e-12]
        self.inverse = (vectors / values) @ vectors.T / np.outer(spread, spread)
        self.root = (vectors * np.sqrt(values)).T

    def times(self, values: Array) -> Array:
        """Multiply by the metric."""
        return self.metric @ values

    def divide(self, sums: Array) -> Array:
        """Regress on the basis."""
        return self.inverse @ sums

    def project(self, target: Array) -> Array:
        """Solve the non-negative least squares, with the free coefficients partialled out."""
        if not self.signed.any():
            return target
        free, bound = self.root[:, ~self.signed], self.root[:, self.signed]
        solver, goal = np.linalg.pinv(free), self.root @ (target * self.spread[:, None])
        left = np.eye(len(free)) - free @ solver
        result = np.empty_like(target)
        fits = [optimize.nnls(left @ bound, left @ column, maxiter=10_000)[0] for column in goal.T]
        result[self.signed] = np.transpose(fits)
        result[~self.signed] = solver @ (goal - bound @ result[self.signed])
        return result / self.spread[:, None]
