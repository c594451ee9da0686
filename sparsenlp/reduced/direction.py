"""The quasi-Newton direction in the reduced space, with a working set for bounds on controls."""

from dataclasses import dataclass

import numpy as np

from sparsenlp.reduced.model import EqualityModel
from sparsenlp.reduced.point import Point
from sparsenlp_kernels.arrays import Mask, Vector
from sparsenlp_kernels.inverse_bfgs import BFGS

NEAR_BOUND = 1e-8  # relative to the control


@dataclass(frozen=True)
class Direction:
    """The step Z reduced + restoration."""

    reduced: Vector
    slope: float  # of the objective along Z reduced
    norm: float  # of `reduced`
    restores: bool = True


class ReducedSystem:
    """B p = -(g + w) on the free controls at one point.

    A control is held if it is at a bound, or nearly so, and the gradient pushes it outwards.
    """

    def __init__(self, model: EqualityModel, point: Point, matrix: BFGS, is_bounded: bool) -> None:
        self.point, self._matrix, self._space = point, matrix, model.space
        self._free: Mask | None = None
        self._room: tuple[Vector, Vector] | None = None
        self.held = 0
        if is_bounded:
            controls, gradient = point.controls, point.reduced_gradient
            values = point.x[controls]
            self._room = below, above = model.lb[controls] - values, model.ub[controls] - values
            near = NEAR_BOUND * (1 + np.abs(values))
            is_held = ((below >= -near) & (gradient > 0)) | ((above <= near) & (gradient < 0))
            self.held = round(model.space.sum(is_held.astype(float)))
            self._free = ~is_held if self.held else None
        self.newton = self.solve(point.reduced_gradient)

    def solve(self, force: Vector) -> Vector:
        """Return -B^-1 force on the free controls."""
        return -self._matrix.solve(force, self._free)

    def direction(self, correction: Vector | None = None) -> Direction:
        """Return the quasi-Newton direction, plus a correction of its free part."""
        gradient = self.point.reduced_gradient
        reduced = self.newton if correction is None else self.newton + correction
        if self._room is not None:
            below, above = self._room
            if self._free is not None:
                closing = np.clip(-gradient / self._matrix.scale, below, above)
                reduced = np.where(self._free, reduced, closing)
            is_blocked = ((below >= 0) & (reduced < 0)) | ((above <= 0) & (reduced > 0))
            reduced = np.where(is_blocked, 0.0, reduced)
        slope, square = self._space.total(np.array([gradient @ reduced, reduced @ reduced]))
        if not np.isfinite(square):
            raise np.linalg.LinAlgError("the direction is not finite")
        return Direction(reduced, slope, np.sqrt(square))
