"""The entry point: options, limits, the callback and what a result records."""

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der, rosen_hess

from sparsenlp import EvaluationError, Problem, solve


def valley(**changes):
    parts = {"objective": rosen, "x0": [-1.2, 1.0], "gradient": rosen_der}
    parts["hessian"] = lambda x, y, weight: weight * rosen_hess(x)
    return Problem(**parts | changes)


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"maxiter": 3}, TypeError, "did you mean 'max_iter'"),
        ({"max_iter": 2.5}, TypeError, "max_iter"),
        ({"max_iter": -1}, ValueError, "max_iter"),
        ({"tol": 0}, ValueError, "tol"),
        ({"tol": np.nan}, ValueError, "tol"),
        ({"tol": np.inf}, ValueError, "tol"),
        ({"time_limit": "1"}, TypeError, "time_limit"),
        ({"threads": 0}, ValueError, "threads"),
        ({"verbose": "yes"}, TypeError, "verbose"),
        ({"hessian": "exakt"}, ValueError, "did you mean 'exact'"),
        ({"linear_solver": "mumps"}, ValueError, "linear_solver"),
        ({"kkt": "dense"}, ValueError, "kkt"),
        ({"method": "simplex"}, ValueError, "method"),
        ({"variant": "pdProj"}, ValueError, "did you mean 'pdproj'"),
        ({"callback": 1}, TypeError, "callback"),
        ({"start": [1.0, 1.0]}, TypeError, "start"),
    ],
)
def test_bad_request_names_its_cause(keywords, error, words):
    with pytest.raises(error, match=words):
        solve(valley(), **keywords)


def test_request_must_suit_the_problem():
    with pytest.raises(TypeError, match="problem"):
        solve(rosen)
    with pytest.raises(ValueError, match="hessian"):
        solve(valley(hessian=None), hessian="exact")
    with pytest.raises(ValueError, match="n=2"):
        solve(valley(x0=np.zeros(3)), start=solve(valley(), max_iter=0))


def test_history_is_what_the_callback_saw():
    seen = []
    result = solve(valley(), callback=seen.append)
    assert result.status == "optimal"
    assert {len(column) for column in result.history.values()} == {result.nit + 1}
    for name in ("nit", "fun", "violation", "optimality"):
        np.testing.assert_array_equal(result.history[name], [getattr(it, name) for it in seen])
    assert [it.fun for it in seen] == [rosen(it.x) for it in seen]


def test_callback_cannot_disturb_the_run():
    result = solve(valley(), callback=lambda iterate: iterate.x.fill(np.nan))
    np.testing.assert_allclose(result.x, 1, atol=1e-6)


def test_stopped_run_continues_from_a_file(tmp_path):
    def stop(iterate):
        if iterate.nit == 10:
            raise StopIteration

    stopped = solve(valley(), callback=stop)
    assert (stopped.status, stopped.nit, stopped.success) == ("stopped", 10, False)
    stopped.save(tmp_path / "run.npz")
    result = solve(valley(), start=tmp_path / "run.npz")
    assert result.success
    assert result.history["fun"][0] == pytest.approx(stopped.fun)


@pytest.mark.parametrize(
    ("option", "value", "status"),
    [
        ("max_iter", 0, "iteration_limit"),
        ("max_iter", 3, "iteration_limit"),
        ("time_limit", 0, "time_limit"),
    ],
)
def test_limits(option, value, status):
    result = solve(valley(), **{option: value})
    assert (result.status, result.nit, result.success) == (status, value, False)
    assert option in result.message


def test_stats_and_counts():
    seen = []
    problem = valley(objective=lambda x: seen.append(x) or rosen(x))
    result = solve(problem, linear_solver="superlu", threads=1)
    assert result.nfev == len(seen)
    stats, seconds = result.stats, dict(result.stats["seconds"])
    assert (stats["method"], stats["kkt"], stats["linear_solver"]) == (
        "interior",
        "full",
        "superlu",
    )
    assert stats["factor_nonzeros"] > 0
    assert seconds.pop("total") == pytest.approx(sum(seconds.values()))


def test_log_is_asked_for_and_repeats_the_options(capsys):
    solve(valley(), max_iter=2)
    assert capsys.readouterr() == ("", "")
    solve(valley(), max_iter=2, verbose=True)
    assert "max_iter=2" in "".join(capsys.readouterr())


@pytest.mark.parametrize("name", ["objective", "gradient", "hessian", "callback"])
@pytest.mark.parametrize("error", [ZeroDivisionError("mine"), np.linalg.LinAlgError("mine")])
def test_exception_reaches_the_caller(name, error):
    def fail(*_arguments):
        raise error

    problem, callback = (valley(), fail) if name == "callback" else (valley(**{name: fail}), None)
    with pytest.raises(type(error)) as caught:
        solve(problem, callback=callback)
    assert caught.value is error


@pytest.mark.parametrize("variant", [None, "pdproj"])
def test_solver_steps_back_from_a_refused_point(variant):
    refused = []

    def objective(x):
        if x[0] <= 0:
            refused.append(x)
            raise EvaluationError("not positive")
        return x[0] - np.log(x[0])

    problem = Problem(
        objective, [9.0], gradient=lambda x: 1 - 1 / x, hessian=lambda x, y, w: np.diag(w / x**2)
    )
    assert solve(problem, variant=variant).x == pytest.approx([1])
    assert refused


def test_refused_start_is_a_status():
    result = solve(valley(objective=lambda x: np.nan))
    assert result.status == "evaluation_error"
    assert "objective" in result.message


def test_every_variable_fixed():
    result = solve(valley(bounds=(2, 2)))
    assert (result.status, result.nit, result.fun) == ("optimal", 0, 401)
    assert solve(valley(bounds=(2, 2), constraints=lambda x: x)).status == "infeasible"
