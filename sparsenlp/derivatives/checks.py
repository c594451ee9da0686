"""Which tests each kind of problem gets. Each isolates one callback, so that no other is blamed."""

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from sparsenlp.derivatives.report import DerivativeReport, Row, judge, untested
from sparsenlp.derivatives.taylor import (
    REACH,
    Finding,
    Function,
    Sampler,
    identity_test,
    taylor_test,
)
from sparsenlp.problem.evaluator import Calls, Evaluator
from sparsenlp.problem.problem import Problem
from sparsenlp.problem.simulation import Simulation
from sparsenlp.problem.simulation_calls import CheckedSimulation
from sparsenlp_kernels.arrays import Matrix, Vector, largest
from sparsenlp_kernels.stopwatch import Stopwatch

WEIGHT = 0.625  # not 1, so that a Hessian that ignores its weight is caught


def check_derivatives(problem: Problem | Simulation) -> DerivativeReport:
    """Test the derivatives of a problem or a simulation, near its start and within its bounds.

    The number of calls does not depend on the size. The report is true if no fault was found,
    prints as a table, and lists the names of the wrong callbacks in `faulty`.

    Raises:
        EvaluationError: The functions have no value at the start or near it.
    """
    calls = Calls(Stopwatch())
    with np.errstate(all="ignore"):
        if isinstance(problem, Simulation):
            rows = _SimulationChecks(CheckedSimulation(problem, calls)).rows()
        elif isinstance(problem, Problem):
            rows = _problem_rows(problem, Evaluator(problem, calls))
        else:
            raise TypeError(
                f"problem must be a sparsenlp.Problem or Simulation, not {type(problem).__name__}"
            )
        return DerivativeReport(list(rows))


def _judge_along(
    sampler: Sampler, variables: slice, callback: str, part: str, test: Callable[[bool], Finding]
) -> Row:
    """Judge by a test that moves `variables`. Along a zero direction anything would pass."""
    if not sampler.can_move(variables):
        return untested(callback, part, "none of its variables can move")
    return judge(callback, part, test)


def _gradient_test(
    objective: Function, gradient: Function, sampler: Sampler, part: slice, is_relative: bool
) -> Finding:
    x, direction = sampler.x, sampler.direction(is_relative, part)
    slopes = gradient(x)
    products, terms = slopes * direction, np.abs(slopes) @ np.abs(x)
    return taylor_test(objective, x, direction, products.sum(), np.linalg.norm(products), terms)


def _matrix_test(
    function: Function, derivative: Callable[[Vector], Matrix], sampler: Sampler, is_relative: bool
) -> Finding:
    x, direction = sampler.x, sampler.direction(is_relative)
    matrix = derivative(x)
    size, terms = abs(matrix) @ np.abs(direction), abs(matrix) @ np.abs(x)
    return taylor_test(function, x, direction, matrix @ direction, size, terms)


def _problem_rows(problem: Problem, user: Evaluator) -> Iterator[Row]:
    sampler = Sampler(user.x0, user.lb, user.ub, [user.objective, user.constraints])
    y = sampler.signs(user.m)
    along = partial(_judge_along, sampler, slice(None))

    def first(name: str, given: object, test: Callable[[bool], Finding]) -> Row:
        return untested(name, "", "it is differenced") if given is None else along(name, "", test)

    def second(part: str, below: Row, function: Function, y: Vector, weight: float) -> Row:
        if below.is_wrong:
            return untested("hessian", part, f"it needs a correct {below.callback}")
        hessian = partial(user.hessian, y=y, weight=weight)
        return along("hessian", part, partial(_matrix_test, function, hessian, sampler))

    test = partial(_gradient_test, user.objective, user.gradient, sampler, slice(None))
    yield (row := first("gradient", problem._gradient, test))
    if problem.has_hessian:
        yield second("objective", row, lambda x: WEIGHT * user.gradient(x), 0 * y, WEIGHT)
    if user.m:
        test = partial(_matrix_test, user.constraints, user.jacobian, sampler)
        yield (row := first("jacobian", problem._jacobian, test))
        if problem.has_hessian:
            yield second("constraints", row, lambda x: user.jacobian(x).T @ y, y, 0.0)


class _SimulationChecks:
    """A transposed method meets its adjoint identity, or the residual if its twin is in doubt."""

    def __init__(self, user: CheckedSimulation) -> None:
        self._user = user
        self._sampler = Sampler(user.x0, user.lb, user.ub, [user.objective, user.residual])
        self._x = self._sampler.x
        self._linear = cache(partial(user.linearize, self._x))

    def rows(self) -> Iterator[Row]:
        user = self._user
        test = partial(_gradient_test, user.objective, user.gradient, self._sampler)
        by_control = partial(_judge_along, self._sampler, user.controls)
        yield judge("gradient", "by state", partial(test, user.states))
        yield by_control("gradient", "by control", partial(test, user.controls))
        row = judge("linearize", "", self._linearize)
        if row.is_wrong:
            yield row
            return
        yield (row := judge("solve", "", self._solve))
        yield judge("solve_transposed", "", partial(self._solve_transposed, not row.is_confirmed))
        yield (row := by_control("control_product", "", self._product))
        transposed = partial(self._product_transposed, not row.is_confirmed)
        yield by_control("control_product_transposed", "", transposed)

    def _linearize(self, is_relative: bool) -> Finding:
        self._linear()
        return Finding(False, 0.0)

    def _solve(self, is_relative: bool) -> Finding:
        """Test that the residual changes by b along solve(b).

        A b of one sign gives a smooth solution, which shows the terms of low order. The other b
        gets a step of absolute size, since the state may be near zero by chance.
        """
        user, x = self._user, self._x
        signs = self._sampler.signs(user.m)
        rhs, direction = np.abs(signs) if is_relative else signs, np.zeros(user.n)
        direction[user.states] = solution = self._linear().solve(rhs)
        state = largest(x[user.states])
        size = (state or 1.0) if is_relative else max(1.0, state)
        factor = REACH * size / (largest(solution) or 1.0)
        return taylor_test(user.residual, x, factor * direction, factor * rhs, factor)

    def _product(self, is_relative: bool) -> Finding:
        direction = self._sampler.direction(is_relative, self._user.controls)
        slope = self._linear().control_product(direction[self._user.controls])
        return taylor_test(self._user.residual, self._x, direction, slope, largest(slope))

    def _solve_transposed(self, is_alone: bool, is_relative: bool) -> Finding:
        user, sampler, linear = self._user, self._sampler, self._linear()
        w, rhs = sampler.signs(user.m), sampler.signs(user.m)
        adjoint = linear.solve_transposed(w)
        if not is_alone:
            return identity_test(adjoint * rhs, w * linear.solve(rhs))
        direction = sampler.direction(is_relative, user.states)
        return self._weighted_test(adjoint, direction, w * direction[user.states])

    def _product_transposed(self, is_alone: bool, is_relative: bool) -> Finding:
        user, sampler, linear = self._user, self._sampler, self._linear()
        w, direction = sampler.signs(user.m), sampler.direction(is_relative, user.controls)
        products = linear.control_product_transposed(w) * direction[user.controls]
        if not is_alone:
            return identity_test(products, w * linear.control_product(direction[user.controls]))
        return self._weighted_test(w, direction, products)

    def _weighted_test(self, weights: Vector, direction: Vector, products: Vector) -> Finding:
        """Test that the slope of weights . residual is the sum of the products."""
        residual, size = self._user.residual, np.linalg.norm(products)
        return taylor_test(
            lambda x: weights @ residual(x), self._x, direction, products.sum(), size
        )
