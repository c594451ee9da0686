"""When a run ends, and what it then says."""

import numpy as np

from sparsenlp.method import CannotContinue
from sparsenlp.options import Options
from sparsenlp.problem.formulation import Formulation
from sparsenlp.problem.optimality import Measured
from sparsenlp.result import Status

ACCEPTABLE_ERROR = 1e-5
UNBOUNDED = 1e20
PATIENCE = 25  # iterations near a solution, with no gain in the error or the objective
ERROR_GAIN = 0.7
OBJECTIVE_GAIN = 1e-10

ADVICE = {
    Status.STALLED: "Check the derivatives and the scaling, or try another starting point.",
    Status.EVALUATION_ERROR: "Start from a point where the functions and derivatives are finite, "
    "or add bounds that keep x there.",
}


class Ending(Exception):  # noqa: N818
    """The verdict on a run, and the point to return."""

    def __init__(self, status: Status, message: str, point: Measured) -> None:
        super().__init__(message)
        self.status, self.message, self.point = status, message, point


class Referee:
    """Watches the iterates, and raises an Ending. Only it may call a run a success."""

    def __init__(self, formulation: Formulation, options: Options, tolerance: float) -> None:
        self._formulation, self._options, self._tolerance = formulation, options, tolerance
        self._best: Measured | None = None
        self._marked_error = self._marked_objective = np.inf
        self._idle = 0

    def check(self, point: Measured, nit: int, seconds: float) -> None:
        if max(point.error, point.local_error) <= self._tolerance:
            raise self._success(point)
        self._check_unbounded(point)
        self._check_progress(point)
        if nit >= self._options.max_iter:
            message = f"Reached max_iter={nit}. Raise it, or continue with start=result."
            raise Ending(Status.ITERATION_LIMIT, message, point)
        if (limit := self._options.time_limit) is not None and seconds >= limit:
            message = f"Reached time_limit={limit:g} s. Raise it, or continue with start=result."
            raise Ending(Status.TIME_LIMIT, message, point)

    def verdict(self, failure: CannotContinue, point: Measured) -> Ending:
        """Judge a run whose method gave up at `point`."""
        best = self._best or point
        if best.error <= ACCEPTABLE_ERROR:
            return self._success(best)
        if failure.status is Status.INFEASIBLE:
            message = (
                "No nearby point violates the constraints less. The worst: "
                f"{self._formulation.worst_rows(point.x)}. Check those, or start elsewhere."
            )
            return Ending(failure.status, message, point)
        return Ending(failure.status, f"No progress: {failure}. {ADVICE[failure.status]}", point)

    def _success(self, point: Measured) -> Ending:
        if point.error <= self._tolerance:
            message = f"Both errors are within the tolerance of {self._tolerance:g}."
            return Ending(Status.OPTIMAL, message, point)
        message = (
            f"The error stopped falling at {point.error:.1e}: rounding, or inexact derivatives, "
            f"put tol={self._tolerance:g} out of reach."
        )
        return Ending(Status.ACCEPTABLE, message, point)

    def _check_unbounded(self, point: Measured) -> None:
        scaled = point.fun * self._formulation.model.scales.objective
        if (
            scaled < -UNBOUNDED
            and self._formulation.relative_violation(point.x) <= ACCEPTABLE_ERROR
        ):
            message = (
                f"The objective fell to {point.fun:.3g} at a feasible point. "
                "Look for a missing bound or constraint, or a wrong sign."
            )
            raise Ending(Status.UNBOUNDED, message, point)

    def _rank(self, point: Measured) -> tuple[bool, bool, float]:
        error = point.error
        return error > ACCEPTABLE_ERROR, error > self._tolerance, max(error, point.local_error)

    def _check_progress(self, point: Measured) -> None:
        if self._best is None or self._rank(point) <= self._rank(self._best):
            self._best = point
        error = max(point.error, point.local_error)
        is_lower = self._marked_objective - point.fun > OBJECTIVE_GAIN * abs(point.fun)
        if error < ERROR_GAIN * self._marked_error:
            self._marked_error, self._marked_objective, self._idle = error, point.fun, 0
        elif is_lower and point.violation <= ACCEPTABLE_ERROR:
            self._marked_objective, self._idle = point.fun, 0
        else:
            self._idle += 1
        if self._idle >= PATIENCE and self._best.error <= ACCEPTABLE_ERROR:
            raise self._success(self._best)
