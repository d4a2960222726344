"""Speed and memory, each beside a peer measured in the same run. See `python -m benchmarks --help`."""
