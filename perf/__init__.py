"""What `make perf` measures. docs/performance.md holds the figures."""
