"""The benchmark behind docs/benchmark.md. Run it with scripts/benchmark."""
