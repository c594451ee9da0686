"""Which direct solvers this machine has."""

from sparsenlp_kernels import mkl
from sparsenlp_kernels.factorizer import SquareFactorizer, SymmetricFactorizer
from sparsenlp_kernels.pardiso import PardisoSquare, PardisoSymmetric
from sparsenlp_kernels.stopwatch import Stopwatch
from sparsenlp_kernels.superlu import SuperLUSquare, SuperLUSymmetric


def available_solvers() -> list[str]:
    """Return the names of the direct solvers that load, best first."""
    return ["pardiso", "superlu"] if mkl.library() else ["superlu"]


def resolve_solver(name: str) -> str:
    """Turn "auto" into the best solver, and refuse one that is not installed."""
    if name == "superlu":
        return name
    available = available_solvers()
    if name == "auto":
        return available[0]
    if name not in available:
        raise ValueError(
            f"linear_solver={name!r} is not available: it needs `pip install pypardiso`, "
            "on a platform that MKL supports"
        )
    return name


def symmetric_factorizer(name: str, stopwatch: Stopwatch) -> SymmetricFactorizer:
    return PardisoSymmetric(stopwatch) if name == "pardiso" else SuperLUSymmetric(stopwatch)


def square_factorizer(name: str, stopwatch: Stopwatch) -> SquareFactorizer:
    return PardisoSquare(stopwatch) if name == "pardiso" else SuperLUSquare(stopwatch)
