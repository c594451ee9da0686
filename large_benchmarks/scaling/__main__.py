import sys

from large_benchmarks.scaling.command import main

if __name__ == "__main__":
    sys.exit(main())
