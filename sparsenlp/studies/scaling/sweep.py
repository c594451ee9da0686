"""Make the runs that a file of results still lacks, from the smallest size up."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rich.console import Console
from rich.text import Text

from sparsenlp.studies.campaign.jobs import Record
from sparsenlp.studies.campaign.journal import Journal
from sparsenlp.studies.isolation import run_isolated
from sparsenlp.studies.scaling.runs import Study, timed_run

# After one of these a larger size is hopeless.
EXHAUSTED = ("time_limit", "crashed")


class SweepJournal(Journal):
    """A sweep's file of results. A later line for a size and solver replaces an earlier one."""

    kind = "sweep"
    run_keys = frozenset({"size", "status", "success", "peak_bytes"})


@dataclass(frozen=True)
class Limits:
    """Seconds for a solve, further seconds for its process, and the largest size by solver."""

    seconds: float
    grace: float
    largest: Mapping[str, float]


def sweep(
    journal: SweepJournal, study: Study, specs: Sequence[str], sizes: Sequence[int], limits: Limits
) -> None:
    """Run the solvers at each size."""
    active = list(dict.fromkeys(specs))
    for size in sorted(set(sizes)):
        label = f"size {size}"
        for spec in [spec for spec in active if size <= limits.largest.get(spec, size)]:
            record = journal.runs.get((label, spec))
            note = " (from the file)"
            if record is None or _deserves_retry(record, limits):
                with Console(stderr=True, markup=False).status(Text(f"{label}, {spec}")):
                    record, note = _attempt(study, spec, size, limits), ""
                journal.append({"problem": label, "solver": spec, "size": size, **record})
            reason = record.get("failure") or f"{record['seconds']:.2f} s"
            print(f"{label}, {spec}: {record['status']}, {reason}{note}", file=sys.stderr)
            if record["status"] in EXHAUSTED:
                active.remove(spec)


def _deserves_retry(record: Record, limits: Limits) -> bool:
    """Return whether a run had less time than now, or lacked memory, which may be free by now."""
    if record["status"] == "time_limit":
        return bool(record["time_limit"] < limits.seconds)
    return str(record.get("failure")).startswith("MemoryError")


def _attempt(study: Study, spec: str, size: int, limits: Limits) -> Record:
    outcome = run_isolated(
        timed_run, study, spec, size, limits.seconds, time_limit=limits.seconds + limits.grace
    )
    record: Record = outcome.value or {
        "status": "time_limit" if outcome.killed else "crashed",
        "success": False,
        "failure": outcome.failure,
    }
    # Whatever a solver calls it.
    if not record["success"] and record.get("seconds", 0) >= limits.seconds:
        record["status"] = "time_limit"
    return record | {"time_limit": limits.seconds, "peak_bytes": outcome.peak_bytes}
