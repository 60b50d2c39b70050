"""Each figure beside its yardstick, from one run on one machine. See docs/benchmarks.md."""
