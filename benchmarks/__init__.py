"""Speed and variance beside their targets. Run `make bench`; docs/benchmarks.md has the method."""
