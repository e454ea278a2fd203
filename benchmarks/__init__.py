"""Benchmarks and the soak. They use the independent devices of the tests; see docs/performance.md."""
