"""The reader's one exception, and a dictionary that raises it."""

from typing import TypeVar

Value = TypeVar("Value")


class SifError(ValueError):
    """A SIF file cannot be read. The message gives the file, the line and the cause."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause, line)
        self.cause = cause
        self.line = line
        self.path: str | None = None

    def __str__(self) -> str:
        place = [self.path, self.line and f"line {self.line}"]
        prefix = ", ".join(part for part in place if part)
        return f"{prefix}: {self.cause}" if prefix else self.cause

    def at(self, line: int) -> "SifError":
        """Give the error a line, unless it has a more precise one already."""
        self.line = self.line or line
        return self


class Table(dict[str, Value]):
    """Named things of one kind. Asking for an absent one is an error in the file."""

    def __init__(self, kind: str) -> None:
        super().__init__()
        self.kind = kind

    def __missing__(self, name: str) -> Value:
        raise SifError(f"unknown {self.kind} {name!r}")
