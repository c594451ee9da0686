"""Second-order finite differences that never leave the variable bounds."""

from collections.abc import Callable, Iterator
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sparsenlp.problem.colouring import colour_columns
from sparsenlp.problem.errors import EvaluationError
from sparsenlp.problem.inputs import Indices, Vector
from sparsenlp.problem.matrices import GrowingPattern, Pattern, Shape, entry_positions

Function = Callable[[Vector], Vector]

# Balances a truncation error of h^2 against a rounding error of eps / h.
RELATIVE_STEP = float(np.finfo(float).eps) ** (1 / 3)
# A second-choice side with less room than this fraction of the first step would give only noise.
LEAST_FALLBACK_STEP = 1e-3
# A large objective can round its changes away. Then these longer steps are tried in turn.
LONGER_STEPS = (2e-4, 5e-3, 1e-1)
RESOLVED_CHANGE = 1e4  # units in the objective's last place
HARMLESS_NOISE = 1e-7  # in the gradient


class Stencil(NamedTuple):
    """Two more values of each variable: f' = sum of weight * (f(value) - f(x)) over both."""

    near: Vector
    far: Vector
    near_weight: Vector
    far_weight: Vector


class Differences:
    """The partial derivatives of one function at one point."""

    def __init__(
        self, function: Function, x: Vector, lb: Vector, ub: Vector, length: float = RELATIVE_STEP
    ) -> None:
        self._function, self._x = function, x
        self._base = function(x)
        self._is_defined = bool(np.isfinite(self._base).all())
        self.is_free = lb < ub
        self._lb, self._ub = np.minimum(lb, x), np.maximum(ub, x)
        above, below = self._ub - x, x - self._lb
        self.largest_change = 0.0  # in the last estimate
        self.resolution = np.spacing(np.abs(self._base).max(initial=0))
        step = length * np.maximum(1, np.abs(x))
        self._forward, self._backward = np.minimum(step, above / 2), np.minimum(step, below / 2)
        central = np.minimum(step, np.minimum(above, below))
        one_sided = np.where(above >= below, self._forward, -self._backward)
        is_central = central >= np.abs(one_sided)
        self._first_choice = self._stencil(
            np.where(is_central, central, one_sided), np.where(is_central, -central, 2 * one_sided)
        )

    def _stencil(self, near_step: Vector, far_step: Vector) -> Stencil:
        """Differentiate the parabola through x and two steps, as they are after rounding."""
        near = np.clip(self._x + near_step, self._lb, self._ub)
        far = np.clip(self._x + far_step, self._lb, self._ub)
        a, b = near - self._x, far - self._x
        has_three_points = (a != 0) & (a != b)
        with np.errstate(all="ignore"):
            near_weight = np.where(has_three_points, b / a / (b - a), 0)
            far_weight = np.where(has_three_points, a / b / (a - b), 1 / b)
        return Stencil(near, far, near_weight, far_weight)

    @cached_property
    def _fallbacks(self) -> list[Stencil]:
        least = LEAST_FALLBACK_STEP * np.maximum(self._forward, self._backward)
        steps = [
            np.where(np.abs(step) >= least, step, 0) for step in (self._forward, -self._backward)
        ]
        return [self._stencil(step, 2 * step) for step in steps]

    def _stencils(self) -> Iterator[Stencil]:
        yield self._first_choice
        yield from self._fallbacks

    def _change(self, columns: Indices | int, values: Vector) -> Vector:
        point = self._x.copy()
        point[columns] = values[columns]
        try:
            return self._function(point) - self._base
        except EvaluationError:
            return np.full_like(self._base, np.nan)

    def _estimate(
        self, stencil: Stencil, moved: Indices | int, rows: Indices | slice, columns: Indices | int
    ) -> Vector:
        near, far = self._change(moved, stencil.near), self._change(moved, stencil.far)
        with np.errstate(all="ignore"):
            self.largest_change = np.maximum(np.abs(near), np.abs(far)).max(initial=0)
            near_part = stencil.near_weight[columns] * near[rows]
            return near_part + stencil.far_weight[columns] * far[rows]

    def column(self, column: int) -> Vector:
        """Return the derivatives by one free variable, not finite if neither side has values."""
        if not self._is_defined:
            return np.where(np.isfinite(self._base), 0, np.nan)
        for stencil in self._stencils():
            estimate = self._estimate(stencil, column, slice(None), column)
            if np.isfinite(estimate).all():
                break
        return estimate

    def entries(self, rows: Indices, columns: Indices) -> Vector:
        """Return the derivatives at (rows, columns), for free variables that share no row."""
        values = np.full(rows.size, np.nan)
        if not self._is_defined:
            return values
        missing = np.arange(rows.size)
        for stencil in self._stencils():
            moved = columns[missing]
            values[missing] = self._estimate(stencil, moved, rows[missing], moved)
            missing = missing[~np.isfinite(values[missing])]
            if missing.size == 0:
                return values
        # The variables may need different sides. One that has neither spoils the matrix anyway.
        moved = columns[missing]
        in_first_half = moved <= (moved.min() + moved.max()) // 2
        if not in_first_half.all():
            for half in (missing[in_first_half], missing[~in_first_half]):
                values[half] = self.entries(rows[half], columns[half])
                if not np.isfinite(values[half]).all():
                    break
        return values


def differenced_gradient(
    objective: Callable[[Vector], float], x: Vector, lb: Vector, ub: Vector
) -> Vector:
    """Return the gradient, from two evaluations for each free variable whose effect shows."""

    @cache
    def with_step(length: float) -> Differences:
        return Differences(lambda point: np.array([objective(point)]), x, lb, ub, length)

    first = with_step(RELATIVE_STEP)
    is_noisy = first.resolution > HARMLESS_NOISE * RELATIVE_STEP
    gradient = np.zeros(x.size)
    for column in np.flatnonzero(first.is_free).tolist():
        gradient[column] = first.column(column)[0]
        differences = first
        for length in LONGER_STEPS if is_noisy else ():
            if not differences.largest_change < RESOLVED_CHANGE * first.resolution:
                break
            differences = with_step(length)
            if np.isfinite(estimate := differences.column(column)[0]):
                gradient[column] = estimate
    return gradient


class ColumnwiseJacobian:
    """Differences a Jacobian of unknown pattern one variable at a time, keeping its nonzeros."""

    def __init__(self, shape: Shape) -> None:
        self._n = shape[1]
        self._pattern = GrowingPattern(shape)

    def evaluate(self, differences: Differences) -> sparse.csr_array:
        """Return the Jacobian on the union of the nonzeros seen so far."""
        positions, values = [np.zeros(0, np.intp)], [np.zeros(0)]
        for column in np.flatnonzero(differences.is_free).tolist():
            derivatives = differences.column(column)
            rows = np.flatnonzero(derivatives)
            positions.append(rows * self._n + column)
            values.append(derivatives[rows])
            if not np.isfinite(values[-1]).all():
                break  # The matrix is of no use, and more NaN would only fill the pattern.
        matrix_positions, matrix_values = np.concatenate(positions), np.concatenate(values)
        return self._pattern.from_entries(matrix_positions, matrix_values)


class ColouredJacobian:
    """Differences a Jacobian of known pattern, from two evaluations for each colour."""

    def __init__(self, sparsity: sparse.csr_array) -> None:
        positions = entry_positions(sparsity)
        self._pattern = Pattern(positions, sparsity.shape)
        self._rows, self._columns = np.divmod(positions, sparsity.shape[1])
        colours = colour_columns(sparsity)[self._columns]
        by_colour = np.argsort(colours, kind="stable")
        self._groups = np.split(by_colour, np.cumsum(np.bincount(colours))[:-1])

    def evaluate(self, differences: Differences) -> sparse.csr_array:
        """Return the Jacobian on the given pattern."""
        values = np.zeros(self._pattern.size)
        for group in self._groups:
            free = group[differences.is_free[self._columns[group]]]
            if free.size:
                values[free] = differences.entries(self._rows[free], self._columns[free])
        return self._pattern.matrix(values)
