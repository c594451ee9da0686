import csv
import json
from pathlib import Path

import pytest

from sparsenlp.cli import main

# Minimise x + 2 y subject to x + y >= 3, with x in [0, 1] and y >= 0.
MODEL = """\
NAME          SMALL
VARIABLES
    {:<10}
    Y
GROUPS
 N  OBJ       {:<10}1.0            Y         2.0
 G  SUM       {:<10}1.0            Y         1.0
CONSTANTS
    SMALL     SUM       3.0
BOUNDS
 UP SMALL     {:<10}1.0
ENDATA
"""


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def solve(*flags, name="X"):
    Path("SMALL.SIF").write_text(MODEL.format(*[name] * 4))
    return main(["solve", "SMALL.SIF", "-q", *flags])


def rows():
    return list(csv.reader(Path("x.csv").read_text().splitlines()))


def test_the_csv_has_variables_and_then_constraints():
    assert solve("--solution", "x.csv") == 0
    header, *body = rows()
    assert header == ["kind", "name", "value", "lower", "upper", "multiplier"]
    assert [row[:2] for row in body] == [
        ["variable", "X"],
        ["variable", "Y"],
        ["constraint", "SUM"],
    ]
    assert [row[3:5] for row in body] == [["0.0", "1.0"], ["0.0", ""], ["0.0", ""]]
    assert [float(row[2]) for row in body] == pytest.approx([1, 2, 0], abs=1e-6)
    assert [float(row[5]) for row in body] == pytest.approx([-1, 0, -2], abs=1e-6)


@pytest.mark.parametrize(
    "name", ["=A1", "@SUM", "1E5", "007", "3,4", "1/2", "MAR1", "1-JAN", "TRUE", "#N/A"]
)
def test_a_name_that_a_spreadsheet_would_convert_stays_text(name):
    solve("--solution", "x.csv", name=name)
    assert rows()[1][1] == f"'{name}"


@pytest.mark.parametrize("name", ["X1,2", "E5", "3PK", "MARGIN1", 'A"B'])
def test_other_names_are_left(name):
    solve("--solution", "x.csv", name=name)
    assert rows()[1][1] == name


def test_the_json_of_an_unsolved_run_has_its_status_vectors_and_names():
    assert main(["solve", "cubic2d", "--size", "1", "--max-iter", "0", "--solution", "x.JSON"]) == 1
    saved = json.loads(Path("x.JSON").read_text())
    assert saved["status"] == "iteration_limit"
    assert [len(saved[name]) for name in "xyz"] == [2, 1, 2]
    assert (saved["variable_names"], saved["constraint_names"]) == (["x[0]", "x[1]"], ["c[0]"])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--solution", "x.txt"], ".csv or .json"),
        (["--solution", "absent/x.csv"], "--solution"),
        (["--solution", "x.csv", "--output", "x.csv"], "the same file"),
    ],
)
def test_a_bad_path_is_refused_before_the_solve(capsys, flags, cause):
    assert solve(*flags) == 2
    assert cause in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["SMALL.SIF"]


def test_an_archive_with_a_name_for_text_earns_a_warning(capsys):
    assert solve("--output", "x.csv") == 0
    assert "use --solution" in capsys.readouterr().err
    assert Path("x.csv").read_bytes().startswith(b"PK")
