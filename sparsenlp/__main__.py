"""``python -m sparsenlp`` is the ``sparsenlp`` command."""

from sparsenlp.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
