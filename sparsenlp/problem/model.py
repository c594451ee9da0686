"""The shape shared by a problem and each reformulation that wraps it."""

from typing import Protocol

from sparsenlp_kernels.arrays import Indices, Matrix, Vector


class Model(Protocol):
    """Minimise objective(x) subject to lb <= x <= ub and cl <= constraints(x) <= cu.

    Nobody writes to an array that is passed to, or returned by, one of the five methods.
    """

    n: int
    m: int
    x0: Vector
    lb: Vector
    ub: Vector
    cl: Vector
    cu: Vector
    states: Indices | None

    def objective(self, x: Vector) -> float: ...

    def gradient(self, x: Vector) -> Vector: ...

    def constraints(self, x: Vector) -> Vector: ...

    def jacobian(self, x: Vector) -> Matrix: ...

    def hessian(self, x: Vector, y: Vector, weight: float) -> Matrix: ...


class Wrapper:
    """Starts a reformulation with the sizes and bounds of the model inside it."""

    def __init__(self, inner: Model) -> None:
        self.inner = inner
        self.n, self.m, self.x0, self.states = inner.n, inner.m, inner.x0, inner.states
        self.lb, self.ub, self.cl, self.cu = inner.lb, inner.ub, inner.cl, inner.cu
