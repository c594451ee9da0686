"""Where a campaign's jobs execute. Another place needs only another `Executor`."""

import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any, Protocol

from large_benchmarks.isolation import Outcome, run_isolated

Job = tuple[Any, ...]


class Executor(Protocol):
    def run(
        self, function: Callable[..., Any], jobs: Sequence[Job], kill_after: float
    ) -> Iterator[tuple[Job, Outcome]]:
        """Call `function(*job)` in a process for each job, and yield outcomes as they come."""


class LocalExecutor:
    """Processes on this machine, `workers` at a time."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._start_method = "spawn"
        if "forkserver" in multiprocessing.get_all_start_methods():
            self._start_method = "forkserver"
            multiprocessing.set_forkserver_preload(["large_benchmarks.campaign.preload"])

    def run(
        self, function: Callable[..., Any], jobs: Sequence[Job], kill_after: float
    ) -> Iterator[tuple[Job, Outcome]]:
        def supervise(job: Job) -> tuple[Job, Outcome]:
            method = self._start_method
            return job, run_isolated(function, *job, time_limit=kill_after, start_method=method)

        pool = ThreadPoolExecutor(self._workers)
        try:
            for future in as_completed([pool.submit(supervise, job) for job in jobs]):
                yield future.result()
        finally:
            pool.shutdown(cancel_futures=True)
