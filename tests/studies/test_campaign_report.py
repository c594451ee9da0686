import numpy as np
import pytest

from sparsenlp import Problem
from sparsenlp.cli import main
from sparsenlp.studies.campaign.comparison import Comparison
from sparsenlp.studies.campaign.jobs import Settings
from sparsenlp.studies.campaign.journal import Journal
from sparsenlp.studies.campaign.kkt import kkt_errors
from sparsenlp.studies.campaign.profiles import profile


@pytest.fixture
def results(tmp_path):
    """A cost of None is a false success. Only the first solver has attempted the last problem."""
    journal = Journal.resume(tmp_path / "out.jsonl", Settings("folder"))
    for solver, costs in {"a:tol=1": [0, 2, 5, None, 1], "b:tol=1": [2, 16, None, None]}.items():
        for index, cost in enumerate(costs):
            ending = {"solved": cost is not None, "false_success": cost is None}
            spent = dict.fromkeys(["iterations", "evaluations", "seconds"], cost)
            names = {"problem": f"P{index}", "solver": solver, "status": "optimal"}
            journal.append(names | ending | spent)
    return tmp_path / "out.jsonl"


def test_the_table_compares_on_commonly_solved_problems(results):
    table = Comparison(Journal(results)).table(["iterations"], baseline="b:tol=1")
    assert "| `a` | 3 | 1 | 0.25 | 4 optimal |" in table
    assert "| `b` | 2 | 2 | 1.00 | 4 optimal |" in table
    assert "on the 2 problems that all solved. Left out: 1" in table


def test_a_profile_counts_failures_against_a_solver(results):
    ratios = Comparison(Journal(results)).ratios("iterations")
    assert np.array_equal(profile(ratios[0], 16), [[1, 16], [0.75, 0.75]])
    assert np.array_equal(profile(ratios[1], 16), [[1, 2, 8, 16], [0, 0.25, 0.5, 0.5]])


def test_profiles_are_drawn(results, tmp_path):
    pytest.importorskip("matplotlib")
    assert main(["campaign", "report", str(results), "--profiles", str(tmp_path / "out.png")]) == 0
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_an_incomplete_record_is_named(results, capsys):
    results.write_text(results.read_text().replace('"solved": true, ', "", 1))
    assert main(["campaign", "report", str(results)]) == 2
    assert f"line 2 of {results} lacks solved" in capsys.readouterr().err


@pytest.mark.parametrize("flag", ["--baseline", "--solvers"])
def test_an_absent_solver_is_named(results, capsys, flag):
    assert main(["campaign", "report", str(results), flag, "c"]) == 2
    assert "no runs of 'c'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("x", "y", "expected"),
    [
        ([1, 0], -1, (0, 0)),
        ([1, 0], -0.5, (0, 0.25)),  # not stationary
        ([1.5, 0], -1, (0, 0.25)),  # a multiplier on a slack constraint
        ([0, 0], 1, (1, 0.5)),  # infeasible, with a multiplier of the wrong sign
        ([1.25, -0.25], -1, (0.25, 0)),  # outside a bound
        ([np.nan, 0], -1, (np.nan, np.nan)),
    ],
)
def test_kkt_errors(x, y, expected):
    problem = Problem(
        lambda x: x[0] + 2 * x[1],
        [0, 0],
        gradient=lambda x: [1, 2],
        bounds=(0, None),
        constraints=lambda x: [x.sum()],
        jacobian=lambda x: np.ones((1, 2)),
        constraint_bounds=(1, None),
    )
    errors = kkt_errors(problem, np.array(x, float), np.array([y], float))
    assert errors == pytest.approx(expected, nan_ok=True)
