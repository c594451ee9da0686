"""The solvers that a campaign can run, each named by a spec such as `ipopt:tol=1e-6`."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from scipy import optimize

import sparsenlp
from sparsenlp import Problem, Result
from sparsenlp.studies.peers.ipopt import PeerResult, solve_with_ipopt
from sparsenlp.studies.peers.pounce import solve_with_pounce

LBFGSB_STATUSES = {0: "optimal", 1: "iteration_limit"}
TRIAL_SECONDS = 10.0


def _sparsenlp(problem: Problem, seconds: float, options: dict[str, Any]) -> Result:
    return sparsenlp.solve(problem, time_limit=seconds, **options)


def _ipopt(problem: Problem, seconds: float, options: dict[str, Any]) -> PeerResult:
    return solve_with_ipopt(problem, max_wall_time=float(seconds), **options)


def _pounce(problem: Problem, seconds: float, options: dict[str, Any]) -> PeerResult:
    return solve_with_pounce(problem, max_wall_time=float(seconds), **options)


def _lbfgsb(problem: Problem, seconds: float, options: dict[str, Any]) -> PeerResult:
    y, z = np.zeros(problem.m), np.zeros(problem.n)
    if problem.m:
        return PeerResult(problem.x0, y, z, np.nan, "unsupported", 0)
    # SciPy only warns of an unknown option.
    known = "maxcor", "ftol", "gtol", "maxfun", "maxiter", "maxls"
    if unknown := sorted(options.keys() - known):
        raise ValueError(f"unknown option {unknown[0]!r}: choose from {', '.join(known)}")
    deadline = time.perf_counter() + seconds

    def watch_clock(_x: Any) -> None:
        if time.perf_counter() > deadline:
            raise StopIteration

    result = optimize.minimize(
        problem.objective,
        np.clip(problem.x0, problem.lb, problem.ub),
        jac=problem.gradient,
        bounds=optimize.Bounds(problem.lb, problem.ub),
        method="L-BFGS-B",
        callback=watch_clock,
        options=options,
    )
    otherwise = "time_limit" if time.perf_counter() > deadline else "stalled"
    # With every variable fixed, SciPy returns no status, gradient or count of iterations.
    status = LBFGSB_STATUSES.get(result.get("status", 0), otherwise)
    return PeerResult(result.x, y, result.get("jac", z), result.fun, status, result.get("nit", 0))


SOLVERS: dict[str, Callable[[Problem, float, dict[str, Any]], Result | PeerResult]] = {
    "sparsenlp": _sparsenlp,
    "baseline": _sparsenlp,  # results files and commands have this name
    "ipopt": _ipopt,
    "pounce": _pounce,
    "lbfgsb": _lbfgsb,
}


def parse_assignment(text: str) -> tuple[str, int | float | str]:
    """Split NAME=VALUE. The value is an integer or a float if it reads as one."""
    name, _, value = (part.strip() for part in text.partition("="))
    if not name or not value:
        raise ValueError(f"expected NAME=VALUE, not {text!r}")
    for kind in (int, float):
        with suppress(ValueError):
            return name, kind(value)
    return name, value


def parse_spec(spec: str) -> tuple[str, dict[str, Any]]:
    """Split a spec into the solver's name and its options."""
    name, _, listed = spec.partition(":")
    if name not in SOLVERS:
        raise ValueError(f"unknown solver {name!r}: choose from {', '.join(SOLVERS)}")
    options = dict(map(parse_assignment, listed.split(","))) if listed else {}
    if options.keys() & {"time_limit", "max_wall_time"}:
        raise ValueError("all solvers have the same time limit: set it with --time-limit")
    return name, options


def run_solver(spec: str, problem: Problem, seconds: float) -> Result | PeerResult:
    """Run the solver that `spec` names, with its options and a time limit."""
    name, options = parse_spec(spec)
    return SOLVERS[name](problem, seconds, options)


def try_solver(spec: str) -> None:
    """Run a solver on a tiny problem, so that a bad spec fails once and not in every run."""
    problem = Problem(
        lambda x: x @ x,
        [2.0, 3.0],
        gradient=lambda x: 2 * x,
        bounds=(1, None),
        hessian=lambda x, y, weight: 2 * weight * np.eye(2),
    )
    with blaming_spec(spec):
        run_solver(spec, problem, TRIAL_SECONDS)


@contextmanager
def blaming_spec(spec: str) -> Iterator[None]:
    """Raise a solver's refusal, of whatever type, as a `ValueError` that names the spec."""
    try:
        yield
    except (ImportError, RuntimeError, TypeError, ValueError) as error:
        raise ValueError(f"solver {spec!r}: {error}") from error
