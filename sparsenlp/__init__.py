"""A solver for large sparse nonlinear programs."""

from sparsenlp import gallery
from sparsenlp.problem import EvaluationError, Problem
from sparsenlp.result import Result, Status
from sparsenlp.sif import read_sif
from sparsenlp.solve import solve

__version__ = "0.1.0"
__all__ = ["EvaluationError", "Problem", "Result", "Status", "gallery", "read_sif", "solve"]
