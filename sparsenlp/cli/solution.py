"""The solution as text, for --solution: CSV or JSON."""

import csv
import io
import json
import re
from collections.abc import Sequence
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from sparsenlp.problem import EvaluationError, Problem
from sparsenlp.result import Result
from sparsenlp.result.atomic import replacing
from sparsenlp_kernels.arrays import Vector

SUFFIXES = (".csv", ".json")
COLUMNS = ("kind", "name", "value", "lower", "upper", "multiplier")
# What a spreadsheet would turn into a number, a date, a time, a truth value or an error.
MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
MONTH += "|january|february|march|april|june|july|august|sept|september|october|november|december"
NOT_TEXT = re.compile(
    rf"[\s$(.,#]*\d([\d\s.,:/%()+-]|e(?=[+-]?\d)|[ap]m$|{MONTH})*|({MONTH})[\s./,-]*\d[\d\s./,-]*"
    r"|true|false|#(n/a|name\?|(div/0|null|num|ref|value)!)",
    re.IGNORECASE,
)


def is_text_name(path: str) -> bool:
    return Path(path).suffix.lower() in SUFFIXES


def write_solution(path: str, problem: Problem, result: Result, summary: dict[str, Any]) -> None:
    """Write atomically, in the format of the suffix. `summary` is the object of --json."""
    variables = _names(problem.variable_names, "x", problem.n)
    rows = _names(problem.constraint_names, "c", problem.m)
    with replacing(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        if Path(path).suffix.lower() == ".csv":
            _write_csv(text, problem, result, variables, rows)
        else:
            vectors = {name: _finite_or_null(getattr(result, name)) for name in "xyz"}
            labels = {"variable_names": variables, "constraint_names": rows}
            text.write(json.dumps(summary | vectors | labels, allow_nan=False) + "\n")
        text.detach()


def _write_csv(
    text: io.TextIOWrapper, problem: Problem, result: Result, variables: list[str], rows: list[str]
) -> None:
    try:
        values = problem.constraints(result.x)
    except EvaluationError:
        values = np.full(problem.m, np.nan)
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    for kind, names, columns in [
        ("variable", variables, (result.x, problem.lb, problem.ub, result.z)),
        ("constraint", rows, (values, problem.cl, problem.cu, result.y)),
    ]:
        cells = (_finite_or_null(column) for column in columns)
        writer.writerows(zip(repeat(kind), map(_as_text, names), *cells))


def _names(given: Sequence[str] | None, letter: str, count: int) -> list[str]:
    return [f"{letter}[{index}]" for index in range(count)] if given is None else list(given)


def _as_text(name: str) -> str:
    """The readers have already put an apostrophe before whatever looks like a formula."""
    return f"'{name}" if NOT_TEXT.fullmatch(name) else name


def _finite_or_null(values: Vector) -> list[float | None]:
    cells = values.astype(object)
    cells[~np.isfinite(values)] = None
    return list(cells)
