"""Every finite bound, on a variable or on a slack, as one entry of one list."""

import numpy as np

from sparsenlp_kernels.arrays import EPSILON, Vector

ROUNDING = 1e3 * EPSILON


class Bounds:
    """Bound i keeps sign[i] * (v[index[i]] - limit[i]) positive. The lower bounds come first."""

    def __init__(self, lb: Vector, ub: Vector) -> None:
        self.lb, self.ub = lb, ub
        self._lower, self._upper = np.flatnonzero(lb > -np.inf), np.flatnonzero(ub < np.inf)
        self.index = np.concatenate([self._lower, self._upper])
        self.sign = np.repeat([1.0, -1.0], [self._lower.size, self._upper.size])
        self.limit = np.concatenate([lb[self._lower], ub[self._upper]])
        self.size = self.index.size
        self.one_sided = np.isinf(ub - lb)[self.index].astype(float)
        self._resolution = ROUNDING * np.abs(self.limit)

    def distance(self, v: Vector, carried: Vector | None = None) -> Vector:
        """Return the distances of v. Where rounding blurs one, keep the `carried` value."""
        distance = self.sign * (v[self.index] - self.limit)
        if carried is None:
            return distance
        is_blurred = (np.abs(distance) <= self._resolution) & (
            np.abs(carried) <= 2 * self._resolution
        )
        return np.where(is_blurred | ((distance <= 0) & (carried > 0)), carried, distance)

    def change(self, step: Vector) -> Vector:
        """Return the change in the distances for a step in v."""
        return self.sign * step[self.index]

    def total(self, values: Vector) -> Vector:
        """Add up the values of each variable's bounds."""
        return np.bincount(self.index, values, self.lb.size).astype(float, copy=False)

    def force(self, z: Vector) -> Vector:
        """Return the net multiplier on each variable."""
        return self.total(self.sign * z)

    def clip(self, v: Vector, margin: Vector) -> Vector:
        """Project v on the box in which each distance is at least its margin."""
        v, split = v.copy(), self._lower.size
        edge = self.limit + self.sign * margin
        v[self._lower] = np.maximum(v[self._lower], edge[:split])
        v[self._upper] = np.minimum(v[self._upper], edge[split:])
        return v


def longest_step(values: Vector, change: Vector, fraction: float = 1.0) -> float:
    """Return the longest step, up to 1, that uses at most `fraction` of each positive value."""
    steepest = -float((change / values).min(initial=0.0))
    return fraction / steepest if steepest > fraction else 1.0
