"""How far to aim from the boundary: the weight nu in the complementarity target."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from sparsenlp.interior.bounds import longest_step
from sparsenlp.interior.iterate import Direction, Iterate
from sparsenlp.interior.newton import NewtonSystem
from sparsenlp.knobs import k
from sparsenlp_kernels.arrays import Vector, largest

REMEMBERED_ERRORS = 4
PROGRESS = k("progress", 0.999)
SOLVED = 10.0
MULTIPLIER_UNIT = 100.0
DAMPING = 1e-5


def barrier_error(iterate: Iterate, weight: float) -> float:
    """Return the largest residual of the barrier problem, relative to large multipliers."""
    count = max(1, iterate.y.size + iterate.z.size)
    unit = max(1.0, (np.abs(iterate.y).sum() + iterate.z.sum()) / count / MULTIPLIER_UNIT)
    dual = max(largest(iterate.stationarity), largest(iterate.distance * iterate.z - weight))
    return max(dual / unit, largest(iterate.point.residual))


def _mean_size(vector: Vector) -> float:
    return float(np.abs(vector).sum()) / max(1, vector.size)


def infeasibility(iterate: Iterate) -> float:
    return _mean_size(iterate.stationarity) + _mean_size(iterate.point.residual)


@dataclass
class Centring:
    """Chooses nu by Mehrotra's predictor while the KKT error falls, and holds it otherwise.

    Nocedal, Waechter and Waltz, "Adaptive Barrier Update Strategies for Nonlinear Interior
    Methods". In the thesis's terms a fall of the error is an O-iteration, a solved barrier problem
    an M-iteration, and the rest are F-iterations.
    """

    least: float
    weight: float = 0.1
    is_free: bool = True
    errors: deque[float] = field(default_factory=lambda: deque(maxlen=REMEMBERED_ERRORS))
    first: float = 0.0
    target: Vector | float = 0.0

    def review(self, iterate: Iterate, length: float) -> None:
        """Classify the iterate."""
        if not iterate.z.size:
            self.weight = 0.0
            return
        self.first = self.first or max(1.0, infeasibility(iterate))
        error = infeasibility(iterate) + iterate.gap
        progress = len(self.errors) < k("grace", 1) or error <= k("progress", 0.999) * max(self.errors)
        solved = barrier_error(iterate, self.weight) <= SOLVED * self.weight
        if k("monotone", 0):
            self.is_free = False
            while barrier_error(iterate, self.weight) <= SOLVED * self.weight and self.weight > self.least:
                self.weight = max(self.least, min(0.2 * self.weight, self.weight**1.5))
        elif progress and (self.is_free or solved or not k("needsolved", 0)):
            self.is_free = True
            self.errors.append(error)
        elif self.is_free:
            self.is_free = False
            self.weight = max(0.8 * iterate.gap, self._floor(iterate))
            self.weight = min(self.weight, k("numax", 1e3))
        elif solved or length == 0:
            self.weight = max(self.least, min(0.2 * self.weight, self.weight**1.5))

    def direction(self, system: NewtonSystem) -> Direction:
        iterate = system.iterate
        if not (self.is_free and iterate.z.size):
            return self._aimed(system, 0.0)
        affine = system.direction(0.0)
        primal, dual = step_lengths(iterate, affine)
        gap = (iterate.distance + primal * affine.distance) @ (iterate.z + dual * affine.z)
        ratio = gap / iterate.z.size / iterate.gap
        self.weight = max(max(min(ratio, 1.0) ** 3, k("sigmin", 1e-6)) * iterate.gap, self._floor(iterate))
        self.weight = min(self.weight, k("numax", 1e3))
        if not k("corrector", 1):
            return self._aimed(system, 0.0)
        second = affine.distance * affine.z
        if k("scalecorr", 1):
            second *= primal * dual if k("scalecorr", 1) == 1 else min(primal, dual)
        corrected = self._aimed(system, -second)
        if min(step_lengths(iterate, corrected)) >= k("corrok", 0.9) * min(primal, dual):
            return corrected
        return self._aimed(system, 0.0)

    def plain_direction(self, system: NewtonSystem) -> Direction:
        return self._aimed(system, 0.0)

    def _aimed(self, system: NewtonSystem, correction: Vector | float) -> Direction:
        iterate = system.iterate
        self.drag = self.weight * DAMPING * iterate.bounds.one_sided
        self.target = self.weight + correction
        self.is_corrected = np.ndim(correction) > 0
        return system.direction(self.target, drag=self.drag)

    def _floor(self, iterate: Iterate) -> float:
        """Keep nu from collapsing while the other residuals are large."""
        share = min(1.0, infeasibility(iterate) / self.first)
        return max(self.least, k("floor", 1e-2) * share ** k("floorpow", 1.0))


def step_lengths(iterate: Iterate, direction: Direction, fraction: float = 1.0) -> tuple[float, float]:
    """Return the longest primal and dual steps."""
    primal = longest_step(iterate.distance, direction.distance, fraction)
    return primal, longest_step(iterate.z, direction.z, fraction)
