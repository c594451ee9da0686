"""What every call of SciPy's SuperLU shares."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from sparsenlp_kernels.factorizer import SingularMatrixError
from sparsenlp_kernels.system.memory import exhausted

# The settings of `splu` for no row exchanges.
DIAGONAL_PIVOTS = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}


@contextmanager
def translated(order: int) -> Iterator[None]:
    """Raise FactorTooLargeError or SingularMatrixError: SciPy may use one class for both."""
    try:
        yield
    except (MemoryError, SystemError) as error:  # the second when its count of bytes has wrapped
        raise exhausted("SuperLU", "too little memory", order, 0) from error
    except RuntimeError as error:
        if re.search("alloc|memory", str(error), re.IGNORECASE):
            raise exhausted("SuperLU", "too little memory", order, 0) from error
        raise SingularMatrixError(f"SuperLU: {error}") from error
