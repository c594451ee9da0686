"""Tests of the user's derivatives against the user's functions."""

from sparsenlp.derivatives.checks import check_derivatives

__all__ = ["check_derivatives"]
