"""The scripts that repeat the papers' tables."""

import numpy as np
import pytest

from large_benchmarks import gilbert_tables, paper_bases, xie_byrd_table


@pytest.mark.parametrize("basis", [paper_bases.sphere_basis, paper_bases.qr_basis])
def test_a_basis_spans_the_null_space(basis):
    J = np.array([[0.5, -2.0, 1.0, 3.0]])
    assert J @ basis(J) == pytest.approx(0)
    assert np.linalg.matrix_rank(basis(J)) == 3


def test_gilberts_criterion_saves_iterations_on_his_first_problem():
    plain, chosen = (gilbert_tables.runs("5.7", name, [10, 20]) for name in ("AS-skip", "PLS-rst"))
    assert all(run.is_solved for run in plain + chosen)
    assert sum(run.iterations for run in chosen) < sum(run.iterations for run in plain)


def test_the_null_space_secant_pays_a_second_linearization():
    problem = gilbert_tables.first_problem(5)
    step, _, null_space = (xie_byrd_table.run(problem, name, 0) for name in xie_byrd_table.COLUMNS)
    assert step.linearizations == step.iterations + 1
    assert null_space.linearizations > 1.5 * null_space.iterations


def test_a_missing_file_is_named(tmp_path, capsys):
    with pytest.raises(SystemExit):
        xie_byrd_table.main([str(tmp_path)])
    assert "HS6.SIF" in capsys.readouterr().err
