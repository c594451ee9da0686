"""Benchmarks too long for the tests. Run one as `python -m large_benchmarks.NAME`."""
