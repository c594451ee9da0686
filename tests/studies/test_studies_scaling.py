import runpy

import pytest

from sparsenlp import cli
from sparsenlp.studies.campaign import solvers
from sparsenlp.studies.isolation import Outcome
from sparsenlp.studies.scaling import command, sweep
from sparsenlp.studies.scaling.fits import curve
from sparsenlp.studies.scaling.picture import draw
from sparsenlp.studies.scaling.runs import Study, warm_up
from sparsenlp.studies.scaling.table import markdown, speed_up

GALLERY = Study("cubic2d", [], {}, "a machine")
SIF = """NAME          LINE
 IE N                   2              $-PARAMETER
 IE 1                   1
VARIABLES
 DO I         1                        N
 X  X(I)
 ND
GROUPS
 DO I         1                        N
 XN OBJ       X(I)      1.0
 ND
ENDATA
"""


def main(arguments):
    return cli.main(["scaling", *arguments])


def run(solver="sparsenlp", size=2, **changes):
    record = {"n": size**2, "seconds": 1.0, "objective": 1.0, "success": True, "status": "optimal"}
    return record | {"solver": solver, "size": size, "peak_bytes": None} | changes


def test_the_exponent_leaves_out_failures_and_small_sizes():
    records = [run(size=size, seconds=float(size**3)) for size in (4, 8, 16)]
    records += [run(size=2, seconds=99.0), run(size=32, success=False)]
    assert curve(records, "sparsenlp", "seconds", 4).exponent == pytest.approx(1.5)
    assert curve(records, "sparsenlp", "seconds", 16).exponent is None


def test_a_ratio_needs_the_same_answer_and_names_the_linear_solver():
    assert speed_up(run(), run(objective=1.001)) == "objectives differ"
    assert speed_up(run(), run(success=False)) == speed_up(run(), None) == "-"
    text = markdown(GALLERY, [run(), run("ipopt", seconds=7.0)], 1)
    assert "Speed-up over ipopt with MUMPS" in text
    assert "| 1.00 | 7.0 |" in text


def test_peers_get_the_gallery_options_unless_overridden(monkeypatch):
    seen = []
    monkeypatch.setitem(solvers.SOLVERS, "pounce", lambda *given: seen.append(given[2]))
    warm_up(GALLERY, "pounce:mu_strategy=monotone")
    assert seen == [{"mu_strategy": "monotone", "obj_scaling_factor": 81.0}]


def test_limits_stop_a_solver_and_a_sweep_resumes(tmp_path, monkeypatch):
    calls = []

    def isolated(_function, _study, spec, size, seconds, time_limit):
        calls.append((spec, size))
        slow = spec == "ipopt" and size > seconds
        return Outcome(failure="over", killed=True) if slow else Outcome(run(spec, size))

    def new_runs(*more):
        calls.clear()
        main(["cubic2d", "--sizes", "4", "2", "8", "--output", str(tmp_path / "out"), *more])
        return calls

    monkeypatch.setattr(sweep, "run_isolated", isolated)
    monkeypatch.setattr(command, "warm_up", lambda *_: None)
    monkeypatch.setattr(command, "draw", lambda *_: None)
    first = new_runs("--time-limit", "3", "--largest", "pounce=2")
    assert [call for call in first if call[1] > 2] == [
        ("sparsenlp", 4),
        ("ipopt", 4),
        ("sparsenlp", 8),
    ]
    assert new_runs("--time-limit", "3") == [("pounce", 4), ("pounce", 8)]
    assert new_runs("--time-limit", "9") == [("ipopt", 4), ("ipopt", 8)]


def test_a_sif_parameter_is_swept_and_redrawn(tmp_path, capsys, monkeypatch):
    drawn = []
    monkeypatch.setattr(command, "draw", lambda *given: drawn.append(given))
    (tmp_path / "LINE.SIF").write_text(SIF)
    common = [str(tmp_path / "LINE.SIF"), "--output", str(tmp_path / "out")]
    assert main([*common, "--parameter", "N", "--sizes", "5", "--solvers", "sparsenlp"]) == 0
    text = capsys.readouterr().out
    assert "| 5 | 5 | sparsenlp | optimal |" in text
    (tmp_path / "out.md").unlink()
    main(common)
    assert drawn[0] == drawn[1]
    draw(*drawn[0])
    assert (tmp_path / "out.md").read_text(encoding="utf-8") == text
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("cubic2d", "give --sizes"),
        ("cubic --sizes 4", "--parameter"),
        ("cubic2d --sizes 0", "at least 1"),
        ("cubic2d --sizes 4 --solvers other", "unknown solver"),
        ("cubic2d --sizes 4 --largest other=3", "SPEC=SIZE"),
        ("cubic2d --sizes 4 --time-limit nan", "positive and finite"),
        ("ABSENT --sizes 4 --parameter N", "no SIF file"),
    ],
)
def test_bad_input_is_named_and_stores_nothing(arguments, cause, tmp_path, capsys):
    assert main([*arguments.split(), "--output", str(tmp_path / "out")]) == 2
    assert cause in capsys.readouterr().err.splitlines()[-1]
    assert not list(tmp_path.iterdir())


def test_the_command_does_without_the_extras_and_names_them(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(command, "find_spec", lambda name: name == "sparsenlp")
    assert cli.main(["scaling", "cubic2d", "--sizes", "3", "--output", str(tmp_path / "out")]) == 0
    out, err = capsys.readouterr()
    assert "| sparsenlp | optimal |" in out
    assert "'studies'" in err
    assert "'plot'" in err
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".jsonl", ".md"]


@pytest.mark.parametrize("name", ["scaling", "campaign"])
def test_the_modules_of_a_clone_are_the_same_commands(name, capsys, monkeypatch):
    assert cli.main([name, "--help"]) == 0
    expected = capsys.readouterr().out
    monkeypatch.setattr("sys.argv", ["module", "--help"])
    with pytest.raises(SystemExit):
        runpy.run_module(f"large_benchmarks.{name}", run_name="__main__")
    assert capsys.readouterr().out == expected


@pytest.fixture
def outcomes(tmp_path, monkeypatch):
    """What the next runs return or raise, in a folder of their own."""
    queue = []

    def isolated(*_, **__):
        if isinstance(outcome := queue.pop(0), BaseException):
            raise outcome
        return outcome

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sweep, "run_isolated", isolated)
    monkeypatch.setattr(command, "draw", lambda *_: None)
    return queue


def study(sizes="2", output="out"):
    return main(f"cubic2d --solvers sparsenlp --output {output} --sizes {sizes}".split())


def test_ctrl_c_keeps_the_finished_runs(outcomes, capsys):
    outcomes += [Outcome(run()), KeyboardInterrupt(), Outcome(run(size=3))]
    assert study("2 3") == 130
    assert "The same command resumes" in capsys.readouterr().err
    assert study("2 3") == 0
    assert not outcomes


def test_a_run_that_lacked_memory_is_made_again(outcomes, capsys):
    outcomes += [Outcome(failure="MemoryError: needs at least 2 GiB"), Outcome(run())]
    assert study() == study() == 0
    assert "size 2, sparsenlp: optimal" in capsys.readouterr().err


def test_a_size_that_cannot_fit_ends_as_it_does_in_solve(outcomes, capsys):
    assert study("10000000") == 1
    assert "out of memory: solving cubic2d" in capsys.readouterr().err


def test_bad_outputs_are_refused_before_any_run(outcomes, tmp_path, capsys):
    (tmp_path / "README.md").write_text("notes")
    (tmp_path / "taken.png").mkdir()
    for output, cause in {"README": "not a study's", "taken": "taken.png", "a/": "a/study"}.items():
        assert study(output=output) == 2
        assert cause in capsys.readouterr().err
    assert (tmp_path / "README.md").read_text() == "notes"


def test_another_problem_s_results_are_not_redrawn(outcomes, capsys):
    outcomes.append(Outcome(run()))
    study()
    assert main(["cubic3d", "--output", "out"]) == 2
    assert "a study of 'cubic2d'" in capsys.readouterr().err


def test_a_peer_s_refusal_names_its_spec(outcomes, capsys):
    pytest.importorskip("pounce")
    assert main(["cubic2d", "--sizes", "2", "--solvers", "pounce:toll=1"]) == 2
    assert "solver 'pounce:toll=1'" in capsys.readouterr().err
