import json
from functools import cache
from importlib.util import find_spec

import pytest
from campaign_support import run, runs, write_problems

from sparsenlp.cli import main
from sparsenlp.studies.campaign import command, runner
from sparsenlp.studies.campaign.jobs import Settings, attempt
from sparsenlp.studies.isolation import Outcome


@pytest.fixture
def folder(tmp_path):
    return write_problems(tmp_path)


try_once = cache(runner.try_solver)


class InProcess:
    def __init__(self, workers):
        pass

    def run(self, function, jobs, kill_after):
        return ((job, Outcome(function(*job))) for job in jobs)


@pytest.fixture
def in_process(monkeypatch):
    monkeypatch.setattr(command, "LocalExecutor", InProcess)
    monkeypatch.setattr(runner, "try_solver", try_once)


def test_runs_in_processes_survive_a_bad_file_and_are_reported(folder, capsys):
    (folder / "BAD.SIF").write_text("NAME          BAD\nNONSENSE\n")
    assert run(folder, "--names bad equal --workers 2") == 0
    bad, good = (runs(folder)[name, "sparsenlp"] for name in ("BAD", "EQUAL"))
    assert bad["status"] == "crashed"
    assert "BAD.SIF" in bad["failure"]
    assert f"BAD, sparsenlp: crashed, {bad['failure']}" in capsys.readouterr().err
    assert good["objective"] == pytest.approx(0.5)
    assert good["stats"]["method"] == "interior"
    assert "seconds" not in good["stats"]
    assert main(["campaign", "report", str(folder / "out.jsonl")]) == 0
    assert "| `sparsenlp` | 1 | 0 | 1.00 |" in capsys.readouterr().out


def test_a_run_that_overstays_is_killed(folder):
    limits = "--time-limit 0.01 --load-limit 0.01"
    assert run(folder, f"--names BOX --parameters N=1000000 {limits}") == 0
    assert runs(folder)["BOX", "sparsenlp"]["status"] == "killed"


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ("--classification .L --every 2", "EQUAL OVER"),
        ("--kind bounds-only", "BOX"),
        ("--kind no-constraints", "BOX"),
        ("--kind equalities-only", "EQUAL OVER"),
        ("--kind constrained not-overdetermined", "EQUAL LESS"),
        ("--min-m 1 --max-size 3", "EQUAL LESS"),
        ("--max-m 0", "BOX"),
        ("--min-nonzeros 5", "OVER"),
        ("--min-n 3 --parameters less:N=3", "LESS"),
    ],
)
def test_filters(folder, in_process, filters, expected):
    assert run(folder, filters) == 0
    assert [name for name, _ in runs(folder)] == expected.split()


def test_a_campaign_resumes_after_a_torn_line(folder, in_process):
    run(folder)
    path = folder / "out.jsonl"
    before = path.read_text().splitlines()
    path.write_text("\n".join(before[:4])[:-9])
    assert run(folder) == 0
    after = path.read_text().splitlines()
    assert after[:3] == before[:3]
    assert [json.loads(line)["problem"] for line in after[1:]] == ["BOX", "EQUAL", "LESS", "OVER"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--threshold 1e-3", "threshold is 1e-05 there and 0.001 here"),
        ("--parameters N=3", "other settings: parameters"),
        ("--parameters N=three", "must be a finite number"),
        ("--parameters NONE:N=3", "no SIF file for NONE"),
        ("--names NONE", "no SIF file for NONE"),
        ("--classification (", "bad classification"),
        ("--classification Z", "passes the filters"),
        ("--solvers simplex", "unknown solver 'simplex'"),
        ("--solvers sparsenlp:tol", "expected NAME=VALUE"),
        ("--solvers sparsenlp:toll=1", "unknown option 'toll'"),
        ("--solvers sparsenlp:time_limit=1", "set it with --time-limit"),
        ("--solvers lbfgsb:toll=1", "unknown option 'toll'"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(folder, in_process, capsys, arguments, cause):
    run(folder, "--names BOX")
    before = (folder / "out.jsonl").read_text()
    assert run(folder, arguments) == 2
    assert cause in capsys.readouterr().err
    assert (folder / "out.jsonl").read_text() == before


def test_a_campaign_resumes_after_a_torn_first_line(folder, in_process):
    (folder / "out.jsonl").write_text('{"format": "sparsenlp-camp')
    assert run(folder, "--names BOX") == 0
    assert len(runs(folder)) == 1


def test_a_folder_without_problems_leaves_no_file_to_refuse_the_next_command(tmp_path, in_process):
    assert run(tmp_path) == 2
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("text", ["notes", "notes\n", '{"a": 1}\n'])
def test_another_kind_of_file_is_left_alone(folder, in_process, text):
    (folder / "out.jsonl").write_text(text)
    assert run(folder) == 2
    assert (folder / "out.jsonl").read_text() == text


@pytest.mark.parametrize(
    ("spec", "package", "name", "objective"),
    [
        ("sparsenlp:variant=pdproj,tol=1e-7", "sparsenlp", "LESS", 0.5),
        ("ipopt", "casadi", "LESS", 0.5),
        ("pounce", "pounce", "LESS", 0.5),
        ("pounce:hessian_approximation=limited-memory", "pounce", "EQUAL", 0.5),
        ("lbfgsb", "scipy", "BOX", 0),
    ],
)
def test_each_solver_passes_the_same_test(folder, spec, package, name, objective):
    if find_spec(package) is None:
        pytest.skip(f"{package} is not installed")
    record = attempt(folder / f"{name}.SIF", Settings(str(folder)), spec)
    assert record["solved"]
    assert record["objective"] == pytest.approx(objective, abs=1e-5)
    assert record["evaluations"] >= record["iterations"] > 0


@pytest.mark.parametrize(
    ("spec", "name", "seconds", "status", "false_success"),
    [
        ("lbfgsb:gtol=10", "BOX", 60, "optimal", True),
        ("lbfgsb", "LESS", 60, "unsupported", False),
        ("lbfgsb", "BOX", 1e-9, "time_limit", False),
        ("sparsenlp", "LESS", 1e-9, "time_limit", False),
    ],
)
def test_failures_are_told_apart(folder, spec, name, seconds, status, false_success):
    record = attempt(folder / f"{name}.SIF", Settings(str(folder), time_limit=seconds), spec)
    assert (record["status"], record["false_success"]) == (status, false_success)
    assert not record["solved"]
