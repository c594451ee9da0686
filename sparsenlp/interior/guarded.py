"""The default: centred steps, with a feasibility phase for when they fail."""

from dataclasses import replace

import numpy as np

from sparsenlp.interior.centred import CentredSteps
from sparsenlp.interior.feasibility import FeasibilitySteps
from sparsenlp.interior.filter import Score
from sparsenlp.interior.iterate import Iterate
from sparsenlp.interior.newton import Newton
from sparsenlp.interior.starts import with_estimated_multipliers
from sparsenlp.knobs import k
from sparsenlp.method import CannotContinue, Setting
from sparsenlp.result import Status
from sparsenlp_kernels.arrays import largest


class GuardedSteps:
    def __init__(self, newton: Newton, iterate: Iterate, setting: Setting, least: float) -> None:
        self._newton, self._setting = newton, setting
        self._centred = CentredSteps(newton, iterate, least)
        self._feasibility: FeasibilitySteps | None = None
        self.resets = 0

    @property
    def length(self) -> float:
        return (self._feasibility or self._centred).length

    @property
    def centring(self) -> float:
        return (self._feasibility or self._centred).centring

    def step(self, iterate: Iterate) -> Iterate:
        centred = self._centred
        if self._feasibility is None:
            trial = centred.step(iterate)
            if trial is not None:
                return trial
            if largest(iterate.point.residual) <= 1e-2 * self._setting.tolerance:
                self.resets += 1
                if self.resets > 3:
                    raise CannotContinue("no step reduces the objective")
                self._setting.note("reset")
                centred.filter.entries = []
                centred.tiny = 0
                return with_estimated_multipliers(self._newton.form, iterate)
            self._setting.note("feasibility phase")
            centred.filter.add(Score.of(iterate), centred.centring)
            self._left = iterate
            self._newton.correction.last_primal = 0.0
            self._feasibility = FeasibilitySteps(self._newton, iterate, centred.centring)
            iterate = self._feasibility.enter(iterate)
        trial = self._feasibility.step(iterate)
        if trial is None:
            if largest(iterate.point.residual) > 1e-6:
                raise CannotContinue("the violation is stationary", Status.INFEASIBLE)
            self.resets += 1
            if self.resets > 3:
                raise CannotContinue("no step reduces the violation")
            centred.filter.entries = []
            return self._resume(iterate)
        score = Score.of(trial)
        if score.infeasibility <= k("reduce", 0.5) * self._left.point.infeasibility and centred.filter.admits(score, centred.centring):
            return self._resume(trial)
        return trial

    def _resume(self, iterate: Iterate) -> Iterate:
        self._feasibility = None
        self._setting.note("resumed")
        centred = self._centred
        centred.tiny = 0
        self._newton.correction.last_primal = 0.0
        z = np.minimum(centred.centring / iterate.distance, 1e3)
        return with_estimated_multipliers(self._newton.form, replace(iterate, z=z))
