"""Another name for `sparsenlp scaling`."""

import sys

from sparsenlp.cli import main

if __name__ == "__main__":
    sys.exit(main(["scaling", *sys.argv[1:]]))
