import sys

from large_benchmarks.campaign.command import main

if __name__ == "__main__":
    sys.exit(main())
