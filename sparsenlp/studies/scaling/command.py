"""Sweep the size of a gallery or SIF problem; write OUTPUT.jsonl, OUTPUT.md and OUTPUT.png.

Runs that OUTPUT.jsonl already holds are not made again: delete it to measure afresh. Without
--sizes, the table and the plot are redrawn from it. A solver that runs out of time or crashes is
not run at larger sizes.
"""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from sparsenlp.gallery.catalogue import suggestion
from sparsenlp.result.atomic import check_writable
from sparsenlp.studies import machine
from sparsenlp.studies.campaign.solvers import parse_assignment
from sparsenlp.studies.console import missing, positive
from sparsenlp.studies.scaling.gallery import DIMENSIONS
from sparsenlp.studies.scaling.picture import draw
from sparsenlp.studies.scaling.runs import Study, warm_up
from sparsenlp.studies.scaling.sweep import Limits, SweepJournal, sweep
from sparsenlp.studies.scaling.table import is_markdown_of_study, markdown

THREAD_VARIABLES = ("MKL_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
PACKAGES = {"sparsenlp": "sparsenlp", "ipopt": "casadi", "pounce": "pounce"}  # by default solver


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="sparsenlp scaling", description=__doc__)
    add, seconds = parser.add_argument, positive(float)
    add("problem", help="a gallery problem, or with --parameter a SIF file's path or name")
    add("--sizes", type=int, nargs="+", help="points a side, or values of the SIF parameter")
    add("--parameter", nargs="+", default=[], help="the SIF parameters that take each size")
    add("--set", nargs="+", default=[], metavar="NAME=VALUE", help="other SIF parameters")
    add(
        "--solvers",
        nargs="+",
        metavar="SPEC",
        help="such as sparsenlp:kkt=full or ipopt:tol=1e-6 (default: those that are installed)",
    )
    add("--largest", nargs="+", default=[], metavar="SPEC=SIZE", help="a solver's largest size")
    add("--time-limit", type=seconds, default=300, help="seconds for a solve (default: 300)")
    add(
        "--grace", type=seconds, default=60, help="more seconds until a run is killed (default: 60)"
    )
    add("--fit-from", type=int, default=1, metavar="SIZE", help="the smallest size in the fits")
    add("--output", help="the files' path without a suffix (default: scaling-PROBLEM)")
    return parser


def _installed_solvers() -> list[str]:
    installed = [name for name, package in PACKAGES.items() if find_spec(package)]
    if absent := [name for name in PACKAGES if name not in installed]:
        print(f"Not installed: {', '.join(absent)}. See the extra 'studies'.", file=sys.stderr)
    return installed


def _limits(options: argparse.Namespace) -> Limits:
    largest = {}
    for text in options.largest:
        spec, _, size = text.rpartition("=")
        if spec not in options.solvers or not size.isdecimal():
            raise ValueError(f"--largest takes SPEC=SIZE with a spec of --solvers, not {text!r}")
        largest[spec] = int(size)
    return Limits(options.time_limit, options.grace, largest)


def _study(options: argparse.Namespace) -> Study:
    if not options.parameter and options.problem not in DIMENSIONS:
        raise ValueError(
            f"a SIF file needs --parameter, and {options.problem!r} is no gallery problem; "
            + suggestion(options.problem)
        )
    if options.set and not options.parameter:
        raise ValueError("--set is for SIF files, with --parameter")
    fixed = {}
    for name, value in map(parse_assignment, options.set):
        if isinstance(value, str) or name in options.parameter:
            raise ValueError(f"--set {name} needs a number, and a parameter that is not swept")
        fixed[name] = value
    threads = [f" {name}={os.environ[name]}." for name in THREAD_VARIABLES if name in os.environ]
    line = f"{machine.hardware()}. {machine.software()}.{''.join(threads)}"
    return Study(options.problem, options.parameter, fixed, line)


def _measure(options: argparse.Namespace, path: Path) -> None:
    options.solvers = options.solvers or _installed_solvers()
    study, limits = _study(options), _limits(options)
    # Bad input fails here, once, and is not stored as a result.
    study.load(min(options.sizes))
    for spec in options.solvers:
        warm_up(study, spec)
    path.parent.mkdir(parents=True, exist_ok=True)
    for suffix in (".md", ".png"):
        check_writable(path.with_suffix(suffix))
    sweep(SweepJournal.resume(path, study), study, options.solvers, options.sizes, limits)


def _results_path(options: argparse.Namespace) -> Path:
    output = options.output or f"scaling-{Path(options.problem).stem}"
    path = Path(f"{output}.jsonl")
    if path.name == ".jsonl":
        raise ValueError(f"--output needs a name after the folder, such as {output}study")
    tables = path.with_suffix(".md")
    if tables.is_file() and not is_markdown_of_study(tables.read_bytes()):
        raise ValueError(f"{tables} is not a study's table: move it, or give another --output")
    return path


def _report(options: argparse.Namespace, path: Path) -> None:
    journal = SweepJournal(path)
    study, records = Study(**journal.settings), list(journal.runs.values())
    name = Path(study.problem).stem
    if name.upper() != Path(options.problem).stem.upper():
        raise ValueError(f"{path} holds a study of {study.problem!r}, not of {options.problem!r}")
    text = markdown(study, records, options.fit_from)
    path.with_suffix(".md").write_text(text, encoding="utf-8")
    if find_spec("matplotlib"):
        draw(name, records, options.fit_from, path.with_suffix(".png"))
    else:
        print(f"No plot, since {missing('matplotlib', 'plot')}.", file=sys.stderr)
    print(text, end="")


def run(arguments: Sequence[str]) -> None:
    """Run the study. Errors and Ctrl-C are left to `sparsenlp.cli.main`."""
    options = _parser().parse_args(arguments)
    path = _results_path(options)
    if options.sizes:
        _measure(options, path)
    elif not path.exists():
        raise ValueError(f"give --sizes: there is no {path} to redraw")
    _report(options, path)
