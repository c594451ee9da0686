"""The ways in which the command ends."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum

# What the library raises for a bad argument, a bad file or a missing optional package.
REFUSALS = (ValueError, TypeError, OSError, ImportError)


class Exit(IntEnum):
    """The exit status."""

    OK = 0
    NOT_SOLVED = 1
    BAD_INPUT = 2
    INTERRUPTED = 130  # of a study; 128 + SIGINT, as in a shell


class InputError(Exception):
    """A mistake of the user's, shown as one line without a traceback."""


@contextmanager
def blaming(argument: str = "") -> Iterator[None]:
    """Report the library's refusals as `InputError`, naming the `argument` that caused them."""
    try:
        yield
    except REFUSALS as error:
        raise InputError(
            f"{argument}: {describe(error)}" if argument else describe(error)
        ) from error


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each warning as one line, without a place in our source."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *_, **__: warn(str(message))
        yield


def warn(message: str) -> None:
    print(f"sparsenlp: warning: {message}", file=sys.stderr)


def describe(error: Exception) -> str:
    """An error's message, without the number that `OSError` puts first."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)
