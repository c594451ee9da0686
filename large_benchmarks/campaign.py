"""Another name for `sparsenlp campaign`."""

import sys

from sparsenlp.cli import main

if __name__ == "__main__":
    sys.exit(main(["campaign", *sys.argv[1:]]))
