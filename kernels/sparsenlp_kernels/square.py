"""A solver to rely on for a square matrix and its transpose."""

import numpy as np

from sparsenlp_kernels.arrays import Matrix, Vector, by_row, row_maxima, same_matrix, with_values
from sparsenlp_kernels.factorizer import SingularMatrixError, SquareFactorizer
from sparsenlp_kernels.refinement import refine
from sparsenlp_kernels.symmetric import DOUBTFUL_ERROR

UNUSABLE_ERROR = 1e-7


class SquareSolver:
    """Scales the rows, factors unless the values are the last ones, and checks every residual."""

    def __init__(self, factorizer: SquareFactorizer) -> None:
        self.factorizer = factorizer
        self._matrix: Matrix | None = None

    def factorize(self, matrix: Matrix) -> None:
        """Raise SingularMatrixError, here or at the first solve, if the matrix is singular."""
        if same_matrix(matrix, self._matrix) or not matrix.shape[0]:
            return
        self._matrix, maxima = None, row_maxima(matrix)
        if not maxima.min() > 0:
            raise SingularMatrixError("a row of the basis is zero")
        self._scale = 1 / maxima
        values = matrix.data * np.repeat(self._scale, np.diff(matrix.indptr))
        self._scaled = with_values(matrix, values)
        self.factorizer.factorize(self._scaled)
        self._matrix = matrix

    def solve(self, rhs: Vector, transposed: bool = False) -> Vector:
        if not rhs.any():
            return np.zeros_like(rhs)
        if transposed:
            return by_row(self._scale, self._checked(self._scaled.T, rhs, transposed))
        return self._checked(self._scaled, by_row(self._scale, rhs), transposed)

    def solve_scaled(self, rhs: Vector) -> Vector:
        """Solve with the matrix whose rows have been scaled to a largest entry of one."""
        return self._checked(self._scaled, rhs, False) if rhs.size else rhs

    def _checked(self, matrix: Matrix, rhs: Vector, transposed: bool) -> Vector:
        def solve(block: Vector) -> Vector:
            return self.factorizer.solve(block, transposed)

        solution, error = refine(matrix.__matmul__, solve, rhs)
        if error > DOUBTFUL_ERROR and self.factorizer.take_more_care():
            self.factorizer.factorize(self._scaled)
            solution, error = refine(matrix.__matmul__, solve, rhs)
        if error > UNUSABLE_ERROR:
            raise SingularMatrixError(f"refinement left a relative residual of {error:.0e}")
        return solution
