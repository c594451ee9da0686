"""The entry point: check the request, choose a method, and hand it to the driver."""

import os
from contextlib import ExitStack, closing
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from sparsenlp.driver import Callback, Driver
from sparsenlp.method import Setting
from sparsenlp.methods import build_method, choose_method
from sparsenlp.options import Options
from sparsenlp.problem import Problem
from sparsenlp.problem.evaluator import Calls
from sparsenlp.problem.formulation import ProblemFormulation, Start
from sparsenlp.report import open_log
from sparsenlp.result import Result
from sparsenlp_kernels.registry import resolve_solver
from sparsenlp_kernels.stopwatch import Stopwatch


def solve(
    problem: Problem,
    method: str = "auto",
    *,
    variant: str | None = None,
    start: Result | str | os.PathLike[str] | None = None,
    callback: Callback | None = None,
    **options: Any,
) -> Result:
    """Find a local minimum.

    Args:
        problem: What to minimise.
        method: "auto", "interior" or "reduced".
        variant: A published form of the method. None is our best combination.
        start: A result, or the path of a saved one, with the same n and m: a warm start.
        callback: Called with each iterate, the first too. Raise StopIteration to end the run.
        **options: The fields of `Options`.
    """
    stopwatch = Stopwatch()
    settings = Options.from_keywords(options)
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a sparsenlp.Problem, not {type(problem).__name__}")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}")
    if settings.hessian == "exact" and not problem.has_hessian:
        raise ValueError("hessian='exact' needs a problem that was given a hessian")
    method = choose_method(method, variant)
    warm = None if start is None else _warm_start(start, problem)
    with stopwatch("loading"):
        resolve_solver(settings.linear_solver)

    calls = Calls(stopwatch)
    with ExitStack() as stack:
        log = stack.enter_context(open_log(bool(settings.verbose)))
        if settings.threads:
            stack.enter_context(threadpool_limits(settings.threads))
        stack.enter_context(np.errstate(all="ignore"))
        exact = problem.has_hessian and settings.hessian != "quasi-newton"
        tolerance = settings.tolerance(problem.is_differenced)
        setting = Setting(settings, variant, tolerance, exact, stopwatch, log.note)
        log.note(_header(problem, method, setting))
        formulation = ProblemFormulation(problem, calls)
        formulation.scale()
        chosen = stack.enter_context(closing(build_method(method, formulation.model, setting)))
        stats = {"method": method, "variant": variant}
        result = Driver(formulation, chosen, setting, calls, log, callback).run(warm, stats)
        log.summary(result)
        return result


def _warm_start(start: Result | str | os.PathLike[str], problem: Problem) -> Start:
    if isinstance(start, str | os.PathLike):
        start = Result.load(start)
    if not isinstance(start, Result):
        raise TypeError(f"start must be a Result or a path, not {type(start).__name__}")
    x, y, z = parts = [np.array(part, float) for part in (start.x, start.y, start.z)]
    if [part.shape for part in parts] != [(problem.n,), (problem.m,), (problem.n,)]:
        raise ValueError(
            f"start has n={x.size} and m={y.size}, "
            f"but the problem has n={problem.n} and m={problem.m}"
        )
    if not all(np.isfinite(part).all() for part in parts):
        raise ValueError("start holds values that are not finite")
    return Start(x, y, z, (start.fun, start.violation) if start.success else None)


def _header(problem: Problem, method: str, setting: Setting) -> str:
    """Say enough to repeat the run."""
    changed = {"variant": setting.variant} if setting.variant else {}
    changed |= {
        name: value for name, value in setting.options.changed().items() if name != "verbose"
    }
    parts = [
        f"{problem.name or 'problem'}: {problem.n:,} variables, {problem.m:,} constraints",
        f"{method} method",
        *(f"{name}={value!r}" for name, value in changed.items()),
    ]
    return "; ".join(parts)
