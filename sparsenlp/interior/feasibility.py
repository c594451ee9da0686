"""The feasibility phase: the merit function with no objective, which is least squares."""

from dataclasses import replace

import numpy as np

from sparsenlp.interior.centring import step_lengths
from sparsenlp.interior.iterate import Iterate
from sparsenlp.interior.merit import Merit
from sparsenlp.interior.newton import Newton, NewtonSystem
from sparsenlp.knobs import k
from sparsenlp.problem.errors import EvaluationError
from sparsenlp_kernels.arrays import EPSILON, largest


class FeasibilitySteps:
    """Minimises |r|^2 / (2 penalty) - nu sum ln d by damped Newton steps."""

    def __init__(self, newton: Newton, iterate: Iterate, centring: float) -> None:
        self._newton = newton
        self.length = 1.0
        size = largest(iterate.point.residual)
        self.penalty = size
        self.squares = float(iterate.point.residual @ iterate.point.residual) / size
        self.centring = k("feasnu", 0.1) * self.squares / max(1, iterate.z.size)
        self.damping = k("feasdamp", 1e-4)
        self.idle = 0

    def enter(self, iterate: Iterate) -> Iterate:
        return replace(iterate, y=np.zeros(iterate.y.size), z=self.centring / iterate.distance)

    def _value(self, iterate):
        r = iterate.point.residual
        d = iterate.distance
        return r @ r / (2 * self.penalty) - self.centring * np.log(d).sum() + self.centring * (self._pull @ d)

    def step(self, iterate: Iterate) -> Iterate | None:
        if not hasattr(self, "_pull"):
            self._pull = iterate.bounds.one_sided / np.maximum(iterate.distance, 1) / k("pull", 10)
        target = self.centring * (1 - self._pull * iterate.distance)
        merit = Merit(target, self.penalty, weight=0.0)
        direction = self._newton.solve(iterate, merit, NewtonSystem.direction, self.damping)
        point = iterate.point
        image = point.jacobian.product(direction.v)
        slope = point.residual @ image / self.penalty - (target / iterate.distance) @ direction.distance
        start = self._value(iterate)
        squares = point.residual @ point.residual / self.penalty
        longest, dual = step_lengths(iterate, direction, 0.99)
        length, trial = longest, None
        relative = largest(direction.v / (1 + np.abs(point.v)))
        while length * relative > EPSILON:
            trial = iterate.advanced(direction, length, dual)
            try:
                if self._value(trial) <= start + 1e-4 * length * slope + 10 * EPSILON * abs(start):
                    trial.point.evaluate()
                    break
            except EvaluationError:
                pass
            length, trial = length / 2, None
        self.length = length
        gap = self.centring * iterate.z.size
        if length == longest:
            self.damping = max(self.damping / 10, 1e-20)
        elif length < longest / 2:
            self.damping = min(self.damping * longest / length, 1e10)
        solved = trial is None or -slope <= max(gap, 1e-10 * squares)
        if solved and gap <= 1e-9 * squares:
            self.idle += 1
            if trial is None or self.idle > 3:
                return None
        else:
            self.idle = 0
        if solved:
            self.centring *= 0.1
        trial = trial or iterate
        squares = trial.point.residual @ trial.point.residual / self.penalty
        self.centring = max(min(self.centring, k("feasnu", 0.1) * squares / max(1, iterate.z.size)), 1e-300)
        central = self.centring / trial.distance
        return replace(trial, z=np.clip(trial.z, central / 1e10, central * 1e10))
