"""A symmetric solver to rely on: equilibrate, factor, check the inertia, refine."""

import numpy as np

from sparsenlp_kernels.arrays import Matrix, Vector, by_row, with_values
from sparsenlp_kernels.factorizer import Inertia, SingularMatrixError, SymmetricFactorizer
from sparsenlp_kernels.refinement import TARGET_ERROR, refine

EQUILIBRATION_SWEEPS = 3
STATIC_REGULARIZATION = 1e-14  # keeps the sign of a dependent row's pivot above rounding
DOUBTFUL_ERROR = 1e-9
UNUSABLE_ERROR = 1e-5


class SymmetricProduct:
    """Multiplies by a symmetric matrix that is stored as its upper triangle."""

    def __init__(self, upper: Matrix) -> None:
        self._upper, self._lower = upper, upper.T
        self._diagonal = upper.data[upper.indptr[:-1]]

    def __call__(self, block: Vector) -> Vector:
        product = self._upper @ block
        product += self._lower @ block
        product -= by_row(self._diagonal, block)
        return product


def equilibrate(upper: Matrix) -> tuple[Matrix, Vector]:
    """Return S A S, whose rows have 1-norms near one, and the diagonal of S.

    Knight, Ruiz and Ucar, "A Symmetry Preserving Algorithm for Matrix Scaling".
    """
    magnitudes = SymmetricProduct(with_values(upper, np.abs(upper.data)))
    scale = np.ones(upper.shape[0])
    for _ in range(EQUILIBRATION_SWEEPS):
        norms = scale * magnitudes(scale)
        norms[norms <= 0] = 1.0
        scale /= np.sqrt(norms)
    values = upper.data * scale[upper.indices]
    values *= np.repeat(scale, np.diff(upper.indptr))
    return with_values(upper, values), scale


class SymmetricSolver:
    """Solves with matrices whose last `negative` rows should bring all the negative eigenvalues."""

    def __init__(self, factorizer: SymmetricFactorizer, negative: int) -> None:
        self.factorizer = factorizer
        self._negative = negative

    def factorize(self, upper: Matrix) -> Inertia:
        scaled, self._scale = equilibrate(upper)
        if not np.isfinite(scaled.data.sum()):
            return Inertia.SINGULAR
        self._multiply = SymmetricProduct(scaled)
        self._regularized = with_values(scaled, scaled.data.copy())
        trailing = upper.indptr[upper.shape[0] - self._negative : -1]
        self._regularized.data[trailing] -= STATIC_REGULARIZATION
        inertia = self._factorize()
        if inertia is Inertia.SINGULAR and self.factorizer.take_more_care():
            inertia = self._factorize()
        return inertia

    def solve(self, rhs: Vector, target: float = TARGET_ERROR) -> Vector:
        """Return a solution whose residual is small, or raise SingularMatrixError."""
        scaled = by_row(self._scale, rhs)
        solution, error = refine(self._multiply, self.factorizer.solve, scaled, target)
        if error > max(DOUBTFUL_ERROR, target) and self.factorizer.take_more_care():
            if self._factorize() is not Inertia.CORRECT:
                raise SingularMatrixError("a more careful factorisation found another inertia")
            solution, error = refine(self._multiply, self.factorizer.solve, scaled, target)
        if error > max(UNUSABLE_ERROR, target):
            raise SingularMatrixError(f"refinement left a relative residual of {error:.0e}")
        return by_row(self._scale, solution)

    def _factorize(self) -> Inertia:
        try:
            negative = self.factorizer.factorize(self._regularized)
        except SingularMatrixError:
            return Inertia.SINGULAR
        if negative == self._negative:
            return Inertia.CORRECT
        return Inertia.INDEFINITE if negative > self._negative else Inertia.SINGULAR
