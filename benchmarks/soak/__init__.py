"""Runs `tscr` live through a schedule of faults, and checks its accounts. See docs/deployment.md."""
