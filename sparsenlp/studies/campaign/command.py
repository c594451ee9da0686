"""Run solvers on a folder of SIF files, and compare them. @FILE reads arguments, one a line."""

import argparse
import math
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from importlib.util import find_spec
from pathlib import Path

from sparsenlp.studies.campaign.comparison import COSTS, Comparison
from sparsenlp.studies.campaign.executors import Executor, LocalExecutor
from sparsenlp.studies.campaign.jobs import EVERY_PROBLEM, Settings
from sparsenlp.studies.campaign.journal import Journal
from sparsenlp.studies.campaign.profiles import draw_profiles
from sparsenlp.studies.campaign.runner import run_campaign
from sparsenlp.studies.campaign.selection import KINDS, SIZES, Selection
from sparsenlp.studies.campaign.solvers import SOLVERS, parse_assignment
from sparsenlp.studies.console import missing, positive

SETTINGS = {
    "time_limit": "seconds for each solve",
    "load_limit": "seconds to read a file",
    "threshold": "largest KKT error of a solved problem",
    "threads": "threads for each run's linear algebra",
}


def _parameters(assignments: Sequence[str]) -> dict[str, dict[str, float]]:
    parameters: dict[str, dict[str, float]] = {}
    for assignment in assignments:
        target, value = parse_assignment(assignment)
        if isinstance(value, str) or not math.isfinite(value):
            raise ValueError(f"the parameter {target} must be a finite number, not {value!r}")
        problem, _, name = target.rpartition(":")
        parameters.setdefault(problem.upper() or EVERY_PROBLEM, {})[name] = value
    return parameters


def _run(options: argparse.Namespace) -> None:
    given = {name: value for name, value in vars(options).items() if value is not None}
    least, most = (
        {size: given[f"{side}_{size}"] for size in SIZES if f"{side}_{size}" in given}
        for side in ("min", "max")
    )
    selection = Selection(
        options.names, options.classification, options.every, least, most, options.kind
    )
    settings = Settings(
        str(options.folder.resolve()),
        parameters=_parameters(options.parameters),
        **{name: given[name] for name in SETTINGS},
    )
    with _executor(options) as executor:
        run_campaign(options.results, options.solvers, selection, settings, executor)


def _executor(options: argparse.Namespace) -> AbstractContextManager[Executor]:
    if options.scheduler is None:
        return nullcontext(LocalExecutor(options.workers or 1))
    from sparsenlp.studies.campaign.cluster import connect  # Only this needs Dask.

    return connect(options.scheduler, options.solvers)


def _report(options: argparse.Namespace) -> None:
    if options.profiles and not find_spec("matplotlib"):
        raise ImportError(f"--profiles: {missing('matplotlib', 'plot')}")
    comparison = Comparison(Journal(options.results), options.solvers)
    print(comparison.table(options.costs, options.baseline))
    if options.profiles:
        draw_profiles(comparison, options.costs, options.profiles)


def _add_list(parser: argparse.ArgumentParser, flag: str, **keywords: object) -> None:
    arguments: dict = {"nargs": "+", "action": "extend", "default": [], **keywords}
    parser.add_argument(flag, **arguments)


def _describe_run(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(action=_run)
    parser.add_argument("folder", type=Path, help="a folder of SIF files")
    parser.add_argument("results", type=Path, help="a JSONL file, created or resumed")
    meaning = f"NAME[:OPTION=VALUE,...], with NAME one of {', '.join(SOLVERS)}"
    _add_list(parser, "--solvers", required=True, metavar="SPEC", help=meaning)
    _add_list(parser, "--parameters", metavar="[PROBLEM:]NAME=VALUE", help="SIF parameters")
    place = parser.add_mutually_exclusive_group()
    place.add_argument("--workers", type=positive(int), help="runs at a time on this machine (1)")
    place.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    for name, meaning in SETTINGS.items():
        default = getattr(Settings, name)
        flag, meaning_and_default = f"--{name.replace('_', '-')}", f"{meaning} ({default:g})"
        kind = positive(type(default))
        parser.add_argument(flag, type=kind, default=default, help=meaning_and_default)
    _add_list(parser, "--names", metavar="NAME", help="only these problems")
    parser.add_argument("--classification", metavar="REGEX", help="must match its start")
    meaning = "every K-th file of those that names and classification leave"
    parser.add_argument("--every", type=positive(int), default=1, metavar="K", help=meaning)
    _add_list(parser, "--kind", choices=KINDS, help="all must hold")
    for size, meaning in SIZES.items():
        parser.add_argument(f"--min-{size}", type=int, metavar="N", help=f"fewest {meaning}")
        parser.add_argument(f"--max-{size}", type=int, metavar="N", help=f"most {meaning}")


def _describe_report(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(action=_report)
    parser.add_argument("results", type=Path, help="the JSONL file of a campaign")
    _add_list(parser, "--solvers", metavar="SPEC", help="default: all in the file")
    parser.add_argument("--baseline", metavar="SPEC", help="default: the first solver")
    parser.add_argument("--costs", nargs="+", choices=COSTS, default=list(COSTS))
    parser.add_argument("--profiles", type=Path, metavar="PNG", help="draw profiles in this file")


def run(arguments: Sequence[str]) -> None:
    """Run a command. Errors and Ctrl-C are left to `sparsenlp.cli.main`."""
    parser = argparse.ArgumentParser(
        prog="sparsenlp campaign", description=__doc__, fromfile_prefix_chars="@"
    )
    commands = parser.add_subparsers(dest="command", required=True)
    _describe_run(commands.add_parser("run", help="run or resume a campaign"))
    _describe_report(commands.add_parser("report", help="print a table, and draw profiles"))
    options = parser.parse_args(arguments)
    options.action(options)
