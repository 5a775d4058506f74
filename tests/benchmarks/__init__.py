"""Benchmarks, outside the default test run. docs/benchmarks.md has the protocols and commands."""
