import os
from pathlib import Path

import numpy as np
import pytest
from checkpoint_runs import RUNS, Chain, LimitedChain, run, sphere, valley

from sparsenlp import Result, gallery, solve
from sparsenlp_kernels.state import Stateful

VERSION_1 = Path(__file__).parent / "version1"


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    return tmp_path / "run.npz"


def assert_same_run(result, unbroken):
    assert (result.status, result.nit) == (unbroken.status, unbroken.nit)
    np.testing.assert_allclose(result.x, unbroken.x, rtol=1e-9, atol=1e-12)
    assert list(result.history) == list(unbroken.history)
    for name, column in unbroken.history.items():
        np.testing.assert_allclose(result.history[name], column, rtol=1e-6, atol=1e-11)


def run_in_pieces(name, path, stride):
    """Stop and resume every `stride` iterations. Return the result and the number of pieces."""
    make = RUNS[name][0]

    def stop(iterate):
        if iterate.nit % stride == 0:
            raise StopIteration

    result, pieces = run(name, checkpoint=path, callback=stop), 1
    while result.status == "stopped":
        result, pieces = solve(make(), start=path, checkpoint=path, callback=stop), pieces + 1
    return result, pieces


@pytest.mark.parametrize("name", RUNS)
def test_a_run_that_is_broken_again_and_again_is_the_unbroken_one(name, path):
    unbroken = run(name)
    stride = 1 + unbroken.nit // 25
    result, pieces = run_in_pieces(name, path, stride)
    assert pieces > unbroken.nit // stride > 1
    assert_same_run(result, unbroken)
    assert result.stats["safeguards"] == unbroken.stats["safeguards"]
    assert result.stats["handover"] == unbroken.stats["handover"]
    assert (result.nfev, result.njev) == (unbroken.nfev, unbroken.njev)


def test_a_resumed_run_keeps_an_entry_that_the_jacobian_has_lost(path):
    """A zero of a dense Jacobian is not stored, and a smaller pattern would round otherwise."""
    unbroken = run("infeasible")
    result, _ = run_in_pieces("infeasible", path, stride=5)
    np.testing.assert_array_equal(result.history["fun"], unbroken.history["fun"])


def test_a_large_run_keeps_its_choice_of_form(path):
    problem = gallery.make("contact2d", size=56)
    unbroken, result = solve(problem), solve(problem, checkpoint=path, max_iter=0)
    forms = set()
    while result.status == "iteration_limit":
        result = solve(problem, start=path, checkpoint=path, max_iter=result.nit + 3)
        forms.add(result.stats["kkt"])
    assert forms == {"nullspace", "full"}
    assert_same_run(result, unbroken)


@pytest.mark.parametrize("name", RUNS)
def test_checkpoints_of_the_first_version_resume(name, monkeypatch):
    saved = Result.load(VERSION_1 / f"{name}.npz")
    result, fresh = solve(RUNS[name][0](), start=VERSION_1 / f"{name}.npz"), run(name)
    assert result.status == fresh.status
    assert result.nit > saved.nit > 0
    assert result.history["fun"][: saved.nit + 1].tolist() == saved.history["fun"].tolist()
    np.testing.assert_allclose(result.x, fresh.x, atol=1e-3)


def test_the_resumed_runs_cover_every_stateful_class(monkeypatch, path):
    restored, restore = set(), Stateful.restore

    def noting(self, state):
        restored.add(tuple(self.SAVED))
        restore(self, state)

    def descendants(kind):
        return {kind}.union(*map(descendants, kind.__subclasses__()))

    monkeypatch.setattr(Stateful, "restore", noting)
    for name, (make, _) in RUNS.items():
        saved = VERSION_1 / f"{name}.npz"
        solve(make(), start=saved, max_iter=Result.load(saved).nit + 3)
    solve(LimitedChain(), checkpoint=path, max_iter=3)
    solve(LimitedChain(), start=path, max_iter=4)
    assert [
        kind for kind in descendants(Stateful) if tuple(kind.SAVED) not in {*restored, ()}
    ] == []


def test_a_finished_run_resumes_to_its_answer_or_to_a_tighter_one(path):
    first = solve(valley(), "bound", tol=1e-3, checkpoint=path)
    assert_same_run(solve(valley(), start=path), first)
    assert Result.load(path).status == "optimal"
    tighter = solve(valley(), start=path, tol=1e-10)
    assert tighter.nit > first.nit
    assert tighter.optimality <= 1e-10 < first.optimality


@pytest.mark.parametrize("make", [sphere, valley, Chain])
def test_an_exception_leaves_a_checkpoint_to_resume(make, path):
    def crash(iterate):
        if iterate.nit == 3:
            raise KeyError("mesh")

    with pytest.raises(KeyError):
        solve(make(), hessian="quasi-newton", checkpoint=path, callback=crash)
    assert_same_run(solve(make(), start=path), solve(make(), hessian="quasi-newton"))


def test_a_callback_sees_each_iterate_once(path):
    seen = []
    first = solve(sphere(), checkpoint=path, max_iter=4, callback=lambda it: seen.append(it.nit))
    assert f"start={str(path)!r}" in first.message
    result = solve(sphere(), start=path, callback=lambda it: seen.append(it.nit))
    assert seen == list(range(result.nit + 1))
