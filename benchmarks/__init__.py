"""Every figure in docs/benchmarks.md. Run with scripts/bench."""
