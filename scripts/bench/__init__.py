"""The benchmark. `make bench` runs it; docs/benchmarks.md has its latest figures."""
