"""Playing samples, for `--raw speaker` and for the window."""
