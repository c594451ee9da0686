"""Thread limits that last for one solve, and leave the process as they found it."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_active: list[Any] = []  # the one limiter in force, and then a marker for each solve that shares it


@contextmanager
def limited_threads(threads: int | None, *, quiets_openblas: bool) -> Iterator[None]:
    """Limit every pool to `threads`, or else OpenBLAS to one if asked.

    Idle OpenBLAS threads spin after each product of long vectors, and take the cores from MKL.
    The limits are the whole process's, so solves that overlap share those of the first.
    """
    if not (threads or quiets_openblas):
        yield
        return
    with _lock:
        if not _active:
            pools = ThreadpoolController()
            pools = pools if threads else pools.select(internal_api="openblas")
            _active.append(pools.limit(limits=threads or 1))
        _active.append(None)
    try:
        yield
    finally:
        with _lock:
            _active.pop()
            if len(_active) == 1:
                _active.pop().restore_original_limits()
