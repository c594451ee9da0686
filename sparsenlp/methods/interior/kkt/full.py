"""The full form: one symmetric indefinite factorisation of order n + m."""

import numpy as np

from sparsenlp.methods.interior.kkt.mesh import MeshFinder
from sparsenlp.methods.interior.kkt.parameters import KKTParameters
from sparsenlp.methods.interior.kkt.protocol import KKTMatrix
from sparsenlp.methods.protocol import factor_stats
from sparsenlp_kernels.arrays import Indices, Matrix, Vector, row_indices, same_pattern
from sparsenlp_kernels.factorizer import Inertia
from sparsenlp_kernels.provider import FactorizerProvider
from sparsenlp_kernels.solvers.refinement import TARGET_ERROR
from sparsenlp_kernels.solvers.symmetric import SymmetricSolver
from sparsenlp_kernels.sparse.assembly import SaddleAssembler
from sparsenlp_kernels.sparse.pairing import padding
from sparsenlp_kernels.state import State, Stateful, saved


class FullKKTSystem(Stateful):
    """Assembles the upper triangle of this matrix, and factors it as L D L^T:

           n                m
    [ H + diag(primal)     J^T      ]  n
    [        J         -diag(dual)  ]  m
    """

    SAVED = saved(solver="_solver")

    is_direct = True
    _padded: Matrix | None
    _solver: SymmetricSolver

    def __init__(
        self,
        n: int,
        m: int,
        provider: FactorizerProvider,
        parameters: KKTParameters,
        finder: MeshFinder | None = None,
    ) -> None:
        """With a `finder`, the pivots of a mesh are paired in advance."""
        self._n, self._m, self._provider, self._parameters = n, m, provider, parameters
        self._assembler, self._stopwatch = SaddleAssembler(n, m), provider.stopwatch
        is_large = m >= parameters.many_equalities and provider.name == "pardiso"
        self._finder = finder if is_large else None
        self._use_pairs(None)

    def factorize(self, matrix: KKTMatrix) -> Inertia:
        if finder := self._finder:
            self._finder, mesh = None, finder.find(matrix.J)
            if mesh and mesh.width >= self._parameters.mesh_width:
                self._use_pairs(np.array([self._n + mesh.partition.rows, mesh.partition.basic]))
        is_large = matrix.primal.size + matrix.dual.size >= self._parameters.large_order
        self._target = max(
            TARGET_ERROR, self._parameters.loose_refinement * matrix.accuracy**2 * is_large
        )
        upper = self._assembler.assemble(*matrix[:4])
        if self._pairs is not None and not same_pattern(upper, self._padded):
            with self._stopwatch("analysis"):
                self._assembler.pad(*padding(upper, *self._pairs))
                self._padded = upper = self._assembler.assemble(*matrix[:4])
        return self._solver.factorize(upper)

    def solve(self, rhs: Vector) -> Vector:
        with self._stopwatch("solves"):
            return self._solver.solve(rhs, self._target)

    def stats(self) -> dict[str, object]:
        return factor_stats("full", self._factorizer)

    def close(self) -> None:
        self._factorizer.close()

    def state(self) -> State:
        return super().state() | {"pairs": self._pairs, "may_pair": self._finder is not None}

    def restore(self, state: State) -> None:
        self._finder = self._finder if state["may_pair"] else None
        self._use_pairs(state["pairs"])
        super().restore(state)
        if (analysed := state["solver"]["factorizer"]["analysed"]) is not None:
            # H or J may lack entries that they once had, and another pattern gets another order.
            self._assembler.pad(row_indices(analysed), analysed.indices)
            self._padded = analysed

    def _use_pairs(self, pairs: Indices | None) -> None:
        self._pairs = pairs
        self._padded = None
        self._factorizer = self._provider.saddle(self._m, is_paired=pairs is not None)
        self._solver = SymmetricSolver(self._factorizer, negative=self._m)
