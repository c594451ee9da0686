"""The default iteration: a centred Newton step, and a search that a filter judges."""

from dataclasses import replace

import numpy as np

from sparsenlp.interior.centring import Centring
from sparsenlp.interior.filter import Filter
from sparsenlp.interior.filter_search import FilterSearch, Step
from sparsenlp.interior.iterate import Iterate
from sparsenlp.interior.merit import Merit
from sparsenlp.interior.newton import Newton
from sparsenlp.problem.errors import EvaluationError

MULTIPLIER_SPREAD = 1e10
MOST_TINY_STEPS = 10


class CentredSteps:
    """Follows the central path for as long as the filter accepts its steps."""

    def __init__(self, newton: Newton, iterate: Iterate, rule: Centring) -> None:
        self._newton, self.rule = newton, rule
        self.filter = Filter(iterate.point.infeasibility)
        self.length = 0.0
        self.tiny_steps = 0
        self.refusal: EvaluationError | None = None

    @property
    def centring(self) -> float:
        return self.rule.weight

    def step(self, iterate: Iterate) -> Iterate | None:
        """Return the next iterate, or None if no step is acceptable."""
        rule = self.rule
        rule.review(iterate, is_stuck=self.tiny_steps > 0)
        system, aim = self._newton.solve(iterate, Merit(), lambda s: (s, rule.aim(s)))
        search = FilterSearch(self.filter, rule, system)
        step = search.along(aim)
        self.refusal = search.refusal
        self.tiny_steps = self.tiny_steps + 1 if step and step.is_tiny else 0
        if step is None or self.tiny_steps > MOST_TINY_STEPS:
            self.tiny_steps = 0
            return None
        self.length = step.primal
        trial = _with_best_row_multipliers(iterate, step)
        return _with_safe_bound_multipliers(trial, rule.weight, iterate.gap)


def _with_best_row_multipliers(start: Iterate, step: Step) -> Iterate:
    """Give y the step, between the primal and the dual one, with the least dual residual."""
    trial, change = step.iterate, step.direction.y
    if step.primal == step.dual or not change.size:
        return trial
    image = trial.point.jacobian.transposed_product(change)
    if not (size := image @ image) > 0:
        return trial
    best = step.primal - (trial.stationarity @ image) / size
    length = np.median([best, step.primal, step.dual])
    return replace(trial, y=start.y + length * change)


def _with_safe_bound_multipliers(iterate: Iterate, weight: float, gap: float) -> Iterate:
    """Keep z near the central path: Waechter and Biegler, equation (16)."""
    lowest = weight / MULTIPLIER_SPREAD / iterate.distance
    highest = max(weight, gap) * MULTIPLIER_SPREAD / iterate.distance
    if ((iterate.z >= lowest) & (iterate.z <= highest)).all():
        return iterate
    return replace(iterate, z=np.clip(iterate.z, lowest, highest))
