"""Factorisations by SciPy's SuperLU, the portable fallback."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from sparsenlp_kernels.arrays import EPSILON, Indices, Matrix, Vector, same_pattern, with_values
from sparsenlp_kernels.backends.superlu_ordering import minimum_degree_order
from sparsenlp_kernels.factorizer import LinearAlgebraError, NotDefiniteError, SingularMatrixError
from sparsenlp_kernels.sparse.assembly import Submatrix
from sparsenlp_kernels.sparse.fill import ESTIMATED_FROM, estimated_fill
from sparsenlp_kernels.system.memory import exhausted, require_memory
from sparsenlp_kernels.system.stopwatch import Stopwatch
from sparsenlp_kernels.system.superlu_calls import DIAGONAL_PIVOTS, translated

STATIC_REGULARIZATION = 1e-10  # moves each diagonal entry away from zero; empirical
# For a doubtful inertia: near sqrt(eps), where eps / delta equals delta.
STRONG_REGULARIZATION = 1e-8
ROUNDING = 100 * EPSILON  # of a pivot, relative to the terms that it is the sum of; empirical
PIVOT_THRESHOLD = 0.01  # the least diagonal pivot, relative to its column's largest; empirical
INDEX_LIMIT = np.iinfo(np.int32).max  # of SuperLU's 32-bit indices
BYTES_PER_ENTRY = 22  # of L: its value, that of U, and their indices


class _SuperLU:
    """Holds the factor of a matrix whose rows and columns are both in `_order`."""

    name = "superlu"
    _order: Indices

    def __init__(self, stopwatch: Stopwatch) -> None:
        self.nonzeros = 0
        self._stopwatch = stopwatch
        self._analysed: Matrix | None = None
        self._factor: SuperLU | None = None

    def close(self) -> None:
        self._factor = None

    def _solve(self, rhs: Vector, *mode: str) -> Vector:
        if self._factor is None:
            raise LinearAlgebraError("SuperLU holds no factor")
        with self._stopwatch("solves"), translated(len(rhs)):
            solution = np.empty_like(rhs)
            solution[self._order] = self._factor.solve(rhs[self._order], *mode)
            return solution


class SuperLUSymmetric(_SuperLU):
    """L U with static diagonal pivots, which is L D L^T: the signs of D are the inertia.

    Such pivots exist in any order for a quasi-definite matrix (Vanderbei, "Symmetric
    Quasidefinite Matrices"), so each diagonal entry is moved a little away from zero, and
    refinement removes the change. If that is too inaccurate, `improve_stability` adds a second
    factorisation, with threshold pivoting, for the solves.
    """

    static_regularization = STATIC_REGULARIZATION

    def __init__(self, stopwatch: Stopwatch) -> None:
        super().__init__(stopwatch)
        self._will_pivot = self._has_pivoted = False

    def factorize(self, upper: Matrix) -> int:
        if not same_pattern(upper, self._analysed):
            with self._stopwatch("analysis"):
                self._analyse(upper)
        self._has_pivoted, self._will_pivot = self._will_pivot, False
        with self._stopwatch("factorization"):
            self._factor = None
            factor, negative, is_doubtful = self._static_factor(upper, self.static_regularization)
            if is_doubtful:
                del factor
                factor, negative, _ = self._static_factor(upper, STRONG_REGULARIZATION)
            if self._has_pivoted:
                factor = _factor(self._permuted(upper.data), diag_pivot_thresh=PIVOT_THRESHOLD)
        self._factor, self.nonzeros = factor, factor.nnz
        return negative

    def solve(self, rhs: Vector) -> Vector:
        return self._solve(rhs)

    def improve_stability(self) -> bool:
        self._will_pivot = not self._has_pivoted
        return self._will_pivot

    def _static_factor(self, upper: Matrix, delta: float) -> tuple[SuperLU, int, bool]:
        """Return the factor, its negative pivots' number, and whether rounding may inflate it."""
        values, diagonal = upper.data.copy(), upper.indptr[:-1]
        values[diagonal] += np.copysign(delta, values[diagonal])
        factor = _factor(self._permuted(values), permc_spec="NATURAL", **DIAGONAL_PIVOTS)
        if not np.array_equal(factor.perm_r, factor.perm_c):
            raise SingularMatrixError("SuperLU met a zero on the diagonal")
        with translated(upper.shape[0]):
            U = factor.U
        pivots, is_doubtful = U.diagonal(), False
        negative = int(np.count_nonzero(pivots < 0))
        if delta and negative > np.count_nonzero(values[diagonal] < 0):
            entries = values[diagonal][self._order][np.argsort(factor.perm_c)]
            turned = np.flatnonzero((pivots < 0) & (entries > 0))
            terms = (1 / np.abs(pivots)) @ U[:, turned].power(2)  # that each pivot is the sum of
            is_doubtful = bool((-pivots[turned] < ROUNDING * terms).any())
        return factor, negative, is_doubtful

    def _analyse(self, upper: Matrix) -> None:
        """Order the matrix, and map the entries of its triangle to the permuted whole."""
        self._analysed = self._factor = None
        numbered = with_values(upper, np.arange(1.0, upper.nnz + 1))
        whole = sparse.csr_array(numbered + sparse.triu(numbered, 1).T)
        self._order = minimum_degree_order(whole)
        _require_factor_fits(upper, self._order, copies=2)  # reading the pivots copies the factor
        self._template = sparse.csc_array(whole[self._order][:, self._order])
        self._template.sort_indices()
        self._source = self._template.data.astype(np.intp) - 1
        self._analysed = upper

    def _permuted(self, values: Vector) -> sparse.csc_array:
        return with_values(self._template, values[self._source])


class SuperLUDefinite(SuperLUSymmetric):
    """The same L D L^T, which is Cholesky's factorisation when all of D is positive."""

    static_regularization = 0.0

    def factorize(self, upper: Matrix) -> None:  # type: ignore[override]
        try:
            negative = super().factorize(upper)
        except SingularMatrixError as error:
            raise NotDefiniteError("SuperLU met a zero pivot") from error
        if negative:
            raise NotDefiniteError("SuperLU met a negative pivot")


class SuperLUSquare(_SuperLU):
    """L U with threshold pivoting that prefers the diagonal, in an order that is found once."""

    def __init__(self, stopwatch: Stopwatch) -> None:
        super().__init__(stopwatch)
        self._threshold = PIVOT_THRESHOLD

    def factorize(self, matrix: Matrix) -> None:
        if not same_pattern(matrix, self._analysed):
            with self._stopwatch("analysis"):
                self._analysed = self._factor = None
                pattern = with_values(matrix, np.ones(matrix.nnz))
                self._order = minimum_degree_order(sparse.csr_array(pattern + pattern.T))
                _require_factor_fits(matrix, self._order, copies=1)
                self._permutation = Submatrix(self._order, self._order)
                self._analysed = matrix
        with self._stopwatch("factorization"):
            self._factor = None
            # The transpose of a CSR matrix is the CSC matrix that SuperLU wants, with no copy.
            transpose = self._permutation.take(matrix).T
            self._factor = _factor(
                transpose, permc_spec="NATURAL", diag_pivot_thresh=self._threshold
            )
        self.nonzeros = self._factor.nnz

    def solve(self, rhs: Vector, transposed: bool = False) -> Vector:
        return self._solve(rhs, "N" if transposed else "T")

    def improve_stability(self) -> bool:
        previous, self._threshold = self._threshold, 1.0
        return previous < self._threshold


def _factor(matrix: sparse.csc_array, **settings: object) -> SuperLU:
    with translated(matrix.shape[0]):
        return splu(matrix, **settings)


def _require_factor_fits(matrix: Matrix, order: Indices, copies: int) -> None:
    if order.size >= ESTIMATED_FROM:
        entries = estimated_fill(matrix, order)
        needed = copies * BYTES_PER_ENTRY * entries
        if entries >= INDEX_LIMIT:
            raise exhausted("SuperLU", "32-bit integer overflow", order.size, needed)
        require_memory("SuperLU", needed)
