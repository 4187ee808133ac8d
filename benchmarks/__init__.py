"""The measurements behind every figure in the docs. See `python -m benchmarks --help`."""
