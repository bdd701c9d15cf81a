"""The parts of the benchmark. Each has a `main(effort)` that prints its tables."""
