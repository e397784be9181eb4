"""Where results go: one file per output."""
