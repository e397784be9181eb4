"""The `tscr` command. No signal processing happens here."""
