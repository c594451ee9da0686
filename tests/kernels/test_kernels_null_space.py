import numpy as np
import pytest
from scipy import sparse

from sparsenlp import gallery
from sparsenlp_kernels import available_solvers
from sparsenlp_kernels.backends.registry import square_factorizer, symmetric_factorizer
from sparsenlp_kernels.factorizer import SingularMatrixError
from sparsenlp_kernels.solvers.null_space import NullSpace, Splitter
from sparsenlp_kernels.solvers.projector import Projector
from sparsenlp_kernels.solvers.square import SquareSolver
from sparsenlp_kernels.sparse import matching
from sparsenlp_kernels.system.memory import FactorTooLargeError
from sparsenlp_kernels.system.stopwatch import Stopwatch

every_solver = pytest.mark.parametrize("name", available_solvers())


def wide(m=30, n=50, repeated=0, seed=0):
    random = np.random.default_rng(seed)
    J = random.normal(size=(m, n)) * (random.uniform(size=(m, n)) < 0.15) + np.eye(m, n, 7)
    return sparse.csr_array(np.vstack([J, J[:repeated] - 2 * J[1 : repeated + 1]])), random


@every_solver
@pytest.mark.parametrize(
    ("choose", "repeated", "dense_entries"),
    [("by_matching", 0, 0), ("by_elimination", 4, 10**6), ("by_elimination", 4, 0)],
)
def test_the_null_space_identities(name, choose, repeated, dense_entries, monkeypatch):
    monkeypatch.setattr(matching, "DENSE_ENTRIES", dense_entries)
    J, random = wide(repeated=repeated)
    partition = getattr(matching, choose)(J, np.ones(50))
    assert partition.basic.size == 30
    Z = NullSpace(J, Splitter(partition), SquareSolver(square_factorizer(name, Stopwatch())))
    p, g = random.normal(size=20), random.normal(size=50)
    residual = J @ g
    np.testing.assert_allclose(J @ Z.lift(p), 0, atol=1e-9)
    assert Z.reduce(g) @ p == pytest.approx(g @ Z.lift(p))
    np.testing.assert_allclose(J @ Z.restoration(residual), -residual, atol=1e-9)
    np.testing.assert_allclose((g + J.T @ Z.multipliers(g))[partition.basic], 0, atol=1e-9)


def test_a_lack_of_memory_in_the_search_for_dependent_rows_is_named(monkeypatch):
    def fail(*arguments, **keywords):
        raise RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc()")

    monkeypatch.setattr(matching, "DENSE_ENTRIES", 0)
    monkeypatch.setattr(matching, "splu", fail)
    with pytest.raises(FactorTooLargeError, match="SuperLU"):
        matching.by_elimination(wide(repeated=4)[0], np.ones(50))


@every_solver
@pytest.mark.parametrize("repeated", [0, 4])
def test_the_projector_agrees_with_the_pseudoinverse(name, repeated):
    J, random = wide(repeated=repeated)
    projector = Projector(50, J.shape[0], symmetric_factorizer(name, Stopwatch()))
    projector.factorize(J)
    g = random.normal(size=50)
    normal = np.linalg.pinv(J.toarray()) @ (J @ g)
    y, projection = projector.project(g)
    np.testing.assert_allclose(projector.restoration(J @ g), -normal, atol=1e-7)
    np.testing.assert_allclose(projection, g - normal, atol=1e-7)
    np.testing.assert_allclose(g + J.T @ y, projection, atol=1e-7)


def test_the_matching_takes_the_states_of_a_control_problem_in_any_order():
    problem = gallery.make("cubic2d", size=8)
    order = np.random.default_rng(0).permutation(problem.n)
    J = problem.jacobian(problem.x0)[:, order].sorted_indices()
    np.testing.assert_array_equal(order[matching.by_matching(J, np.ones(128)).basic], np.arange(64))


@every_solver
def test_a_singular_basis_is_reported_and_an_unchanged_one_is_not_factored_again(name):
    stopwatch = Stopwatch()
    solver = SquareSolver(square_factorizer(name, stopwatch))
    matrix = sparse.csr_array([[2.0, 1], [0.5, 3]])
    solver.factorize(matrix)
    seconds = stopwatch.by_phase()["factorization"]
    solver.factorize(matrix.copy())
    assert stopwatch.by_phase()["factorization"] == seconds

    def solve_singular():
        solver.factorize(sparse.csr_array([[1.0, 1], [2, 2]]))
        solver.solve(np.array([1.0, 0]))

    with pytest.raises(SingularMatrixError):
        solve_singular()
