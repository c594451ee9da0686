"""The ``sparsenlp`` command. Each subcommand imports only what it needs."""

import importlib
import os
import sys
from collections.abc import Sequence

from sparsenlp.cli.exits import REFUSALS, Exit, InputError, describe, plain_warnings
from sparsenlp.cli.startup import is_ampl_call, load_quickly, version_line

__all__ = ["main"]

STUDIES = ("scaling", "campaign")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. Returns 0 if solved, 1 if not, and 2 for bad input."""
    try:
        with plain_warnings():
            status = _run(argv)
        sys.stdout.flush()
    except InputError as error:
        status = _fail(f"error: {error}", Exit.BAD_INPUT)
    except MemoryError as error:
        status = _fail(f"out of memory: {str(error) or 'try a smaller problem'}", Exit.NOT_SOLVED)
    except KeyboardInterrupt:
        status = _fail("aborted", Exit.NOT_SOLVED)
    except BrokenPipeError:
        # Python flushes standard output once more at exit, and would fail again then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = Exit.NOT_SOLVED
    return int(status)


def _run(argv: Sequence[str] | None) -> int:
    words = sys.argv[1:] if argv is None else argv
    if list(words) in (["-v"], ["--version"]):
        print(version_line())
        return Exit.OK
    if argv is None:
        load_quickly()
    if words and words[0] in STUDIES:
        return _run_study(words[0], words[1:])
    if is_ampl_call(words):
        from sparsenlp.cli.ampl import ampl_command

        return ampl_command(words)
    return _run_subcommand(words)


def _run_study(name: str, words: Sequence[str]) -> int:
    try:
        importlib.import_module(f"sparsenlp.studies.{name}.command").run(words)
    except SystemExit as ending:  # of its parser
        return int(ending.code or 0)
    except KeyboardInterrupt:
        return _fail("interrupted. The same command resumes", Exit.INTERRUPTED)
    except BrokenPipeError:  # an OSError, but no bad input
        raise
    except REFUSALS as error:
        raise InputError(describe(error)) from error
    return Exit.OK


def _run_subcommand(words: Sequence[str]) -> Exit:
    from sparsenlp.cli.arguments import build_parser
    from sparsenlp.cli.listings import print_gallery, print_info
    from sparsenlp.cli.solving import solve_command

    try:
        arguments = build_parser().parse_args(words)
    except SystemExit:  # --help or --version has been printed; errors raise InputError instead
        return Exit.OK
    if arguments.command == "solve":
        return solve_command(arguments)
    if arguments.command == "list":
        print_gallery()
    elif arguments.command == "info":
        print_info()
    else:
        raise InputError("give a command: solve, scaling, campaign, list or info (see --help)")
    return Exit.OK


def _fail(message: str, status: Exit) -> Exit:
    print("sparsenlp:", " ".join(message.split()), file=sys.stderr)
    return status
