"""Run the jobs that a file of results still lacks."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from sparsenlp.readers.names import harmless, printable
from sparsenlp.readers.sif.source import stem_of
from sparsenlp.studies.campaign.executors import Executor, Job
from sparsenlp.studies.campaign.jobs import EVERY_PROBLEM, Settings, attempt, measure
from sparsenlp.studies.campaign.journal import Journal
from sparsenlp.studies.campaign.selection import Selection, find_files
from sparsenlp.studies.campaign.solvers import try_solver
from sparsenlp.studies.isolation import Outcome


def run_campaign(
    output: Path, specs: Sequence[str], selection: Selection, settings: Settings, executor: Executor
) -> None:
    """Run each solver on each selected problem, and append the results to `output`."""
    folder = Path(settings.folder)
    find_files(folder, [name for name in settings.parameters if name != EVERY_PROBLEM])
    paths = selection.candidates(folder)
    _require_some(paths, folder)
    for spec in specs:
        try_solver(spec)
    journal = Journal.resume(output, settings)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True)) as progress:
        if selection.needs_sizes:
            unread = [(path, settings) for path in paths if _name(path) not in journal.sizes]
            outcomes = executor.run(measure, unread, settings.load_limit)
            for (path, _), outcome in _track(progress, "Reading", outcomes, len(unread)):
                sizes = outcome.value or {"failure": outcome.failure}
                journal.append({"problem": _name(path), **sizes})
            paths = [path for path in paths if _admits(selection, journal, path, progress.console)]
            _require_some(paths, folder)
        jobs = [
            (path, settings, spec)
            for path in paths
            for spec in dict.fromkeys(specs)
            if (_name(path), spec) not in journal.runs
        ]
        outcomes = executor.run(attempt, jobs, settings.kill_after)
        for (path, _, spec), outcome in _track(progress, "Solving", outcomes, len(jobs)):
            record = outcome.value or {
                "status": "killed" if outcome.killed else "crashed",
                "solved": False,
                "false_success": False,
                "failure": outcome.failure,
            }
            journal.append({"problem": _name(path), "solver": spec, **record})
            if outcome.failure:
                line = f"{_name(path)}, {spec}: {record['status']}, {printable(outcome.failure)}"
                progress.console.out(line, highlight=False)
    print(f"{len(paths)} problems; {len(jobs)} new runs in {output}")


def _require_some(paths: Sequence[Path], folder: Path) -> None:
    if not paths:
        raise ValueError(f"no SIF file in {folder} passes the filters")


def _name(path: Path) -> str:
    return harmless(stem_of(path))


def _track(
    progress: Progress, label: str, outcomes: Iterable[tuple[Job, Outcome]], total: int
) -> Iterable[tuple[Job, Outcome]]:
    task = progress.add_task(label, total=total)
    for outcome in outcomes:
        yield outcome
        progress.advance(task)


def _admits(selection: Selection, journal: Journal, path: Path, console: Console) -> bool:
    sizes = journal.sizes[_name(path)]
    if "failure" in sizes:
        console.out(f"{_name(path)} is left out, unread: {sizes['failure']}", highlight=False)
        return False
    return selection.admits(sizes)
