"""A fill-reducing order for SuperLU, found once for each pattern."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from sparsenlp_kernels.arrays import Indices, Matrix, with_values
from sparsenlp_kernels.system.superlu_calls import DIAGONAL_PIVOTS, translated

DENSE_ROW_FACTOR = 10  # a row is dense beyond this many times the root of the order, as in AMD


def minimum_degree_order(symmetric: Matrix) -> Indices:
    """Order a symmetric pattern for low fill. Dense rows, which slow the ordering, go last."""
    degree = np.diff(symmetric.indptr)
    is_dense = degree > DENSE_ROW_FACTOR * np.sqrt(degree.size)
    kept = np.flatnonzero(~is_dense)
    if kept.size:
        # SciPy has no ordering on its own, so take that of an incomplete factor that drops all.
        pattern = with_values(symmetric, np.ones(symmetric.nnz))[kept][:, kept]
        dominant = sparse.csc_array(pattern + sparse.diags_array(2.0 * degree[kept] + 1))
        with translated(kept.size):
            factor = spilu(dominant, drop_tol=1.0, permc_spec="MMD_AT_PLUS_A", **DIAGONAL_PIVOTS)
        kept = kept[np.argsort(factor.perm_c)]
    return np.concatenate([kept, np.flatnonzero(is_dense)])
