"""Nonlinear programs as users state them, and their reformulations."""

from sparsenlp.problem.errors import EvaluationError
from sparsenlp.problem.problem import Problem

__all__ = ["EvaluationError", "Problem"]
