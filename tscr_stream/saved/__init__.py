"""The saved run's layout, and reading it back. `sinks/saved_run.py` writes it."""
