"""What the tests and the benchmarks share: circuits with known answers, and file writers."""
