"""A sweep's results as Markdown."""

import math
import re
from collections.abc import Sequence

from sparsenlp.readers.names import printable
from sparsenlp.studies.campaign.jobs import Record
from sparsenlp.studies.campaign.solvers import parse_spec
from sparsenlp.studies.console import MEBIBYTE, table_row
from sparsenlp.studies.scaling.fits import MEASURES, curve, solvers
from sparsenlp.studies.scaling.gallery import AGREEMENT
from sparsenlp.studies.scaling.runs import Study, peer_linear_solver

# Objectives whose optimum is zero have no relative difference to speak of.
ABSOLUTE_AGREEMENT = 1e-12
MARKUP = re.compile(r"[\\`*<>\[\]$&]")
NOTES = (
    "A speed-up is the peer's time over the row's, given only where both succeed and their "
    f"objectives agree to a relative {AGREEMENT:g}. Each figure is one run in a fresh process, "
    "after a warm-up; time leaves out building the model, and peak memory is the whole process's. "
    "Exponents are least-squares slopes of log cost against log variables, over successful runs. "
    "That of time means little where runs take under a second."
)
GALLERY_NOTE = (
    "Ipopt and POUNCE get the adaptive barrier and an objective scaled by 1 / h^dim, "
    "unless their options say otherwise."
)


def is_ours(spec: str) -> bool:
    return parse_spec(spec)[0] in ("sparsenlp", "baseline")


def label(spec: str) -> str:
    """Name a solver, and a peer's linear solver with it."""
    linear_solver = None if is_ours(spec) else peer_linear_solver(spec)
    return f"{spec} with {linear_solver.upper()}" if linear_solver else spec


def markdown(study: Study, records: Sequence[Record], fit_from: int) -> str:
    """Return the table of runs, the table of exponents, and how they were measured."""
    notes = NOTES if study.swept else f"{NOTES} {GALLERY_NOTE}"
    parts = _runs(study, records), _exponents(records, fit_from), notes, study.machine
    return "\n\n".join(parts) + "\n"


def is_markdown_of_study(content: bytes) -> bool:
    """Return whether a file is empty or begins as `markdown` does, and so may be replaced."""
    return not content or b"| Variables | Solver | Status |" in content.partition(b"\n")[0]


def speed_up(run: Record, peer: Record | None) -> str:
    """Return the ratio of times, if the two runs reached the same objective."""
    if peer is None or not (run["success"] and peer["success"]):
        return "-"
    objectives = run["objective"], peer["objective"]
    if None in objectives or not math.isclose(
        *objectives, rel_tol=AGREEMENT, abs_tol=ABSOLUTE_AGREEMENT
    ):
        return "objectives differ"
    ratio = peer["seconds"] / run["seconds"]
    return f"{ratio:.1f}" if ratio >= 1 else f"{ratio:.2g}"


def _runs(study: Study, records: Sequence[Record]) -> str:
    peers = [spec for spec in solvers(records) if not is_ours(spec)]
    found = {(run["size"], run["solver"]): run for run in records}
    columns = [
        *(" = ".join(study.swept) or "Size", "Variables", "Solver", "Status", "Time (s)"),
        *(f"Speed-up over {label(peer)}" for peer in peers),
        *("Peak memory (MiB)", "Iterations", "Factor nonzeros", "KKT form", "Objective"),
    ]
    rows = []
    for run in sorted(records, key=lambda run: run["size"]):
        size, spec, peak = run["size"], run["solver"], run["peak_bytes"]
        ours = is_ours(spec)
        rows.append(
            [
                *(str(size), _number(run.get("n"), ","), label(spec)),
                _literal(f"{run['status']} {run.get('failure', '')}"),
                _number(run.get("seconds"), ".2f"),
                *(speed_up(run, found.get((size, peer))) if ours else "" for peer in peers),
                _number(peak and peak / MEBIBYTE, ",.0f"),
                _number(run.get("iterations"), "d"),
                _number(run.get("factor_nonzeros") or None, ","),
                f"{run['kkt']} ({run['linear_solver']})" if run.get("kkt") else "-",
                _number(run.get("objective"), ".9g"),
            ]
        )
    return _table(columns, rows)


def _exponents(records: Sequence[Record], fit_from: int) -> str:
    rows = []
    for spec in solvers(records):
        curves = [curve(records, spec, key, fit_from) for key in MEASURES]
        fitted = [run for run in records if run["size"] >= fit_from]
        variables = curve(fitted, spec, "seconds", fit_from).variables
        span = f"{variables[0]:,} to {variables[-1]:,}" if len(variables) > 1 else "-"
        rows.append([label(spec), span, *(_number(each.exponent, "z.2f") for each in curves)])
    titles = [title.partition(" (")[0] for title, _ in MEASURES.values()]
    return _table(["Exponents of", "Variables fitted", *titles], rows)


def _literal(text: str) -> str:
    """Keep a message, which may quote a file, in one cell and free of Markdown and HTML."""
    return MARKUP.sub(r"\\\g<0>", printable(" ".join(text.replace("|", "/").split())))


def _number(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def _table(columns: list[str], rows: list[list[str]]) -> str:
    lines = [columns, ["---:"] * len(columns), *rows]
    return "\n".join(map(table_row, lines))
