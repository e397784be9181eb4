"""Cholesky solvers, B-splines and oscillators. They keep no state."""
