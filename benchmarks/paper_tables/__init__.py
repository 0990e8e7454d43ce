"""The sections of benchmarks/papers.py, and what they share."""
