"""Factorisations by MKL's Pardiso."""

from sparsenlp_kernels.arrays import Matrix, Vector, same_pattern
from sparsenlp_kernels.factorizer import SingularMatrixError
from sparsenlp_kernels.mkl import Handle, Setting
from sparsenlp_kernels.stopwatch import Stopwatch

SYMMETRIC_INDEFINITE = -2
NESTED_DISSECTION = 2
BUNCH_KAUFMAN_WITHOUT_REFINEMENT = 3
SMALLEST_PIVOT_EXPONENT = 15


class PardisoSymmetric:
    """L D L^T with Bunch-Kaufman pivots inside supernodes.

    The analysis pairs large entries by a weighted matching, so it suits the values that it saw.
    When those have drifted too far, `take_more_care` has it repeated.
    """

    name = "pardiso"

    def __init__(self, stopwatch: Stopwatch) -> None:
        self.nonzeros = 0
        self._stopwatch = stopwatch
        self._analysed: Matrix | None = None
        self._is_fresh = False
        settings = {
            Setting.ORDERING: NESTED_DISSECTION,
            Setting.PERTURBATION_EXPONENT: SMALLEST_PIVOT_EXPONENT,
            Setting.MATCHING: 1,
            Setting.PIVOTING: BUNCH_KAUFMAN_WITHOUT_REFINEMENT,
        }
        self._handle = Handle(SYMMETRIC_INDEFINITE, settings)

    def factorize(self, upper: Matrix) -> int:
        self._is_fresh = not same_pattern(upper, self._analysed)
        if self._is_fresh:
            self._analysed = None
            with self._stopwatch("analysis"):
                self._handle.analyse(upper)
            self._analysed = upper
        with self._stopwatch("factorization"):
            self._handle.factorize(upper)
        iparm = self._handle.iparm
        self.nonzeros = int(iparm[Setting.FACTOR_NONZEROS])
        negative = int(iparm[Setting.NEGATIVE_EIGENVALUES])
        if negative + iparm[Setting.POSITIVE_EIGENVALUES] < upper.shape[0]:
            raise SingularMatrixError("Pardiso found a zero eigenvalue")
        return negative

    def solve(self, rhs: Vector) -> Vector:
        with self._stopwatch("solves"):
            return self._handle.solve(rhs)

    def take_more_care(self) -> bool:
        if self._is_fresh:
            return False
        self._analysed = None
        return True

    def close(self) -> None:
        self._analysed = None
        self._handle.release()
