"""The interior method, for general bounds and constraints.

Zhang, "Projected-Search Methods for Constrained Optimization", chapter 4.
"""

from sparsenlp.interior.method import InteriorMethod
from sparsenlp.interior.shifted import VARIANTS

__all__ = ["VARIANTS", "InteriorMethod"]
