"""One command a question: python -m benchmarks.NAME."""
