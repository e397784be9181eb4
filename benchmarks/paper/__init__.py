"""Reproduces the experiments of Chui, Jiang, Li and Lu: `python -m benchmarks.paper`."""
