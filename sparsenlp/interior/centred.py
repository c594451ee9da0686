"""The default iteration: a centred Newton step, and a search that a filter judges."""

from dataclasses import replace

import numpy as np

from sparsenlp.interior.centring import Centring, barrier_error, step_lengths
from sparsenlp.interior.filter import Filter, Score, StepTest
from sparsenlp.interior.iterate import Direction, Iterate
from sparsenlp.interior.merit import Merit
from sparsenlp.interior.newton import Newton, NewtonSystem
from sparsenlp.knobs import k
from sparsenlp.problem.errors import EvaluationError
from sparsenlp_kernels.arrays import EPSILON, largest

MULTIPLIER_SPREAD = 1e10


class CentredSteps:
    def __init__(self, newton: Newton, iterate: Iterate, least_centring: float) -> None:
        self._newton = newton
        self.rule = Centring(least_centring)
        self.filter = Filter(iterate.point.infeasibility)
        self.length = 1.0
        self.blocked = self.tiny = 0
        self.refusal = None

    @property
    def centring(self) -> float:
        return self.rule.weight

    def step(self, iterate: Iterate) -> Iterate | None:
        """Return the next iterate, or None if no step is acceptable."""
        old = self.rule.weight
        self.rule.review(iterate, 0 if self.tiny else self.length)
        system, direction = self._newton.solve(iterate, Merit(), lambda s: (s, self.rule.direction(s)))
        if k("resetfilter", 0) and self.rule.weight != old:
            self.filter.entries = []
        self.refusal = None
        trial = self._search(system, direction)
        if trial is None:
            return None
        if k("ydual", 4) >= 3 and trial.y.size and not self.tiny:
            base = replace(trial, y=iterate.y)
            image = trial.point.jacobian.transposed_product(self._dy)
            best = -(base.stationarity @ image) / max(image @ image, 1e-300)
            lo, hi = (0, 1) if k("ydual", 4) == 3 else (0 if k("ydual", 4) == 5 and self._newton.correction.primal else min(self._lengths), max(self._lengths))
            trial = replace(trial, y=iterate.y + np.clip(best, lo, hi) * self._dy)
        if trial.z.size:
            central = self.rule.weight / trial.distance
            trial = replace(trial, z=np.clip(trial.z, central / MULTIPLIER_SPREAD, np.maximum(central, iterate.gap / trial.distance) * MULTIPLIER_SPREAD))
        return trial

    def _search(self, system: NewtonSystem, direction: Direction) -> Iterate | None:
        iterate, weight = system.iterate, self.rule.weight
        fraction = max(k("tau", 0.99), 1 - max(weight, 1e-8))
        test = StepTest(self.filter, iterate, direction, weight)
        length, dual = step_lengths(iterate, direction, fraction)
        relative = largest(direction.v / (1 + np.abs(iterate.point.v)))
        if relative < 10 * EPSILON and largest(iterate.point.residual) < 1e-4:
            self.tiny += 1
            if self.tiny > 10:
                return None
            trial = iterate.advanced(direction, length, dual)
            trial.point.evaluate()
            self.length = length
            return trial
        self.tiny = 0
        first, longest = True, length
        shortest = max(test.shortest_step(), EPSILON / relative / 10)
        while first or length > shortest:
            trial = self._trial(iterate, direction, length, dual)
            try:
                if self._accept(test, trial, length):
                    return trial
                if first and trial.point.infeasibility >= iterate.point.infeasibility > 0 or first and trial.point.infeasibility > 0 and k("socalways", 0):
                    corrected = self._second_order(system, test, trial, length, fraction)
                    if corrected is not None:
                        return corrected
            except EvaluationError as error:
                self.refusal = error
            if first and self.rule.is_corrected:
                return self._search(system, self.rule.plain_direction(system))
            first = False
            length *= 0.5
        return self._by_error(iterate, direction, min(longest, dual))

    def _trial(self, iterate, direction, length, dual):
        trial = iterate.advanced(direction, length, dual)
        self._dy, self._lengths = direction.y, (length, dual)
        if k("ydual", 4) == 1:
            trial = replace(trial, y=iterate.y + dual * direction.y)
        if k("ydual", 4) == 2:
            rows = iterate.point.model.slack_rows
            trial.y[rows] = (iterate.y + dual * direction.y)[rows]
        if k("slackreset", 1) and iterate.point.model.slack_rows.size:
            try:
                point, bounds = trial.point, trial.bounds
                step = np.zeros(point.v.size)
                step[point.model.n:] = point.residual[point.model.slack_rows]
                gain = bounds.total(np.log1p(bounds.change(step) / trial.distance))
                trial = trial.moved_to(point.v + np.where(gain > k("slackgain", 0), step, 0))
            except EvaluationError:
                pass
        return trial

    def _accept(self, test: StepTest, trial: Iterate, length: float) -> bool:
        score = Score.of(trial)
        if not test.accepts(score, length):
            return False
        trial.point.evaluate()
        test.record(score, length)
        self.length = length
        self.blocked = self.blocked + 1 if test.was_blocked else 0
        if self.blocked >= 5:
            self.filter.entries, self.blocked = [], 0
            self.filter.ceiling = max(self.filter.ceiling / 10, 10 * score.infeasibility)
        return True

    def _second_order(self, system, test, trial, length, fraction):
        iterate = system.iterate
        residual, step = iterate.point.residual, length
        for _ in range(4):
            residual = step * residual + trial.point.residual
            previous = trial.point.infeasibility
            try:
                direction = system.direction(self.rule.target, residual, self.rule.drag)
            except ArithmeticError:
                return None
            step, dual = step_lengths(iterate, direction, fraction)
            trial = self._trial(iterate, direction, step, dual)
            if self._accept(test, trial, length):
                return trial
            if trial.point.infeasibility > 0.99 * previous:
                break
        return None

    def _by_error(self, iterate, direction, length):
        merit = Merit(self.rule.weight)
        trial = iterate.advanced(direction, length, length)
        try:
            if merit.path_error(trial) <= k("soft", 0.99) * merit.path_error(iterate):
                trial.point.evaluate()
                self.length = length
                return trial
        except EvaluationError:
            pass
        return None
