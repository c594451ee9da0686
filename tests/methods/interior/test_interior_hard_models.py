"""Kinds of model on which one mechanism of the filter method decides the outcome."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from sparsenlp import Problem, solve
from sparsenlp.methods.interior.filter.parameters import DEFAULT
from sparsenlp.methods.interior.filter.restoration import RestorationPhase
from sparsenlp.result.steps import StepKind


def linear_rows(A, b):
    return {"constraints": lambda x: A @ x - b, "jacobian": lambda x: A}


def test_restoration_reaches_the_far_solution_of_a_linear_program(tune):
    random = np.random.default_rng(1)
    A = random.normal(size=(20, 26)) * 10 ** random.uniform(0, 3, (20, 26))
    A *= random.random(A.shape) < 0.25
    b, cost = A @ 10 ** random.uniform(-1, 9, 26), random.uniform(1, 9, 26)
    problem = Problem(
        cost.dot,
        np.zeros(26),
        gradient=lambda x: cost,
        bounds=(0, None),
        hessian=lambda x, y, weight: np.zeros((26, 26)),
        constraints=lambda x: A @ x,
        jacobian=lambda x: A,
        constraint_bounds=(b, b),
    )
    tune("line_search.jammed", 0.0)
    result = solve(problem, "interior", max_iter=200)
    assert result.stats["safeguards"]["restoration"]
    assert result.fun == pytest.approx(linprog(cost, A_eq=A, b_eq=b).fun, rel=1e-6)


def test_a_step_that_stops_every_variable_is_not_projected(tune):
    A = np.eye(3)
    problem = Problem(
        lambda x: 0.0,
        [0.5, 0.5, 0],
        gradient=np.zeros_like,
        bounds=([0, 0, -np.inf], [1, 1, np.inf]),
        hessian=lambda x, y, weight: np.zeros((3, 3)),
        **linear_rows(A, np.array([-20, -20, 500])),
    )
    assert solve(problem, "interior", max_iter=1).history["kind"][1] != StepKind.PROJECTED
    tune("line_search.projected_variables", 1.0)
    assert solve(problem, "interior", max_iter=1).history["kind"][1] == StepKind.PROJECTED


def test_a_step_cannot_gain_by_ignoring_the_state_equation(tune):
    """The least compliance u of a spring with stiffness r^3 under a load."""
    problem = Problem(
        lambda x: 50 * x[0],
        [1.25, 0.2],
        gradient=lambda x: [50, 0],
        bounds=([-np.inf, 0], [np.inf, 1]),
        constraints=lambda x: [x[0] * x[1] ** 3 - 0.01],
        jacobian=lambda x: [[x[1] ** 3, 3 * x[0] * x[1] ** 2]],
        hessian=lambda x, y, weight: 3 * y[0] * x[1] * np.array([[0, x[1]], [x[1], 2 * x[0]]]),
    )
    guarded = solve(problem, "interior")
    tune("acceptance.linearization_share", np.inf)
    plain = solve(problem, "interior", max_iter=1)
    assert guarded.fun == pytest.approx(0.5, rel=1e-6)
    assert plain.history["fun"][1] < 0 < guarded.history["fun"][1]


def test_a_step_that_nears_curved_constraints_is_not_cut():
    """Newton's step overshoots the root, and lowers the violation only from 0.88 to 0.75."""
    problem = Problem(
        lambda x: x[0] + x[1] ** 2,
        [-1.2, 0],
        gradient=lambda x: [1, 2 * x[1]],
        constraints=lambda x: np.arctan(x[:1]),
        jacobian=lambda x: [[1 / (1 + x[0] ** 2), 0]],
        hessian=lambda x, y, weight: np.diag([-2 * y[0] * x[0] / (1 + x[0] ** 2) ** 2, 2 * weight]),
    )
    result = solve(problem, "interior")
    assert result.history["kind"][1] == StepKind.FULL
    assert result.success


def test_dependent_rows_with_huge_flows_keep_small_multipliers():
    k, random = 8, np.random.default_rng(0)
    ones, identity = np.ones((1, k)), sparse.eye_array(k)
    A = sparse.vstack([sparse.kron(identity, ones), sparse.kron(ones, identity)]).tocsr()
    plan, prior = 10 ** random.uniform(8, 10, (2, k * k))
    problem = Problem(
        lambda x: ((x - prior) ** 2 / prior).sum(),
        prior,
        gradient=lambda x: 2 * (x - prior) / prior,
        hessian=lambda x, y, weight: sparse.diags_array(2 * weight / prior),
        **linear_rows(A, A @ plan),
    )
    result = solve(problem, "interior", max_iter=60)
    assert result.status != "infeasible"
    assert np.abs(result.y).max() < 100


def test_other_variables_make_up_for_one_that_rounding_holds():
    H = np.array([[1e10, 1e4], [1e4, 1.0]])

    def error(x):
        return x - [700, 0] - [4e-14, 0]

    problem = Problem(
        lambda x: error(x) @ H @ error(x) / 2,
        [701.0, 1.0],
        gradient=lambda x: H @ error(x),
        hessian=lambda x, y, weight: weight * H,
    )
    result = solve(problem, "interior")
    assert result.optimality < 1e-6  # 4e-4 at the floats nearest to the minimum
    assert result.stats["safeguards"]["tiny_step"]


def test_a_regularised_step_is_extended(tune):
    """A slope in x0, beside a ridge in x1 that keeps the Hessian indefinite."""
    problem = Problem(
        lambda x: (x[0] - 1e3) ** 2 / 1e3 + 10 * np.cos(x[1]),
        [0.0, 0.0],
        gradient=lambda x: [(x[0] - 1e3) / 500, -10 * np.sin(x[1])],
        hessian=lambda x, y, weight: weight * np.diag([1 / 500, -10 * np.cos(x[1])]),
    )
    assert solve(problem, "interior", max_iter=8).x[0] > 100
    tune("line_search.longest_extension", 1.0)
    assert solve(problem, "interior", max_iter=8).x[0] < 5


def test_an_unscaled_phase_that_succeeds_leaves_the_next_its_perturbation():
    newton = SimpleNamespace(
        context=SimpleNamespace(note=print), correction=SimpleNamespace(forget=list)
    )
    filter_ = SimpleNamespace(barrier=SimpleNamespace(forget_objective=list))
    rows = np.array([1.0, 4.0])
    phase = RestorationPhase(newton, filter_, rows, DEFAULT.attempts[0], DEFAULT.restoration)
    fresh = phase.state()
    phase.restore(fresh | {"is_unscaled": True, "perturbed_at": 0.0})
    phase.end()
    assert phase.state() == fresh


def squared_moments(roots, x0):
    """Find ordered x with the power sums of the roots. Each row is squared, so J vanishes there."""
    n = len(roots)
    powers = np.arange(1, n + 1)[:, None]
    order = np.diff(np.eye(n), axis=0)

    def errors(x):
        return (x**powers).sum(axis=1) - (np.array(roots) ** powers).sum(axis=1)

    def slopes(x):
        return powers * x ** (powers - 1)

    def hessian(x, y, weight):
        bends = powers * (powers - 1) * x ** np.maximum(powers - 2, 0)
        return 2 * (slopes(x).T * y[:n]) @ slopes(x) + 2 * np.diag((y[:n] * errors(x)) @ bends)

    return Problem(
        lambda x: 0.0,
        x0,
        gradient=np.zeros_like,
        constraints=lambda x: np.r_[errors(x) ** 2, order @ x],
        jacobian=lambda x: np.vstack([2 * errors(x)[:, None] * slopes(x), order]),
        constraint_bounds=(0, np.r_[np.zeros(n), np.full(n - 1, np.inf)]),
        hessian=hessian,
    )


def test_a_degenerate_system_of_equations_has_zero_multipliers():
    result = solve(squared_moments([0.2, 0.2, 0.7, 0.7], [0.0, 0.25, 0.5, 0.75]))
    assert result.status == "optimal"
    assert not result.y.any()


def test_restoration_at_the_start_keeps_the_inequalities_that_hold(tune):
    problem = squared_moments([0.5] * 3 + [2.0] * 3, np.arange(6) / 6)
    tune("attempts", DEFAULT.attempts[1:2])

    def worst_disorder():
        iterates = []
        solve(problem, max_iter=40, callback=lambda state: iterates.append(state.x.copy()))
        return -np.diff(iterates).min()

    assert worst_disorder() < 1e-4
    tune("restoration.held_unit", 1.0)
    assert worst_disorder() > 1e-2
