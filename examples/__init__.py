"""Examples. docs/benchmarks.md describes those in paper/."""
