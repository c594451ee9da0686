"""The default: centred steps, with a feasibility phase for when they fail."""

from dataclasses import replace

import numpy as np

from sparsenlp.interior.centred import CentredSteps
from sparsenlp.interior.centring import Centring
from sparsenlp.interior.feasibility import FeasibilitySteps
from sparsenlp.interior.filter import Score
from sparsenlp.interior.iterate import Iterate
from sparsenlp.interior.newton import Newton
from sparsenlp.interior.starts import LARGEST_ESTIMATE, with_estimated_multipliers
from sparsenlp.method import CannotContinue, Setting
from sparsenlp.result import Status
from sparsenlp_kernels.arrays import largest

FEASIBLE = 1e-2  # of the tolerance: too little violation for a feasibility phase to work on
CLEARLY_INFEASIBLE = 1e-6
RESTORATION = 0.5  # the share of the violation that ends a feasibility phase
MOST_RESETS = 3
NUDGE_GAIN = 0.99


class GuardedSteps:
    """Switches between the two kinds of step."""

    def __init__(self, newton: Newton, iterate: Iterate, setting: Setting, rule: Centring) -> None:
        self._newton, self._setting = newton, setting
        self._centred = CentredSteps(newton, iterate, rule)
        self._feasibility: FeasibilitySteps | None = None
        self._goal = 0.0
        self._resets = 0
        self._nudged_at = np.inf

    @property
    def length(self) -> float:
        return (self._feasibility or self._centred).length

    @property
    def centring(self) -> float:
        return (self._feasibility or self._centred).centring

    def step(self, iterate: Iterate) -> Iterate:
        if self._feasibility:
            return self._restore(self._feasibility, iterate)
        if trial := self._centred.step(iterate):
            return trial
        if largest(iterate.point.residual) <= FEASIBLE * self._setting.tolerance:
            self._reset("no step reduces the objective")
            return with_estimated_multipliers(self._newton.form, iterate)
        self._setting.note("feasibility phase")
        self._centred.filter.add(Score.of(iterate), self._centred.centring)
        self._goal = RESTORATION * iterate.point.infeasibility
        self._newton.correction.last_primal = 0.0
        self._feasibility = phase = FeasibilitySteps(self._newton, iterate)
        return self._restore(phase, phase.enter(iterate))

    def _restore(self, phase: FeasibilitySteps, iterate: Iterate) -> Iterate:
        trial, centred = phase.step(iterate), self._centred
        if trial is None:
            if largest(iterate.point.residual) > CLEARLY_INFEASIBLE:
                return self._leave_stationary_point(phase, iterate)
            self._reset("no step reduces the violation")
            return self._resume(iterate)
        score = Score.of(trial)
        if score.infeasibility <= self._goal and centred.filter.admits(score, centred.centring):
            return self._resume(trial)
        return trial

    def _leave_stationary_point(self, phase: FeasibilitySteps, iterate: Iterate) -> Iterate:
        """Call a point infeasible only when a run from beside it has ended no lower."""
        violation = iterate.point.infeasibility
        if violation < NUDGE_GAIN * self._nudged_at and (nudged := phase.nudge(iterate)):
            self._nudged_at = violation
            return nudged
        raise CannotContinue("the violation is stationary", Status.INFEASIBLE)

    def _resume(self, iterate: Iterate) -> Iterate:
        self._setting.note("end of the feasibility phase")
        self._feasibility = None
        self._newton.correction.last_primal = 0.0
        z = np.minimum(self._centred.centring / iterate.distance, LARGEST_ESTIMATE)
        return with_estimated_multipliers(self._newton.form, replace(iterate, z=z))

    def _reset(self, reason: str) -> None:
        """Forget what may be blocking the way, but only a few times."""
        self._resets += 1
        if self._resets <= MOST_RESETS:
            self._centred.filter.clear()
        elif refusal := self._centred.refusal:
            raise CannotContinue(str(refusal), Status.EVALUATION_ERROR)
        else:
            raise CannotContinue(reason)
