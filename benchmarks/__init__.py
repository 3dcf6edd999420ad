"""Quality, speed and memory, beside the baselines. docs/benchmarks.md has the results."""
