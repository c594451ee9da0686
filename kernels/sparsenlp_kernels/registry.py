"""Which direct solvers this machine has."""

from sparsenlp_kernels import mkl
from sparsenlp_kernels.factorizer import DefiniteFactorizer, SquareFactorizer, SymmetricFactorizer
from sparsenlp_kernels.pardiso import PardisoDefinite, PardisoSquare, PardisoSymmetric
from sparsenlp_kernels.square import SquareSolver
from sparsenlp_kernels.stopwatch import Stopwatch
from sparsenlp_kernels.superlu import SuperLUDefinite, SuperLUSquare, SuperLUSymmetric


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


def definite_factorizer(name: str, stopwatch: Stopwatch) -> DefiniteFactorizer:
    return PardisoDefinite(stopwatch) if name == "pardiso" else SuperLUDefinite(stopwatch)


def square_solver(name: str, stopwatch: Stopwatch) -> SquareSolver:
    return SquareSolver(square_factorizer(name, stopwatch), definite_factorizer(name, stopwatch))
