"""One timed solve at one size, as it runs in a process of its own."""

import time
from dataclasses import dataclass

from sparsenlp import Problem, Result, read_sif
from sparsenlp.gallery.catalogue import make_model
from sparsenlp.studies.campaign.jobs import Record, scalars
from sparsenlp.studies.campaign.solvers import (
    SOLVERS,
    TRIAL_SECONDS,
    blaming_spec,
    parse_spec,
    try_solver,
)
from sparsenlp.studies.peers.ipopt import IPOPT_LINEAR_SOLVER, PeerResult
from sparsenlp.studies.scaling.gallery import WARM_UP_SIZE, peer_options

BARRIER_PEERS = ("ipopt", "pounce")


@dataclass(frozen=True)
class Study:
    """What all the runs in one file of results have in common."""

    problem: str
    swept: list[str]  # The SIF parameters that take the size; none for a gallery problem.
    fixed: dict[str, float]
    machine: str

    def load(self, size: int) -> Problem:
        if self.swept:
            return read_sif(self.problem, **self.fixed, **dict.fromkeys(self.swept, size))
        return make_model(self.problem, size, to_solve=True).as_problem(self.problem)


def warm_up(study: Study, spec: str) -> None:
    """Load a solver's libraries by a tiny solve, which also shows up a bad spec."""
    if study.swept:
        try_solver(spec)  # No size is known to be both small and valid for a SIF file.
    else:
        problem = study.load(WARM_UP_SIZE)
        with blaming_spec(spec):
            _solve(study, spec, problem, WARM_UP_SIZE, TRIAL_SECONDS)


def timed_run(study: Study, spec: str, size: int, time_limit: float) -> Record:
    """Time one solve. Building the model and loading libraries are left out."""
    warm_up(study, spec)
    problem = study.load(size)
    start = time.perf_counter()
    result = _solve(study, spec, problem, size, time_limit)
    seconds = time.perf_counter() - start
    record = {
        "n": problem.n,
        "status": str(result.status),
        "success": result.success,
        "seconds": seconds,
        "iterations": result.nit,
        "objective": problem.objective(result.x),
    }
    stats = result.stats if isinstance(result, Result) else {}
    return scalars({"linear_solver": peer_linear_solver(spec), **stats, **record})


def peer_linear_solver(spec: str) -> str | None:
    """Return the linear solver that a peer is told to use, if it is told."""
    name, options = parse_spec(spec)
    chosen: str | None = options.get("linear_solver")
    return chosen or (IPOPT_LINEAR_SOLVER if name == "ipopt" else None)


def _solve(
    study: Study, spec: str, problem: Problem, size: int, seconds: float
) -> Result | PeerResult:
    name, options = parse_spec(spec)
    if name in BARRIER_PEERS and not study.swept:
        options = peer_options(study.problem, size) | options
    return SOLVERS[name](problem, seconds, options)
