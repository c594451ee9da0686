"""Run a function in a process of its own, so that runs share no memory, cache or crash."""

import multiprocessing
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Outcome:
    """What a run returned, or why it returned nothing."""

    value: Any = None
    failure: str | None = None
    peak_bytes: int | None = None
    killed: bool = False


def run_isolated(
    function: Callable[..., Any], *arguments: Any, time_limit: float, start_method: str = "spawn"
) -> Outcome:
    """Call an importable function in a new process, killed after `time_limit` seconds."""
    context: Any = multiprocessing.get_context(start_method)
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_report, args=(sender, function, arguments))
    process.start()
    sender.close()  # Then the child's death closes the pipe.
    try:
        if not receiver.poll(time_limit):
            return Outcome(failure=f"over {time_limit:g} s", killed=True)
        return receiver.recv()
    except (EOFError, BrokenPipeError):
        process.join()
        return Outcome(failure=f"died with exit code {process.exitcode}")
    finally:
        process.kill()
        process.join()
        receiver.close()


def _report(sender: Connection, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    try:
        sender.send(Outcome(function(*arguments), peak_bytes=_peak_bytes()))
    except Exception as error:
        sender.send(Outcome(failure=f"{type(error).__name__}: {error}", peak_bytes=_peak_bytes()))


def _peak_bytes() -> int | None:
    """Return this process's peak resident memory, where the system tells it."""
    if sys.platform == "linux":
        # Not getrusage: on Linux its figure starts from the parent's.
        match = re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text())
        return int(match[1]) * 1024 if match else None
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return None
