"""Measurements of reliability and speed. Run ``python -m benchmarks --help`` from the repository root."""
