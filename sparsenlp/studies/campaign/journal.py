"""The file of results: a line of settings, then a line of JSON for each finished job."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

from sparsenlp.studies.campaign.jobs import Record

VERSION = 1


class Journal:
    """A file of results, as read. A last line without its newline is torn, and is left out."""

    kind = "campaign"
    run_keys = frozenset({"status", "solved", "false_success"})  # in every record of a run

    def __init__(self, path: Path) -> None:
        self._path = path
        content = path.read_bytes()
        self._whole_bytes = content.rfind(b"\n") + 1
        lines = content[: self._whole_bytes].splitlines()
        first = self._parse(lines[0], 1) if lines else {}
        if any(first.get(key) != value for key, value in self._header().items()):
            raise ValueError(f"{path} is not a {self.kind}'s file of version {VERSION}")
        self.settings: Record = first["settings"]
        self.sizes: dict[str, Record] = {}
        self.runs: dict[tuple[str, str], Record] = {}
        for number, line in enumerate(lines[1:], 2):
            self._index(self._parse(line, number))

    @classmethod
    def _header(cls) -> Record:
        return {"format": f"sparsenlp-{cls.kind}", "version": VERSION}

    @classmethod
    def resume(cls, path: Path, settings: Any) -> Self:
        """Open a file to append to. It is created if need be, and must match the dataclass."""
        wanted = asdict(settings)
        first = json.dumps({**cls._header(), "settings": wanted}).encode() + b"\n"
        if not path.exists() or first.startswith(path.read_bytes()):  # It may be torn too.
            path.write_bytes(first)
        journal = cls(path)
        differences = [
            f"{name} is {journal.settings.get(name)!r} there and {value!r} here"
            for name, value in wanted.items()
            if journal.settings.get(name) != value
        ]
        if differences:
            raise ValueError(f"{path} was made with other settings: {'; '.join(differences)}")
        with path.open("r+b") as file:
            file.truncate(journal._whole_bytes)
        return journal

    def append(self, record: Record) -> None:
        with self._path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(record, allow_nan=False) + "\n")
        self._index(record)

    def _index(self, record: Record) -> None:
        if "solver" in record:
            self.runs[record["problem"], record["solver"]] = record
        else:
            self.sizes[record["problem"]] = record

    def _parse(self, line: bytes, number: int) -> Record:
        try:
            record = json.loads(line)
        except ValueError:
            record = None
        if not isinstance(record, dict) or ("problem" if number > 1 else "settings") not in record:
            raise ValueError(f"line {number} of {self._path} is not a {self.kind}'s record")
        if "solver" in record and (absent := sorted(self.run_keys - record.keys())):
            raise ValueError(f"line {number} of {self._path} lacks {', '.join(absent)}")
        return record
