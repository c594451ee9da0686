"""Find a SIF file and read its text."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

FOLDER_VARIABLE = "MASTSIF"
SUFFIXES = ("", ".SIF", ".sif")
CLASSIFICATION = re.compile(r"\*\s*classification\s+(\S+-\S+)", re.IGNORECASE)


def locate(path_or_name: str | os.PathLike[str]) -> Path:
    """Return the file at a path, or else the one of that name in the folder $MASTSIF."""
    given = Path(path_or_name)
    folder = os.environ.get(FOLDER_VARIABLE)
    is_bare_name = os.fspath(path_or_name) == given.name
    stems = [given]
    if folder and is_bare_name:
        stems += [Path(folder, given), Path(folder, given.name.upper())]
    for stem in stems:
        for suffix in SUFFIXES:
            if (path := Path(f"{stem}{suffix}")).is_file():
                return path
    message = f"no SIF file {os.fspath(path_or_name)!r}"
    if is_bare_name and folder:
        message += f" here or in ${FOLDER_VARIABLE} ({folder})"
    elif is_bare_name:
        message += f"; give a path, or set ${FOLDER_VARIABLE} to a folder of SIF files"
    raise FileNotFoundError(message)


def read_lines(path: Path) -> Iterator[str]:
    """Yield a file's lines. Latin-1 accepts any comment, and keeps one byte to a column."""
    with path.open(encoding="latin-1") as file:
        yield from file


def classification(path_or_name: str | os.PathLike[str]) -> str | None:
    """Return a file's CUTEst classification, such as "QLR2-AN-V-V", without expanding the file."""
    for line in read_lines(locate(path_or_name)):
        if match := CLASSIFICATION.match(line):
            return match[1]
    return None
