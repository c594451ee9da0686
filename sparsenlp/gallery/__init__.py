"""Optimal control problems on the unit square and cube, at any size."""

from sparsenlp.gallery.catalogue import make

__all__ = ["make"]
