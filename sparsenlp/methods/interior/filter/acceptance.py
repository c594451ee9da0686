"""The filter, and its test of a trial point.

Waechter and Biegler, "On the Implementation of an Interior-Point Filter Line-Search Algorithm
for Large-Scale Nonlinear Programming", section 2.3. theta is the infeasibility |r|_1, and phi the
barrier function f - mu sum ln d.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sparsenlp.methods.interior.filter.barrier import BarrierUpdate
from sparsenlp.methods.interior.filter.parameters import AcceptanceParameters
from sparsenlp.methods.interior.iterate import Direction, Iterate
from sparsenlp_kernels.arrays import Vector
from sparsenlp_kernels.state import State, Stateful, record_from, saved, saved_record


@saved_record(infeasibility="theta", objective="objective", barrier="barrier_term")
class FilterEntry(NamedTuple):
    """The two terms of phi are kept apart, so that the filter outlasts a change of mu."""

    theta: float
    objective: float
    barrier_term: float


class Filter(Stateful):
    """The pairs (theta, phi) on each of which a later iterate must improve in one of the two."""

    SAVED = saved(
        entries="_entries",
        theta_scale="theta_scale",
        theta_max="_theta_max",
        theta_min="theta_min",
        blocked_steps="_blocked_steps",
    )

    def __init__(
        self,
        first_theta: float,
        barrier: BarrierUpdate,
        count: Callable[[str], None],
        parameters: AcceptanceParameters,
    ) -> None:
        self.barrier, self._count, self.parameters = barrier, count, parameters
        self._entries: list[FilterEntry] = []
        self.theta_scale = max(1.0, first_theta)
        self._theta_max = self.theta_scale * parameters.infeasibility_range
        self.theta_min = self.theta_scale / parameters.infeasibility_range
        self._blocked_steps = 0

    def entry(self, iterate: Iterate) -> FilterEntry:
        term = self.barrier.damping * iterate.lone_distances - iterate.log_distances
        return FilterEntry(iterate.point.infeasibility, iterate.point.objective, float(term))

    def phi(self, entry: FilterEntry) -> float:
        return entry.objective + self.barrier.mu * entry.barrier_term

    def slope(self, iterate: Iterate, direction: Direction) -> float:
        """Return the derivative of phi along the direction."""
        by_distance = self.barrier.damping * iterate.bounds.one_sided - 1 / iterate.distance
        of_barrier = self.barrier.mu * (by_distance @ direction.distance)
        return float(iterate.point.gradient @ direction.v + of_barrier)

    def improves(self, trial: FilterEntry, other: FilterEntry) -> bool:
        """Return whether theta or phi is sufficiently lower than the other's: (18)."""
        parameters, phi = self.parameters, self.phi(other)
        margin = parameters.objective_margin * other.theta - parameters.rounding * abs(phi)
        return (
            trial.theta < (1 - parameters.infeasibility_margin) * other.theta
            or self.phi(trial) - phi <= -margin
        )

    def accepts(self, trial: FilterEntry) -> bool:
        return trial.theta <= self._theta_max and all(
            self.improves(trial, entry) for entry in reversed(self._entries)
        )

    def add(self, new: FilterEntry) -> None:
        """Augment the filter, (22), and drop the entries that the new one dominates."""
        phi = self.phi(new)
        kept = [old for old in self._entries if old.theta < new.theta or self.phi(old) < phi]
        self._entries = [*kept, new]

    def clear(self) -> None:
        self._entries, self._blocked_steps = [], 0

    def note_step(self, accepted: FilterEntry, was_blocked: bool) -> None:
        """Start afresh, with a lower theta_max, when old entries keep shortening the steps."""
        self._blocked_steps = self._blocked_steps + 1 if was_blocked else 0
        if self._blocked_steps >= self.parameters.most_blocked_steps:
            self._count("filter_reset")
            self.clear()
            cut = self.parameters.ceiling_cut
            self._theta_max = max(self._theta_max / cut, cut * accepted.theta)

    def restore(self, state: State) -> None:
        super().restore(state)
        self._entries = [record_from(FilterEntry, entry) for entry in state["entries"]]


class AcceptanceTest:
    """Steps A-5.3 and A-5.4, for the trials from one iterate along one direction."""

    def __init__(self, filter_: Filter, iterate: Iterate, direction: Direction) -> None:
        self._filter, self._parameters = filter_, filter_.parameters
        self._start = filter_.entry(iterate)
        self.phi, self.slope = filter_.phi(self._start), filter_.slope(iterate, direction)
        self._y, self._residual = iterate.y + direction.y, iterate.point.residual
        self._was_blocked = False

    def accepts(self, trial: FilterEntry, length: float, residual: Vector) -> bool:
        filter_, parameters, theta = self._filter, self._parameters, self._start.theta
        largest_rise = parameters.largest_rise * max(10.0, abs(self.phi))
        is_restored = trial.theta < theta / parameters.infeasibility_range
        if not (is_restored or filter_.phi(trial) - self.phi <= largest_rise):
            return False
        if trial.theta > max(parameters.largest_growth * theta, filter_.theta_scale):
            return False
        if self._is_illusory(trial, length, residual):
            return False
        if self._switches(length) and theta <= filter_.theta_min:
            progresses = self._satisfies_armijo(trial, length)
        else:
            progresses = filter_.improves(trial, self._start)
        is_accepted = progresses and filter_.accepts(trial)
        self._was_blocked |= progresses and not is_accepted
        return is_accepted

    def update_filter(self, accepted: FilterEntry, length: float) -> None:
        """Step A-7: add the start to the filter, unless the step was one of descent."""
        if not (self._switches(length) and self._satisfies_armijo(accepted, length)):
            self._filter.add(self._start)
        self._filter.note_step(accepted, self._was_blocked)

    def shortest_step(self) -> float:
        """Return the length below which the linear models promise no acceptable point: (23)."""
        parameters, theta = self._parameters, np.float64(self._start.theta)
        shortest = parameters.infeasibility_margin
        if self.slope < 0:
            fall = np.float64(-self.slope)
            shortest = min(shortest, parameters.objective_margin * theta / fall)
            if theta <= self._filter.theta_min:
                switch = theta**parameters.infeasibility_power / fall**parameters.slope_power
                shortest = min(shortest, switch)
        return max(parameters.shortest_share * shortest, parameters.shortest_step)

    def _is_illusory(self, trial: FilterEntry, length: float, residual: Vector) -> bool:
        """Return whether the step leaves the constraints, and owes its change of phi to that.

        The error e of their linearisation is worth y.e in the objective, for Newton's new y.
        """
        if trial.theta <= max(self._start.theta, self._filter.theta_min):
            return False
        if trial.objective == self._start.objective:  # a system of equations has nothing to gain
            return False
        worth = self._y @ (residual - (1 - length) * self._residual)
        change = self._filter.phi(trial) - self.phi
        return bool(abs(worth) > self._parameters.linearization_share * abs(change))

    def _switches(self, length: float) -> bool:
        """Return whether the switching condition (19) holds."""
        fall, theta = np.float64(-self.slope), np.float64(self._start.theta)
        slope_power, power = self._parameters.slope_power, self._parameters.infeasibility_power
        return bool(fall > 0 and length * fall**slope_power > theta**power)

    def _satisfies_armijo(self, trial: FilterEntry, length: float) -> bool:
        """Return whether (20) holds, but for rounding."""
        parameters, rise = self._parameters, self._filter.phi(trial) - self.phi
        return rise <= parameters.armijo * length * self.slope + parameters.rounding * abs(self.phi)
