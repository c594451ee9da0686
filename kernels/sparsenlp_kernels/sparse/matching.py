"""Chooses the rows and columns of a wide matrix that make a well-conditioned square basis."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import maximum_bipartite_matching, min_weight_full_bipartite_matching
from scipy.sparse.linalg import splu

from sparsenlp_kernels.arrays import (
    Indices,
    Matrix,
    Vector,
    row_indices,
    row_maxima,
    scaled_rows,
    with_values,
)
from sparsenlp_kernels.factorizer import SingularMatrixError
from sparsenlp_kernels.state import saved_record
from sparsenlp_kernels.system.superlu_calls import DIAGONAL_PIVOTS, translated

# All are empirical. Entries are relative to the largest in their row.
NEGLIGIBLE = 1e-12  # an entry that no matching takes
# Least matched entry, tried in turn.
THRESHOLDS = (0.99, 0.7, 0.4, 0.1, 1e-2, 1e-3, 1e-5, NEGLIGIBLE)
OPTIMAL_MATCHING_ROWS = 10_000  # the search for the largest product takes quadratic time
DEPENDENT = 1e-9  # the sine of the angle between a row and the span of the others
DENSE_ENTRIES = 4_000_000  # the largest m n for a dense QR factorisation
GRAM_REGULARIZATION = 1e-14  # added to the diagonal of J J^T, so that no pivot is zero
GRAM_PIVOT = 1e-10  # a smaller pivot of J J^T marks a dependent row
GRAM_ENTRIES = 50_000_000  # the most products that forming J J^T may take


@saved_record(rows="rows", basic="basic", nonbasic="nonbasic")
class Partition(NamedTuple):
    """Row rows[i] determines variable basic[i]. The other rows depend on those."""

    rows: Indices
    basic: Indices
    nonbasic: Indices

    @classmethod
    def of(cls, rows: Indices, basic: Indices, n: int) -> "Partition":
        is_nonbasic = np.ones(n, bool)
        is_nonbasic[basic] = False
        return cls(rows, basic, np.flatnonzero(is_nonbasic))


def by_dominance(J: Matrix, weights: Vector) -> Partition | None:
    """Give each row the column of its largest weighted entry, if no two rows want the same."""
    m, n = J.shape
    is_best = np.abs(normalized(J, weights).data) == 1
    best = np.full(m, -1)
    best[row_indices(J)[is_best]] = J.indices[is_best]
    if best.min(initial=0) < 0 or np.bincount(best).max(initial=0) > 1:
        return None
    return Partition.of(np.arange(m), best, n)


def by_matching(J: Matrix, weights: Vector) -> Partition:
    """Give each row a column, for the largest product of weighted magnitudes.

    The magnitudes matter: in a distributed control problem the controls also form a basis, of
    tiny entries, and a useless one. A row that no column is left for is dropped.
    """
    if dominant := by_dominance(J, weights):
        return dominant
    m, n = J.shape
    rows, sizes = row_indices(J), normalized(J, weights).data
    if m > OPTIMAL_MATCHING_ROWS:
        return by_thresholds(with_values(J, np.abs(sizes)))
    kept = np.abs(sizes) > NEGLIGIBLE
    # Whole numbers: with rounding in its sums, the matching algorithm can cycle.
    costs = np.round(1 - 8 * np.log2(np.abs(sizes[kept])))
    graph = sparse.csr_array((costs, (rows[kept], J.indices[kept])), shape=(m, n))
    dropping = 1e3 * costs.max(initial=1) * sparse.eye_array(m)
    matched, columns = min_weight_full_bipartite_matching(sparse.hstack([graph, dropping], "csr"))
    return Partition.of(matched[columns < n], columns[columns < n], n)


def with_basic(J: Matrix, basic: Indices) -> Partition:
    """Take the given columns, each paired with a row so that the diagonal of the basis is large."""
    weights = np.zeros(J.shape[1])
    weights[basic] = 1
    paired = by_matching(J, weights)
    return (
        paired
        if paired.basic.size == basic.size
        else Partition.of(np.arange(basic.size), basic, J.shape[1])
    )


def by_elimination(J: Matrix, weights: Vector) -> Partition:
    """Choose by the numerical rank, for when a matching has given a singular basis."""
    m, n = J.shape
    scaled = normalized(J, weights)
    if m * n > DENSE_ENTRIES:
        rows = _independent_rows(scaled)
        found = by_matching(J[rows], weights)
        return found._replace(rows=rows[found.rows])
    dense = scaled.toarray()
    rows = _leading_columns(dense.T)
    basic = _leading_columns(dense[rows])
    return Partition.of(rows[: basic.size], basic, n)


def by_thresholds(sizes: Matrix) -> Partition:
    """Match every row with the smallest entry as large as can be, in nearly linear time."""
    for threshold in THRESHOLDS:
        columns = maximum_bipartite_matching(sizes >= threshold, perm_type="column")
        if columns.min() >= 0:
            break
    rows = np.flatnonzero(columns >= 0)
    return Partition.of(rows, columns[rows], sizes.shape[1])


def normalized(J: Matrix, weights: Vector) -> Matrix:
    """Weight the columns, and make the largest magnitude in each row 1."""
    weighted = with_values(J, J.data * weights[J.indices])
    maxima = np.maximum(row_maxima(weighted), np.finfo(float).tiny)
    return scaled_rows(weighted, maxima, np.divide)  # x / x is exactly one, unlike x (1 / x)


def _leading_columns(dense: Vector) -> Indices:
    if not dense.size:
        return np.zeros(0, np.intp)
    triangle, order = linalg.qr(dense, mode="r", pivoting=True)
    return np.asarray(order[: np.count_nonzero(np.abs(triangle.diagonal()) > DEPENDENT)])


def _independent_rows(J: Matrix) -> Indices:
    """A dependent row leaves a vanishing pivot in the factor of J J^T."""
    if np.square(np.bincount(J.indices), dtype=float).sum() > GRAM_ENTRIES:
        raise SingularMatrixError("the rows are dependent, and too dense to sort out")
    gram = sparse.csc_array(J @ J.T + GRAM_REGULARIZATION * sparse.eye_array(J.shape[0]))
    with translated(J.shape[0]):
        factor = splu(gram, "MMD_AT_PLUS_A", **DIAGONAL_PIVOTS)
    return np.flatnonzero(factor.U.diagonal()[factor.perm_c] > GRAM_PIVOT)
