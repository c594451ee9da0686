"""Ctrl-C ends a run at its next iterate; a second Ctrl-C abandons it."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


class Watch:
    """A `solve` callback that stops the run once it has been interrupted."""

    def __init__(self) -> None:
        self.interrupted = False
        self.saw_iterate = False

    def __call__(self, iterate: object) -> None:
        """Stop here if Ctrl-C was pressed."""
        self.saw_iterate = True
        if self.interrupted:
            raise StopIteration

    def on_signal(self, number: int, frame: FrameType | None) -> None:
        """Note the first interrupt, and raise on any later one."""
        if self.interrupted:
            raise KeyboardInterrupt
        self.interrupted = True


@contextmanager
def watching_for_interrupt() -> Iterator[Watch]:
    """Send SIGINT to a new `Watch`, and put the previous handler back afterwards."""
    watch = Watch()
    if threading.current_thread() is not threading.main_thread():
        yield watch  # only the main thread may set a handler
        return
    previous = signal.signal(signal.SIGINT, watch.on_signal)
    try:
        yield watch
    finally:
        signal.signal(signal.SIGINT, signal.SIG_DFL if previous is None else previous)
